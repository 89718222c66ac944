"""A CUSUM chart on one kind of residual (Page 1954).

    r = (residual - mean) / scale
    S = max(0, S + z)    z = r - drift (up), -r - drift (down) or |r| - drift (abs)

An alarm is S > threshold, with the threshold in force at the sample's own time. The side that
alarmed restarts at 0 and the other is left alone. A threshold swap never resets S.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence

from cusumd.detector.clock import PERIOD_SECONDS, Period, WallClock
from cusumd.detector.core.incidents import default_rule
from cusumd.detector.events import Side
from cusumd.detector.noise import soften
from cusumd.detector.plan.file import ChartPlan, Sides
from cusumd.detector.plan.schedule import breakpoints

_WATCHED: dict[Sides, tuple[Side, ...]] = {
    "up": ("up",),
    "down": ("down",),
    "both": ("up", "down"),
    "abs": ("abs",),
}


class Timetable:
    """A chart's mean, scale, drift and threshold, for each stretch of the period."""

    __slots__ = ("_clock", "_ends", "_rows", "first", "least_drift")

    def __init__(self, plan: ChartPlan, period: Period, clock: WallClock) -> None:
        schedules = [
            breakpoints(schedule, period)
            for schedule in (plan.mean, plan.scale, plan.drift, plan.thresholds)
        ]
        starts = sorted({0, *(start for starts, _ in schedules for start in starts)})
        # Packed, as a daemon may hold ten thousand of these, twice over during a reload.
        rows = (
            values[bisect_right(positions, start) - 1]
            for start in starts
            for positions, values in schedules
        )
        self._rows = array("d", rows)
        self._ends = array("l", [*starts[1:], PERIOD_SECONDS[period]])
        self.first, self.least_drift = self._rows[:4], min(self._rows[2::4])
        self._clock = clock

    def at(self, time: float) -> tuple[Sequence[float], float]:
        """The settings in force at an instant, and an instant until which they hold."""
        second = math.floor(time)  # entries start on whole seconds, where floats are exact
        local, steady = self._clock.local_and_steady(second)
        position = local % self._ends[-1]
        index = bisect_right(self._ends, position)
        left = self._ends[index] - position
        return self._rows[4 * index : 4 * index + 4], second + (left if left < steady else steady)


class Chart:
    """Adds up residuals, which must come in order of time. For `abs`, the statistic is `up`."""

    __slots__ = (
        "_absolute",
        "_clip",
        "_downward",
        "_low_clip",
        "_low_drift",
        "_timetable",
        "_until",
        "_upward",
        "accepted_offset",
        "down",
        "drift",
        "kind",
        "mean",
        "r",
        "residual",
        "rule",
        "scale",
        "sides",
        "threshold",
        "up",
    )

    def __init__(self, plan: ChartPlan, period: Period, clock: WallClock) -> None:
        self.kind, self.sides = plan.kind, _WATCHED[plan.sides]
        self._timetable = Timetable(plan, period, clock)
        self._until = -math.inf
        self.mean, self.scale, self.drift, self.threshold = self._timetable.first
        self._absolute = plan.sides == "abs"
        self._upward, self._downward = plan.sides != "down", "down" in self.sides
        self._clip = plan.clip or math.inf
        self._low_clip = -self._clip
        least_drift = self._timetable.least_drift
        self.rule = plan.incident or default_rule(least_drift, absolute=self._absolute)
        self.up = self.down = self.r = self.residual = self.accepted_offset = 0.0

    @property
    def statistics(self) -> dict[Side, float]:
        """The statistic of each side that is watched."""
        return {side: self.down if side == "down" else self.up for side in self.sides}

    @property
    def is_over(self) -> bool:
        return self.up > self.threshold or self.down > self.threshold

    def move_to(self, time: float) -> None:
        """Take up the settings in force at an instant."""
        (self.mean, self.scale, self.drift, self.threshold), self._until = self._timetable.at(time)
        self.mean += self.accepted_offset
        self._low_drift = -self.drift

    def follow(self, time: float) -> None:
        """`move_to`, for a time that is no earlier than the last."""
        if time >= self._until:
            self.move_to(time)

    def accept_offset(self, offset: float) -> None:
        """Move the mean for good."""
        self.accepted_offset += offset
        self.mean += offset

    def add(self, time: float, residual: float) -> bool:
        """Move the statistics. Returns whether one is now over the threshold."""
        if time >= self._until:
            self.move_to(time)
        self.residual = residual
        r, drift = (residual - self.mean) / self.scale, self.drift
        if r > self._clip or r < self._low_clip:
            r = soften(r, self._clip)
        self.r, over = r, False
        rise = abs(r) if self._absolute else r
        # A statistic at 0 stays there unless r exceeds the drift, and most samples end with that.
        if (self.up > 0.0 or rise > drift) and self._upward:
            up = self.up + (rise - drift)
            self.up = up if up > 0.0 else 0.0
            if up > self.threshold:
                over = True
        if (self.down > 0.0 or r < self._low_drift) and self._downward:
            down = self.down - (r + drift)
            self.down = down if down > 0.0 else 0.0
            if down > self.threshold:
                over = True
        return over

    def restart(self, side: Side | None = None) -> None:
        """Set one side's statistic to 0, or both."""
        if side != "down":
            self.up = 0.0
        if side in ("down", None):
            self.down = 0.0
