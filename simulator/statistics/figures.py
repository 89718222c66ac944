"""Measurements beside the plan's predictions."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.problem.solution import Costs
from cusumd.simulator.statistics import intervals
from cusumd.simulator.statistics.intervals import Interval
from cusumd.simulator.statistics.measurements import Measurements
from cusumd.simulator.statistics.predictions import Promise, changes

_ROUNDING = 1e-6  # a prediction that misses its interval by this share has only been rounded


@dataclass(frozen=True)
class Estimate:
    """A measurement with its 95% interval.

    Attributes:
        predicted: What the plan promised, if it has a promise for this.
        low, high: Infinite where the runs are too few to give a bound.
        at_least: Some attacks were never caught, and count only until they were given up.
    """

    predicted: float | None
    mean: float
    low: float
    high: float
    at_least: bool = False

    @classmethod
    def of(
        cls, interval: Interval, predicted: float = math.nan, *, at_least: bool = False
    ) -> "Estimate":
        mean, low, high = map(float, interval)
        return cls(finite(float(predicted)), mean, low, high, at_least)

    @property
    def outside(self) -> bool:
        """Whether the prediction falls outside the interval."""
        if self.predicted is None:
            return False
        slack = _ROUNDING * abs(self.predicted)
        above = self.predicted - slack > self.high and not self.at_least
        return above or self.predicted + slack < self.low

    def to_json(self) -> dict[str, Any]:
        bounds = {"low": finite(self.low), "high": finite(self.high)}
        return {**asdict(self), **bounds, "outside": self.outside}


@dataclass(frozen=True, kw_only=True)
class Figures:
    """How one plan did. Delays are in steps, and are over every start, size and sensor attacked.

    Attributes:
        false_alarms: The number in a period, for all the sensors together.
        pages: The false incidents in a period. It is None unless the plan promises pages.
        in_incident: The share of clean time that a sensor spends inside one, where pages are known.
        weighted_pages, weighted_alarms: Where the plan has working hours, `pages` and
            `false_alarms` with each one out of hours counted several times, as the loss does.
        backed_off: Where charts adapt, the share of clean time that a sensor has one backed off.
        missed: The share of attacks that raised no alarm.
        injected: What an attack got away with: forged less true readings, summed over its steps.
        worst_damage: The mean damage of the start, size and sensor that suit the attacker best.
        loss: Worst damage, plus the cost of false alarms and changes. None without a price.
    """

    false_alarms: Estimate
    pages: Estimate | None = None
    in_incident: Estimate | None = None
    delay: Estimate
    median_delay: Estimate
    p95_delay: Estimate
    missed: Estimate
    injected: Estimate
    worst_damage: Estimate
    loss: Estimate | None
    weighted_pages: Estimate | None = None
    weighted_alarms: Estimate | None = None
    backed_off: Estimate | None = None

    def estimates(self) -> dict[str, Estimate]:
        """Return the figures that were measured, by name."""
        found = {field.name: getattr(self, field.name) for field in fields(Figures)}
        return {name: estimate for name, estimate in found.items() if estimate}

    def to_json(self) -> dict[str, Any]:
        found = {name: estimate.to_json() for name, estimate in self.estimates().items()}
        return {field.name: found.get(field.name) for field in fields(Figures)}


@dataclass(frozen=True, kw_only=True)
class Comparison(Figures):
    """Another plan on the same readings. `difference` is the plan's figure less this one's."""

    name: str
    difference: dict[str, Estimate]

    def to_json(self) -> dict[str, Any]:
        difference = {name: estimate.to_json() for name, estimate in self.difference.items()}
        return {"name": self.name, **super().to_json(), "difference": difference}


class Assessment(NamedTuple):
    """An assessment is a plan's measurements, with what it promised for them and the prices."""

    measured: Measurements
    promises: list[Promise]
    costs: Costs | None

    def figures(self) -> Figures:
        return Figures(**self.estimates())

    def estimates(self) -> dict[str, Any]:
        """Work out the fields of `Figures`."""
        measured, costs = self.measured, self.costs
        experiment = measured.experiment
        some_missed = bool(measured.missed.mean() > 0)
        cut_short = experiment.until_caught and some_missed
        delay = np.concatenate([promise.mean_delay for promise in self.promises]).mean()
        damage = np.concatenate([promise.worst_damage for promise in self.promises]).max()
        loss = None
        if costs:
            predicted = costs.loss(self._promised(self._priced), self._changes, damage)
            loss = Estimate.of(measured.largest(self.losses), predicted, at_least=cut_short)

        def quantile(level: float) -> Estimate:
            found = measured.delay_quantile(level)
            return Estimate.of(found, at_least=bool(found.mean >= experiment.duration))

        worst = measured.largest(measured.damage)
        clean = {
            key: Estimate.of(measured.rate(getattr(measured, key)), self._promised(key))
            for key in self._rates
        }
        if experiment.counts_pages:
            clean["in_incident"] = Estimate.of(measured.share(measured.in_incident))
        if experiment.adapts:
            clean["backed_off"] = Estimate.of(measured.share(measured.backed_off))
        return {
            **clean,
            "delay": Estimate.of(measured.mean_delay(), delay, at_least=some_missed),
            "median_delay": quantile(0.5),
            "p95_delay": quantile(0.95),
            "missed": Estimate.of(measured.share(measured.missed)),
            "injected": Estimate.of(intervals.mean(measured.injected)),
            "worst_damage": Estimate.of(worst, damage, at_least=cut_short),
            "loss": loss,
        }

    def against(self, name: str, other: "Assessment") -> Comparison:
        mine, theirs = self.measured, other.measured
        differences = {
            **{
                key: intervals.mean(getattr(mine, key) - getattr(theirs, key))
                for key in self._rates
            },
            "delay": intervals.mean(mine.delay - theirs.delay),
            "injected": intervals.mean(mine.injected - theirs.injected),
            "worst_damage": intervals.difference_of_largest(mine.damage, theirs.damage),
        }
        if self.costs:
            differences["loss"] = intervals.difference_of_largest(self.losses, other.losses)
        own, others = self.estimates(), other.estimates()
        difference = {}
        for key, interval in differences.items():
            first, second = own[key].predicted, others[key].predicted
            predicted = math.nan if first is None or second is None else first - second
            difference[key] = Estimate.of(interval, predicted)
        return Comparison(name=name, difference=difference, **others)

    def _promised(self, rate: str) -> float:
        return math.fsum(getattr(promise, rate) for promise in self.promises)

    @property
    def _rates(self) -> list[str]:
        """Name the false alarms and pages that this experiment has figures for."""
        experiment = self.measured.experiment
        has_hours = experiment.noise_plan.working_hours is not None
        wanted = {
            "false_alarms": True,
            "pages": experiment.counts_pages,
            "weighted_alarms": has_hours,
            "weighted_pages": has_hours and experiment.counts_pages,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]

    @property
    def _priced(self) -> str:
        """Name the one that the loss counts. Without working hours, every weight is 1."""
        counts_pages = self.costs and self.costs.counted == "pages"
        return "weighted_pages" if counts_pages else "weighted_alarms"

    @property
    def _changes(self) -> int:
        experiment = self.measured.experiment
        return changes(experiment.plan, [grid.sensor for grid in experiment.grids])

    @property
    def losses(self) -> Floats:
        """The loss by group, with a column for each attack. The plan's is the largest column's."""
        measured, costs = self.measured, self.costs or Costs()
        raised = getattr(measured, self._priced)
        running = [costs.loss(rate, self._changes, 0.0) for rate in raised.tolist()]
        return np.asarray(measured.damage + np.array(running)[:, None])


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
