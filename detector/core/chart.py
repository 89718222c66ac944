"""A CUSUM chart on one kind of residual (Page 1954).

    r = (residual - mean) / scale
    S = max(0, S + z)    z = r - drift (up), -r - drift (down) or |r| - drift (abs)

An alarm is S > threshold, with the threshold in force at the sample's own time. The side that
alarmed restarts at 0 and the other is left alone. A threshold swap never resets S.

A chart that is not cumulative is a *limit*. It starts each sample from 0, so S = max(0, z).
"""

import math

from cusumd.detector.clock import Period, WallClock
from cusumd.detector.core.incidents import default_rule
from cusumd.detector.core.timetable import Timetable
from cusumd.detector.events import Side
from cusumd.detector.noise import soften
from cusumd.detector.plan.file import ChartPlan, Sides

_WATCHED: dict[Sides, tuple[Side, ...]] = {
    "up": ("up",),
    "down": ("down",),
    "both": ("up", "down"),
    "abs": ("abs",),
}


class Chart:
    """Adds up residuals, which must come in order of time.

    Attributes:
        up, down: The statistics. A chart on |r| keeps its one statistic in `up`.
        mean, scale, drift, threshold: The settings in force at the latest sample.
        residual, r: The latest sample's residual, as it came and as it was counted.
        accepted_offset: How far an operator has moved the mean from the plan's.
        rule: When this chart lets an incident close.
        noise_factor, back_off: What `adaptation` multiplies the planned scale and threshold by.
            `threshold` includes the back-off, and `unit` is the scale with its factor.
    """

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
        "adaptation",
        "back_off",
        "cumulative",
        "down",
        "drift",
        "kind",
        "mean",
        "noise_factor",
        "r",
        "residual",
        "rule",
        "scale",
        "sides",
        "threshold",
        "unit",
        "up",
    )

    def __init__(self, plan: ChartPlan, period: Period, clock: WallClock) -> None:
        self.kind = plan.kind
        self.sides = _WATCHED[plan.sides]
        self._absolute = plan.sides == "abs"
        self._upward = plan.sides != "down"
        self._downward = "down" in self.sides
        self._clip = plan.clip or math.inf
        self._low_clip = -self._clip

        self._timetable = Timetable(plan, period, clock)
        self.mean, self.scale, self.drift, self.threshold = self._timetable.first_row
        self.unit = self.scale
        self._until = -math.inf
        least_drift = self._timetable.least_drift
        self.rule = plan.incident or default_rule(least_drift, absolute=self._absolute)

        self.up = self.down = 0.0
        self.residual = self.r = 0.0
        self.accepted_offset = 0.0
        self.cumulative = plan.cumulative
        self.adaptation = plan.adapt
        self.noise_factor = self.back_off = 1.0

    def add(self, time: float, residual: float) -> bool:
        """Move the statistics. Returns whether one is now over the threshold."""
        # A statistic is left over its threshold only by `priming`, and that must not be lost.
        if not self.cumulative and self.up <= self.threshold and self.down <= self.threshold:
            self.up = self.down = 0.0
        if time >= self._until:
            self.move_to(time)
        r = (residual - self.mean) / self.unit
        if r > self._clip or r < self._low_clip:
            r = soften(r, self._clip)
        self.residual = residual
        self.r = r

        over = False
        drift = self.drift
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

    def move_to(self, time: float) -> None:
        """Take up the settings in force at an instant."""
        row, self._until = self._timetable.at(time)
        self.mean, self.scale, self.drift, self.threshold = row
        self.mean += self.accepted_offset
        self.threshold *= self.back_off
        self.unit = self.scale * self.noise_factor
        self._low_drift = -self.drift

    def adapt(self, noise_factor: float, back_off: float) -> None:
        """Take up a new noise factor and back-off from the next sample on."""
        self.noise_factor, self.back_off = noise_factor, back_off
        self._until = -math.inf

    def follow(self, time: float) -> None:
        """Like `move_to`, but quicker, for a time that is no earlier than the last."""
        if time >= self._until:
            self.move_to(time)

    def accept_offset(self, offset: float) -> None:
        """Move the mean for good."""
        self.accepted_offset += offset
        self.mean += offset

    def statistic(self, side: Side) -> float:
        return self.down if side == "down" else self.up

    @property
    def statistics(self) -> dict[Side, float]:
        """The statistic of each side that is watched."""
        return {side: self.down if side == "down" else self.up for side in self.sides}

    @property
    def level(self) -> float:
        """The higher statistic, as a multiple of the threshold. A threshold of 0 counts as 1."""
        return max(self.up, self.down) / (self.threshold or 1.0)

    @property
    def is_over(self) -> bool:
        return self.up > self.threshold or self.down > self.threshold
