"""A chart's settings through the day or week, arranged so that they are quick to look up."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence

from cusumd.detector.clock import PERIOD_SECONDS, Period, WallClock
from cusumd.detector.plan.file import ChartPlan
from cusumd.detector.plan.schedule import breakpoints

_ROW_LENGTH = 4
_DRIFT_COLUMN = 2


class Timetable:
    """A row of mean, scale, drift and threshold for each stretch of the period."""

    __slots__ = ("_clock", "_ends", "_rows")

    def __init__(self, plan: ChartPlan, period: Period, clock: WallClock) -> None:
        columns = [
            breakpoints(schedule, period)
            for schedule in (plan.mean, plan.scale, plan.drift, plan.thresholds)
        ]
        changes = {position for positions, _ in columns for position in positions}
        starts = sorted({0, *changes})
        cells = (
            values[bisect_right(positions, start) - 1]
            for start in starts
            for positions, values in columns
        )
        # Packed, as a daemon may hold ten thousand of these, twice over during a reload.
        self._rows = array("d", cells)
        self._ends = array("l", [*starts[1:], PERIOD_SECONDS[period]])
        self._clock = clock

    @property
    def first_row(self) -> Sequence[float]:
        return self._rows[:_ROW_LENGTH]

    @property
    def least_drift(self) -> float:
        return min(self._rows[_DRIFT_COLUMN::_ROW_LENGTH])

    def at(self, time: float) -> tuple[Sequence[float], float]:
        """Return the row in force at an instant, and an instant until which it holds."""
        second = math.floor(time)  # entries start on whole seconds, where floats are exact
        local, steady = self._clock.local_and_steady(second)
        position = local % self._ends[-1]
        stretch = bisect_right(self._ends, position)
        left = self._ends[stretch] - position
        if left > steady:
            left = steady
        first_cell = _ROW_LENGTH * stretch
        return self._rows[first_cell : first_cell + _ROW_LENGTH], second + left
