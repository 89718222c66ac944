"""A sensor's charts, and their thresholds at a given rate.

A rate is false alarms a step, or false pages a step where the budget counts those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK
from cusumd.planner.history.false_alarms import Chart, Count, Curve, count, run
from cusumd.planner.history.record import History
from cusumd.planner.problem.solution import Target

# On clean data, at one page a week or fewer. It leaves room for a worse year than the record's.
_MOST_INSIDE = 0.09
_EVER_INSIDE = 0.3
_COUNT_TO_COMPARE = 16.0
_NEARBY_RATES = (0.7, 1.0, 1.4)
_PRIOR = (3.0, 3.0, 0.005)
_NEAR_ENOUGH = 0.85


class Tally(NamedTuple):
    """Alarms, pages and steps inside incidents; or a ratio for each of them."""

    alarms: float
    pages: float
    inside: float


_AS_COUNTED = Tally(1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Design:
    """Charts, each with a curve and a share of the sensor's rate.

    `shape` multiplies the thresholds, by chart and step of the day, or of the whole record.
    `together` is what the charts do together for each that their curves add up to, and
    `in_service` what the detector itself does for each of those. `relearn_seconds` shortens the
    time for which an incident freezes the observers.
    """

    target: Target
    history: History
    curves: Sequence[Curve]
    shares: Floats
    pages: bool
    shape: Floats = field(default_factory=lambda: np.ones((1, 1)))
    together: Tally = _AS_COUNTED
    in_service: Tally = _AS_COUNTED
    relearn_seconds: float | None = None

    @property
    def charts(self) -> list[Chart]:
        return [curve.chart for curve in self.curves]

    def levels(self, rate: float) -> Floats:
        """Each chart's threshold before the shape."""
        return np.array(self._levels(rate, self.inside_allowed(rate)))

    def inside_allowed(self, rate: float) -> float:
        """The share of time that any one chart may spend in incidents. It is 1 if all fit.

        Staying in an incident is no way to save pages, so the charts that do most are held back.
        """
        inside = sorted(self._inside(self._levels(rate, 1.0)))
        room = most_inside(rate, self.history) / self.together.inside / self.in_service.inside
        if not self.pages or sum(inside) <= room:
            return 1.0
        return max((room - sum(inside[:few])) / (len(inside) - few) for few in range(len(inside)))

    def thresholds(self, rate: float) -> Floats:
        return np.asarray(self.levels(rate)[:, None] * self.shape)

    def expected_rate(self, rate: float) -> float:
        """The rate asked for, unless the charts can't raise so many."""
        raised = self._alone(rate).pages * self._counted(self.together, self.in_service)
        reached = raised / self.history.samples
        return rate if reached > _NEAR_ENOUGH * rate else reached

    def inside(self, levels: Sequence[float]) -> float:
        """The share of clean time that incidents take."""
        return min(sum(self._inside(levels)) * self.together.inside, 1.0)

    def counts(self, rates: Sequence[float]) -> list[Count]:
        thresholds = np.array([self.thresholds(rate) for rate in rates])
        return count(self.charts, run(self.charts, thresholds, self.history.steps_a_day))

    def countable(self, rate: float) -> list[float]:
        """Rates near this one, or else near the least at which the record has enough to count."""
        return [max(rate, _COUNT_TO_COMPARE / self.history.samples) * x for x in _NEARBY_RATES]

    def levelled(self, rate: float) -> "Design":
        """With `together` as running all the charts on the record shows it."""
        design, rates = self, self.countable(rate)
        found, alone = np.array([_PRIOR, _PRIOR])
        for _ in range(0 if len(self.curves) == 1 and self.shape.size == 1 else 2):
            found += np.sum([(c.alarms, c.pages, c.inside.mean()) for c in design.counts(rates)], 0)
            alone += np.sum([design._alone(each) for each in rates], axis=0)
            design = replace(design, together=Tally(*(found / alone).tolist()))
        return design

    def _levels(self, rate: float, most_inside: float) -> list[float]:
        wanted = rate * self.history.samples / self._counted(self.together, self.in_service)
        pairs = zip(self.curves, self.shares.tolist(), strict=True)
        return [curve.level_for(wanted * share, most_inside) for curve, share in pairs]

    def _alone(self, rate: float) -> Tally:
        """The sums of what the curves say. They know only what the budget counts."""
        levels = self.levels(rate).tolist()
        raised = sum(
            curve.count_at(level) for curve, level in zip(self.curves, levels, strict=True)
        )
        return Tally(raised, raised, sum(self._inside(levels)))

    def _inside(self, levels: Sequence[float]) -> list[float]:
        return [curve.inside_at(level) for curve, level in zip(self.curves, levels, strict=True)]

    def _counted(self, *ratios: Tally) -> float:
        return math.prod(each.pages if self.pages else each.alarms for each in ratios)


def most_inside(rate: float, history: History) -> float:
    """The share of clean time that incidents may take, at a rate of pages."""
    return min(_MOST_INSIDE * max(rate * WEEK / history.step_seconds, 1.0), _EVER_INSIDE)
