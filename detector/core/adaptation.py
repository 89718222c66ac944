"""How a sensor's charts keep their promise when the signal is not as it was in the history.

A chart's scale follows its signal. After each day's worth of samples,

    noise factor *= (that day's noise / the history's usual noise) ** 0.1

A chart that pages far above its share backs off. It keeps a debt, which is a CUSUM of its pages:

    at a page:       debt += threshold / statistic
    as time passes:  debt falls towards 0, somewhat faster than the chart's share of pages
    back-off = 2 ** (debt - slack), which multiplies the threshold

A page far over the threshold adds little, since it says little against the threshold, and is the
likelier to be true.

Both are bounded, because an attacker can provoke them. Time is counted in samples outside
incidents, so neither a lie that has paged, nor silence, nor a wrong clock can move them.

The numbers here are part of plan format 3, because a plan must go on raising the same alarms.
"""

import math
from collections.abc import Mapping, Sequence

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

# These and the back-off's other numbers were set on five-week histories of rivers and meters.
# A chart may owe this many pages, and so many days of its share, before it backs off.
_SLACK_PAGES, _SLACK_DAYS = 0.5, 14
_BACK_OFF_A_PAGE = 2.0
# A page counts for at least this much, so that spikes of any size back a chart off in the end.
_LEAST_CHARGE = 0.25
# One bad day adds only a page to the debt, or so many days' shares if that is more.
_MOST_SHARES_A_DAY = 4
# Debt falls at this many times the share, so a chart that keeps its promise seldom has any.
_REPAID_SHARES = 2.0
# However small its share, a chart takes back one doubling in this many days.
_LONGEST_DAYS_A_PAGE = 21


class Learnt(msgspec.Struct, array_like=True):
    """One chart's state. `squares` is the sum of r² in the day so far, and `charged` its pages."""

    noise_factor: float = 1.0
    back_off: float = 1.0
    debt: float = 0.0
    squares: float = 0.0
    charged: int = 0


class AdapterState(msgspec.Struct, array_like=True):
    """`samples` counts the day so far, and `repaid` those of them that have lowered the debts."""

    charts: list[Learnt]
    samples: int = 0
    repaid: int = 0
    has_paged: bool = False


class Adapter:
    """Adapts those of one sensor's charts whose plans say so."""

    __slots__ = ("_charts", "_day_samples", "_pairs", "_step_days", "state")

    def __init__(self, charts: Sequence[Chart], step_seconds: float) -> None:
        self._charts = charts
        self._step_days = step_seconds / DAY
        self._day_samples = samples_a_day(step_seconds)
        self.state = AdapterState([Learnt() for _ in charts])
        self._pairs = list(zip(charts, self.state.charts, strict=True))

    def learn(self) -> None:
        """Take in the sample that was last weighed, which is outside any incident."""
        for chart, learnt in self._pairs:
            learnt.squares += chart.r * chart.r
        state = self.state
        state.samples += 1
        if state.samples >= self._day_samples:
            self._end_day()
        elif state.has_paged:
            self._back_off()

    def charge(self, paged: Mapping[Chart, float]) -> None:
        """Some charts have opened an incident, each at a multiple of its threshold.

        They back off only once it has closed.
        """
        self._repay()
        self.state.has_paged = True
        for chart, learnt, settings in self._adapting():
            most_a_day = max(_MOST_SHARES_A_DAY * settings.pages_a_day, 1)
            if chart in paged and learnt.charged < most_a_day:
                learnt.charged += 1
                at_limit = _slack(settings) + math.log(settings.most_back_off, _BACK_OFF_A_PAGE)
                charge = max(1 / max(paged[chart], 1.0), _LEAST_CHARGE)
                learnt.debt = min(learnt.debt + charge, at_limit + 1)

    def restore(self, state: AdapterState) -> None:
        self.state = state
        self._pairs = list(zip(self._charts, state.charts, strict=True))
        for chart, learnt, settings in self._adapting():
            chart.adapt(learnt.noise_factor, min(learnt.back_off, settings.most_back_off))

    def _adapting(self) -> list[tuple[Chart, Learnt, Adaptation]]:
        return [
            (chart, learnt, chart.adaptation) for chart, learnt in self._pairs if chart.adaptation
        ]

    def _end_day(self) -> None:
        self._repay()
        # An incident takes the largest values out of its day, which then only seems quiet.
        had_incident = any(learnt.charged for learnt in self.state.charts)
        for _, learnt, settings in self._adapting():
            if settings.usual_noise:
                noise = math.sqrt(learnt.squares / self.state.samples)
                if had_incident:
                    noise = max(noise, settings.usual_noise)
                learnt.noise_factor = _followed(learnt.noise_factor, noise, settings.usual_noise)
        for learnt in self.state.charts:
            learnt.squares, learnt.charged = 0.0, 0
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
    noises = _daily_noise(soften_array(r[~np.isnan(r)], clip), samples_a_day(step_seconds))
    return float(f"{np.exp(np.log(np.maximum(noises, _LEAST_NOISE)).mean()):.4g}")


def noise_factors(r: Floats, clip: float | None, step_seconds: float, usual: float) -> Floats:
    """Return the noise factor at each step of a record in which no incident opens.

    What the clip takes off depends on the factor, so a second pass mends the first.
    """
    is_sample, day_samples = ~np.isnan(r), samples_a_day(step_seconds)
    samples = r[is_sample]
    by_sample = np.ones(len(samples))
    for _ in range(2 if clip else 1):
        unfollowed = soften_array(samples / by_sample, clip) * by_sample
        by_day = [1.0]
        for noise in _daily_noise(unfollowed, day_samples).tolist():
            by_day.append(_followed(by_day[-1], noise / by_day[-1], usual))
        by_sample = np.take(by_day, np.arange(len(samples)) // day_samples)
    factors = np.ones(len(r))
    factors[is_sample] = by_sample
    return factors


def _daily_noise(samples: Floats, day_samples: int) -> Floats:
    """Return the root mean square of each whole day, or of all that there is of the first."""
    days = max(len(samples) // day_samples, 1)
    squares = np.square(samples[: days * day_samples]).reshape(days, -1)
    return np.asarray(np.sqrt(squares.sum(axis=1) / max(squares.shape[1], 1)))
