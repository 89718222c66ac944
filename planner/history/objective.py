"""What planning from history minimises: the typical damage of a lie before it pages.

For each planned size and speed of lie, the attacker picks the worst time of day to start. The
*typical damage* is the geometric mean of what those lies then do. The worst of them alone would
spend the whole budget on a lie that no chart can catch.
"""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR
from cusumd.planner.history import tuning
from cusumd.planner.history.charts import ChartOption
from cusumd.planner.history.forged import ForgedRecord
from cusumd.planner.history.lies import Lie, eased_lies, own_lies, spread_starts
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.problem.targets import Target

# Lies are followed for so long, or until they reach their size.
_FOLLOWED_SECONDS = 2 * DAY
_LEAST_FOLLOWED_STEPS = 60
# Each is told from as many starts as make so many steps.
_CELLS_A_LIE = 40_000
_NEXT_TO_NOTHING = 1e-9
_LEAST_STARTS = 48
_MOST_SPANS = 48
# The starts are grouped by the time of day, with about so many in a group.
_STARTS_A_GROUP, _MOST_GROUPS = 16, 24


class Objective:
    """Lies on one sensor's record, with each chart's statistic under them.

    Their ages are cut into spans, of an hour at most so that a schedule can be followed.
    """

    def __init__(self, target: Target, record: SensorRecord, charts: Sequence[ChartOption]) -> None:
        own, eased = own_lies(target, record), eased_lies(target, record)
        self._lies = lies = own + eased
        weights = [tuning.SUDDEN_WEIGHT / len(own)] * len(own)
        weights += [(1 - tuning.SUDDEN_WEIGHT) / len(eased) for _ in eased]
        self._weights = np.array(weights) / sum(weights)

        ages = max(_FOLLOWED_SECONDS / record.step_seconds, *(lie.ease for lie in lies))
        ages = min(ages, len(record.steps), record.longest_lie)
        ages = max(round(ages), _LEAST_FOLLOWED_STEPS)
        starts = spread_starts(record, max(_CELLS_A_LIE // ages, _LEAST_STARTS))
        ends = _span_ends(ages, max(round(HOUR / record.step_seconds), ages // _MOST_SPANS, 1))
        self._peaks = ForgedRecord(record, lies, starts, ages).peaks(charts, ends)
        self._positions = record.steps.take(starts + ends[:, None] - 1, mode="wrap")

        self._to_groups = _group_means(record.steps[starts], record.steps_a_day)

        # One that is caught in a span lasts to its middle, and one that never is as long again.
        lasted = np.append((ends + np.append(0, ends[:-1]) - 1) // 2, 2 * ages - 1)
        self._lasted = lasted
        first_steps = record.steps[starts] % target.steps
        damages = []
        for lie in lies:
            added = lie.added_damage(first_steps, 2 * ages)
            added = added + tuning.LEAST_DAMAGE * (added.mean() or _NEXT_TO_NOTHING)
            damages.append(np.cumsum(added, axis=1)[:, lasted])
        by_lie = np.array(damages)
        self._units = by_lie.max(axis=(1, 2))  # single precision can't hold every damage
        shares = by_lie / self._units[:, None, None]
        self._damages = shares.astype(np.float32)  # by lie, start and span

    def only(self, charts: Sequence[int]) -> "Objective":
        """The same for some of the charts, numbered afresh."""
        some = copy.copy(self)
        some._peaks = [self._peaks[chart] for chart in charts]
        return some

    @property
    def unwatched(self) -> Floats:
        """The damages of lies that are never caught, by lie and start."""
        return np.asarray(self._damages[..., -1])

    def damages(self, chart: int, thresholds: Floats) -> Floats:
        """By threshold, lie and start, for one chart alone at each of some falling thresholds."""
        highest = np.maximum.accumulate(self._peaks[chart], axis=0)
        rungs = len(thresholds)
        # For each span, how many of the thresholds have yet to be passed.
        unpassed = np.searchsorted(-thresholds, -highest.reshape(len(highest), -1), side="right")
        cases = unpassed.shape[1]
        counts = np.bincount(
            (unpassed + np.arange(cases) * (rungs + 1)).ravel(), minlength=cases * (rungs + 1)
        )
        spans = len(highest) - np.cumsum(counts.reshape(cases, -1), axis=1)[:, :-1]
        return self._after(spans.T.reshape(rungs, *highest.shape[1:]))

    def of_schedule(self, charts: Sequence[int], thresholds: Floats, inside: float) -> float:
        """The typical damage with some charts, whose thresholds are by chart and repeating step.

        A lie that starts `inside` a false incident pages nobody for as long as it is followed.
        """
        damages = self._after(self._spans(charts, thresholds)[None])[0]
        hidden = np.maximum(damages, self._damages[..., -2])
        return float(self.typical(damages + np.float32(inside) * (hidden - damages)))

    def delays(
        self, charts: Sequence[int], thresholds: Floats
    ) -> Iterator[tuple[Lie, float, Integers]]:
        """Yield each lie with its weight, and the ages at which it is caught from its starts."""
        ages = self._lasted[self._spans(charts, thresholds)]
        return zip(self._lies, self._weights.tolist(), ages, strict=True)

    def typical(self, damages: Floats) -> Floats:
        """The typical damage, from damages whose last axes are the lie and the start."""
        by_group = (damages @ self._to_groups).astype(np.float64)
        power = tuning.WORST_START_POWER
        by_lie = np.log(np.mean(by_group**power, axis=-1)) / power
        return np.asarray(np.exp((by_lie + np.log(self._units)) @ self._weights))

    def _spans(self, charts: Sequence[int], thresholds: Floats) -> Integers:
        """Return the span in which each lie is caught from each start, or one past the last."""
        over = np.zeros(self._peaks[0].shape, bool)
        for chart, limits in zip(charts, thresholds, strict=True):
            over |= self._peaks[chart] > limits[self._positions % len(limits)][:, None]
        return np.where(over.any(axis=0), over.argmax(axis=0), len(over))

    def _after(self, spans: Integers) -> Floats:
        rows = np.arange(0, self._damages.size, self._damages.shape[-1])
        return np.asarray(self._damages.ravel()[spans + rows.reshape(spans.shape[1:])])


def _group_means(steps: Integers, steps_a_day: int) -> Floats:
    """Return a matrix that turns a value for each start into the mean for each time of day."""
    count = int(np.clip(len(steps) // _STARTS_A_GROUP, 1, _MOST_GROUPS))
    groups = steps % steps_a_day * count // steps_a_day
    members = groups[:, None] == np.unique(groups)
    return np.asarray(members / members.sum(axis=0), np.float32)


def _span_ends(ages: int, longest_span: int) -> Integers:
    ends = [1]
    while ends[-1] < ages:
        span = min(max(ends[-1] // 4, 1), longest_span)
        ends.append(min(ends[-1] + span, ages))
    return np.array(ends)
