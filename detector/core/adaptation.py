"""How a sensor's charts keep their promise when the signal is not as it was in the history.

A chart's scale follows its signal. After each day's worth of samples,

    noise factor *= (that day's noise / the history's usual noise) ** 0.1

A chart that pages far above its share backs off. It keeps a debt, which is a CUSUM of its pages:

    at a page:       debt += 1
    as time passes:  debt falls towards 0, somewhat faster than the chart's share of pages
    back-off = 2 ** (debt - slack), which multiplies the threshold

Both are bounded, because an attacker can provoke them. Time is counted in samples outside
incidents, so neither a lie that has paged, nor silence, nor a wrong clock can move them.

The numbers here are part of plan format 3, because a plan must go on raising the same alarms.
"""

import math
from collections.abc import Collection, Sequence

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.detector.core.chart import Chart
from cusumd.detector.noise import soften_array
from cusumd.detector.plan.file import Adaptation

LEAST_NOISE_FACTOR, MOST_NOISE_FACTOR = 0.5, 8.0
"""A river's changes are about eight times as large in summer as in winter."""

# One day's weight, so that the scale follows the last ten days. A judgement.
_GAIN = 0.1
# One day counts as at most so many times noisier or quieter, so it moves the scale by 12% at most.
_MOST_SURPRISE = 3.0
# A rounded signal that stands still all day is no quieter than its rounding.
_LEAST_NOISE = 0.25

# A chart may owe this many pages, and so many days of its share, before it backs off.
_SLACK_PAGES, _SLACK_DAYS = 1.0, 14
_BACK_OFF_A_PAGE = 2.0
# Debt falls at this many times the share, so a chart that keeps its promise seldom has any.
_REPAID_SHARES = 1.5
# However small its share, a chart takes back one doubling in this many days.
_LONGEST_DAYS_A_PAGE = 21


class Learnt(msgspec.Struct, array_like=True):
    """One chart's state. `squares` is the sum of r² in the day so far."""

    noise_factor: float = 1.0
    back_off: float = 1.0
    debt: float = 0.0
    squares: float = 0.0


class AdapterState(msgspec.Struct, array_like=True):
    """`samples` counts the day so far, and `repaid` those of them that have lowered the debts."""

    charts: list[Learnt]
    samples: int = 0
    repaid: int = 0
    has_paged: bool = False


class Adapter:
    """Adapts those of one sensor's charts whose plans say so."""

    __slots__ = ("_charts", "_day_samples", "_step_days", "state")

    def __init__(self, charts: Sequence[Chart], step_seconds: float) -> None:
        self._charts = charts
        self._step_days = step_seconds / DAY
        self._day_samples = samples_a_day(step_seconds)
        self.state = AdapterState([Learnt() for _ in charts])

    def learn(self) -> None:
        """Take in the sample that was last weighed, which is outside any incident."""
        state = self.state
        for chart, learnt in zip(self._charts, state.charts, strict=False):
            learnt.squares += chart.r * chart.r
        state.samples += 1
        if state.samples >= self._day_samples:
            self._end_day()
        elif state.has_paged:
            self._back_off()

    def charge(self, paged: Collection[Chart]) -> None:
        """Some charts have opened an incident. They back off only once it has closed."""
        self._repay()
        self.state.has_paged = True
        for chart, learnt, settings in self._adapting():
            if chart in paged:
                at_limit = _slack(settings) + math.log(settings.most_back_off, _BACK_OFF_A_PAGE)
                learnt.debt = min(learnt.debt + 1, at_limit + 1)

    def restore(self, state: AdapterState) -> None:
        self.state = state
        for chart, learnt, settings in self._adapting():
            chart.adapt(learnt.noise_factor, min(learnt.back_off, settings.most_back_off))

    def _adapting(self) -> list[tuple[Chart, Learnt, Adaptation]]:
        pairs = zip(self._charts, self.state.charts, strict=True)
        return [(chart, learnt, chart.adaptation) for chart, learnt in pairs if chart.adaptation]

    def _end_day(self) -> None:
        self._repay()
        for _, learnt, settings in self._adapting():
            if settings.usual_noise:
                noise = math.sqrt(learnt.squares / self.state.samples)
                learnt.noise_factor = _followed(learnt.noise_factor, noise, settings.usual_noise)
        for learnt in self.state.charts:
            learnt.squares = 0.0
        self.state.samples = self.state.repaid = 0
        self._back_off()

    def _repay(self) -> None:
        days = (self.state.samples - self.state.repaid) * self._step_days
        self.state.repaid = self.state.samples
        for _, learnt, settings in self._adapting():
            a_day = max(_REPAID_SHARES * settings.pages_a_day, 1 / _LONGEST_DAYS_A_PAGE)
            learnt.debt = max(learnt.debt - a_day * days, 0.0)

    def _back_off(self) -> None:
        self.state.has_paged = False
        for chart, learnt, settings in self._adapting():
            wanted = _BACK_OFF_A_PAGE ** max(learnt.debt - _slack(settings), 0.0)
            learnt.back_off = min(wanted, settings.most_back_off)
            chart.adapt(learnt.noise_factor, learnt.back_off)


def is_at_limit(chart: Chart) -> bool:
    """Whether a chart has adapted as far as it may, so that its plan no longer fits."""
    most_back_off = chart.adaptation.most_back_off if chart.adaptation else math.inf
    return chart.noise_factor >= MOST_NOISE_FACTOR or 1 < most_back_off <= chart.back_off


def samples_a_day(step_seconds: float) -> int:
    return max(round(DAY / step_seconds), 1)


def _slack(settings: Adaptation) -> float:
    return _SLACK_PAGES + _SLACK_DAYS * settings.pages_a_day


def _followed(factor: float, noise: float, usual: float) -> float:
    """Return the noise factor after a day in which r had this root mean square."""
    surprise = max(noise, _LEAST_NOISE) / usual
    factor *= math.pow(min(max(surprise, 1 / _MOST_SURPRISE), _MOST_SURPRISE), _GAIN)
    return min(max(factor, LEAST_NOISE_FACTOR), MOST_NOISE_FACTOR)


# The same on a whole record, for the planner.


def usual_noise(r: Floats, clip: float | None, step_seconds: float) -> float:
    """Return the noise of a typical day, which is the geometric mean over the days."""
    samples = soften_array(r[~np.isnan(r)], clip)
    days = np.array_split(samples, max(len(samples) // samples_a_day(step_seconds), 1))
    noises = [max(_root_mean_square(day), _LEAST_NOISE) for day in days]
    return float(f"{np.exp(np.log(noises).mean()):.4g}")


def noise_factors(r: Floats, clip: float | None, step_seconds: float, usual: float) -> Floats:
    """Return the noise factor at each step of a record in which no incident opens."""
    places, day_samples = np.flatnonzero(~np.isnan(r)), samples_a_day(step_seconds)
    factors, factor = np.ones(len(r)), 1.0
    for first in range(0, len(places), day_samples):
        day = places[first : first + day_samples]
        factors[day] = factor
        factor = _followed(factor, _root_mean_square(soften_array(r[day] / factor, clip)), usual)
    return factors


def _root_mean_square(r: Floats) -> float:
    return math.sqrt(r @ r / len(r)) if len(r) else 0.0
