"""The simulator's one array CUSUM: a sensor's chart in many runs at once.

Property tests hold it equal to the core. It shares no code with the planner's charts, so that a
fault in a prediction cannot hide in the measurement that checks it.
"""

from collections.abc import Iterator
from functools import cached_property

import msgspec
import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.clock import WEEK
from cusumd.detector.core.detector import Core
from cusumd.detector.core.incidents import default_rule
from cusumd.detector.core.pager import Pager
from cusumd.detector.documents import LARGEST
from cusumd.detector.noise import soften_array
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.schedule import breakpoints

_WEEKS_OF_ROOM = 2000  # for the steps in which a chart settles, which count back from 0
_ZEROS = np.zeros(1 << 16)  # longer than the arrays of attacks that `noise_runs` follows at once


class PeriodicValues:
    """A value for each step of the period, quick to look up for runs at different steps."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._twice = np.tile(values, 2)
        self._constant = float(values[0]) if (values == values[0]).all() else None

    def at(self, steps: int, starts: Integers | None = None) -> Floats | float:
        """The value some steps after each start; without starts, after the period's beginning."""
        if self._constant is not None:
            return self._constant
        from_there = self._twice[steps % len(self.values) :]
        return float(from_there[0]) if starts is None else from_there.take(starts)


class ArrayChart:
    """A chart's settings, applied to the caller's statistics: a row for each watched side."""

    def __init__(self, plan: Plan, sensor: str, number: int = 0) -> None:
        chart = plan.sensors[sensor].all_charts[number]
        settings = plan.settings(sensor, None, number)
        self.sides, self.clip, self.cumulative = chart.sides, chart.clip, chart.cumulative
        self.mean, self.scale, self.drift, self.threshold = map(PeriodicValues, settings)
        least_drift = min(breakpoints(chart.drift, plan.period)[1])
        self.rule = chart.incident or default_rule(least_drift, absolute=self.sides == "abs")
        self.is_standard = not self.mean.values.any() and (self.scale.values == 1).all()

    @cached_property
    def ceiling(self) -> PeriodicValues:
        """The highest statistic from which the drift alone passes under every later threshold."""
        if not self.cumulative:
            return self.threshold
        ceiling, drift = self.threshold.values.tolist(), self.drift.values.tolist()
        for _ in range(2):  # the second pass carries the period's beginning round to its end
            for step in reversed(range(len(ceiling))):
                ceiling[step - 1] = min(ceiling[step - 1], ceiling[step] + drift[step])
        return PeriodicValues(np.array(ceiling))

    def at_rest(self, runs: int) -> Floats:
        return np.zeros((2 if self.sides == "both" else 1, runs))

    def up_and_down(self, statistics: Floats) -> tuple[Floats, Floats]:
        if self.sides == "both":
            return statistics[0], statistics[1]
        unwatched = np.zeros_like(statistics[0])
        return (unwatched, statistics[0]) if self.sides == "down" else (statistics[0], unwatched)

    def judge(
        self, statistics: Floats, residuals: Floats, steps: int, starts: Integers | None = None
    ) -> Flags:
        """Move the statistics in place, and return which of them alarm. The caller restarts those.

        A residual that the detector would refuse, such as NaN, is a missing sample.
        """
        threshold = self.threshold.at(steps, starts)
        if not self.cumulative:
            statistics.fill(0.0)
        if are_ordinary(residuals):
            return _advance(statistics, self._increments(residuals, steps, starts), threshold)
        present = np.abs(residuals) <= LARGEST
        increments = self._increments(np.where(present, residuals, 0.0), steps, starts)
        return _advance(statistics, increments * present, threshold) & present

    def judge_rows(self, statistics: Floats, residuals: Floats, first: int) -> Iterator[Flags]:
        """Judge a row of finite residuals for each step from `first` on, and yield its alarms.

        The statistics move in place, and those that alarm restart. This is quicker than `judge`,
        because the increments of all the rows are worked out together.
        """
        steps = np.arange(first, first + len(residuals)) % len(self.threshold.values)
        increments = self._increments(residuals, 0, steps[:, None])
        for row, threshold in enumerate(self.threshold.values[steps].tolist()):
            if not self.cumulative:
                statistics.fill(0.0)
            alarms = _advance(statistics, increments[:, row], threshold)
            np.copyto(statistics, 0.0, where=alarms)
            yield alarms

    def _standardised(
        self, residuals: Floats, steps: int, starts: Integers | None = None
    ) -> Floats:
        """Find r, after any clip. `starts` is broadcast against the residuals."""
        r = residuals
        if not self.is_standard:
            r = r - self.mean.at(steps, starts)
            r /= self.scale.at(steps, starts)
        return soften_array(r, self.clip)

    def _increments(self, residuals: Floats, steps: int, starts: Integers | None) -> Floats:
        """Find z, for each watched side."""
        r = self._standardised(residuals, steps, starts)
        drift = self.drift.at(steps, starts)
        z = np.empty((2 if self.sides == "both" else 1, *r.shape))
        if self.sides != "down":
            np.subtract(np.abs(r) if self.sides == "abs" else r, drift, out=z[0])
        if self.sides in ("down", "both"):
            np.subtract(-drift, r, out=z[-1])
        return z


class IncidentTracker:
    """One chart's incidents in many runs.

    The core's own sensor judges the few samples that alarm or fall in an incident, so the rule that
    closes one is stated only there. Each run has a pager of its own, which limits its pages a day.

    Attributes:
        open: Which runs are inside an incident.
        paged: The runs in which the latest step opened one.
    """

    def __init__(self, plan: Plan, sensor: str, runs: int) -> None:
        bare = {sensor: msgspec.structs.replace(plan.sensors[sensor], observer=None)}
        alone = msgspec.structs.replace(plan, timezone="UTC", sensors=bare).only(bare)
        core = Core(alone)
        self._sensor, self._step_seconds = core.sensors[sensor], plan.step_seconds
        self._monday = -core.clock.local(0.0) % WEEK + _WEEKS_OF_ROOM * WEEK
        self._most_a_day = plan.sensors[sensor].most_pages_a_day
        self._pagers: dict[int, Pager] = {}
        self.open: Flags = np.zeros(runs, dtype=bool)
        self.paged: list[int] = []

    def follow(
        self, step: int, residuals: Floats, before: tuple[Floats, Floats], alarms: Flags
    ) -> None:
        """Take a step, with each side's statistics before it, and give `open` a new array."""
        sensor, time = self._sensor, self._monday + step * self._step_seconds
        chart, runs = sensor.charts[0], np.flatnonzero(self.open | alarms[0] | alarms[-1])
        self.open, self.paged = np.zeros_like(self.open), []
        columns = (values[runs].tolist() for values in (residuals, *before))
        for run, residual, up, down in zip(runs.tolist(), *columns, strict=True):
            chart.up, chart.down = up, down
            if run not in self._pagers:
                self._pagers[run] = Pager(sensor.name, sensor.charts, self._most_a_day)
            sensor.pager = pager = self._pagers[run]
            pages = pager.pages
            sensor.judge(time, residual)
            self.open[run] = pager.incident is not None
            if pager.pages > pages:
                self.paged.append(run)


def _advance(statistics: Floats, increments: Floats, threshold: Floats | float) -> Flags:
    """Set S = max(0, S + z) in place (Page 1954), and return where S > threshold."""
    statistics += increments
    np.maximum(statistics, _zeros(statistics.shape[-1]), out=statistics)
    return statistics > threshold


def are_ordinary(values: Floats) -> bool:
    """Tell quickly whether all values are finite. A few very large ones may fail too."""
    # Not `vdot`, whose threads spin on a busy machine.
    return bool(np.einsum("i,i", values, values) < LARGEST)


def _zeros(count: int) -> Floats | float:
    """NumPy's `maximum` is several times faster against an array than against a number."""
    return _ZEROS[:count] if count <= len(_ZEROS) else 0.0
