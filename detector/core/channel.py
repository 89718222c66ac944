"""One signal's way through the core: a total's rate, aggregation, its sensor and its join."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import msgspec

from cusumd.detector.clock import WallClock
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import Register
from cusumd.detector.events import NOTHING, Event, Judge, Rejection
from cusumd.detector.late.gaps import NO_END, Edge, Gaps
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.related.joining import Join, JoinState

_STEP_ALREADY_JUDGED = (Rejection("out_of_order", "its step has been judged"),)


class Bucket(msgspec.Struct, array_like=True):
    """The samples of the step that begins at `start`. Empty once it has been released."""

    start: float = -math.inf
    total: float = 0.0
    count: int = 0


class Doubt(NamedTuple):
    """A time that may be wrong, and the signal's time before it."""

    before: float
    time: float


class Channel:
    """One signal. `take` is bound once to just the stages that it needs.

    A plain input has no sensor. A sensor that `waits` is judged by its join, with its relatives.
    A sample is ordinary, and needs no closer look, if its value is between `low` and `high` and it
    comes within `patience` of the last. `is_saved` spares noting a change that is already noted.
    """

    __slots__ = (
        "_clock",
        "_codes",
        "_observe",
        "_rule",
        "_step_seconds",
        "bucket",
        "doubt",
        "gaps",
        "high",
        "is_saved",
        "join",
        "last_time",
        "last_value",
        "low",
        "name",
        "patience",
        "register",
        "sensor",
        "take",
        "waits",
    )

    def __init__(
        self,
        name: str,
        sensor: Sensor | None,
        join: Join | None,
        clock: WallClock,
        *,
        rule: ReadingRule,
        step_seconds: float,
        waits: bool,
        aggregate: bool,
    ) -> None:
        self.name, self.sensor, self.join, self.waits = name, sensor, join, waits
        self.bucket, self.is_saved = Bucket(), True
        self._rule, self._codes = rule, rule.codes()
        self.low = max([rule.low, *(code for code in self._codes if code <= 0)])
        self.high = min([rule.high, *(code for code in self._codes if code > 0)])
        self.register = Register(rule, step_seconds, clock) if rule.total else None
        self.last_time, self.last_value = -math.inf, math.nan
        self.doubt: Doubt | None = None
        self.gaps = Gaps(step_seconds)
        self.patience = self.gaps.least_seconds
        self._clock, self._step_seconds = clock, step_seconds
        self._observe: Judge
        if join is None:
            assert sensor
            self._observe = sensor.judge
        elif sensor and not waits:
            self._observe = partial(join.add_judged, join.sensors.step.index[name], sensor.judge)
        else:
            self._observe = partial(join.add, join.sensors.step.index[name], waits)
        # A rate is its step's mean already, and is collected only to keep pace with its relatives.
        on_rate = self._collect if aggregate and join else self._observe
        self.take = self._collect if aggregate else self._observe
        if self.register:
            self.take = partial(self._take_total, self.register, on_rate)

    @property
    def sure_time(self) -> float:
        """The time that the next sample must follow: the latest, unless that is in doubt."""
        doubt = self.doubt
        return doubt.before if doubt and doubt.time == self.last_time else self.last_time

    def is_valid(self, value: float) -> bool:
        return self._rule.low <= value <= self._rule.high and value not in self._codes

    def leap_to(self, sample: Edge, *, held: bool = False) -> None:
        """Bring the gaps up to a sample that is not ordinary, and is about to be the latest."""
        gaps, last = self.gaps, Edge(self.last_time, self.last_value)
        # After a rewind there has been a sample, but its time is not known.
        is_rewound = last.time == -math.inf and not math.isnan(last.value)
        if gaps.is_open or sample.time < last.time:
            if not held:
                gaps.end_at(sample)
        elif not is_rewound:
            gaps.add(last, NO_END if held else sample)
        self.patience = 0.0 if held else gaps.least_seconds

    def release_bucket(self) -> Sequence[Event]:
        """Judge the mean of the step in progress, stamped with the step's start."""
        start, total, count = msgspec.structs.astuple(self.bucket)
        self.bucket = Bucket(start)
        return self._observe(start, total / count) if count else NOTHING

    def rewind(self, now: float) -> None:
        self.last_time, self.doubt, self.bucket = -math.inf, None, Bucket()
        self.gaps.forget_after(now)
        if self.sensor:
            self.sensor.rewind(now)
        if self.join:
            self.join.state = JoinState()
            self.join.sensors.suspects.clear()

    def _take_total(
        self, register: Register, on_rate: Judge, time: float, total: float
    ) -> Sequence[Event]:
        events: Sequence[Event] = NOTHING
        for end, rate in register.rates(time, total):
            if register.is_too_low(rate) and self.sensor:
                _fill_chart(self.sensor, end)
            judged = on_rate(end, rate)
            events = (*events, *judged) if events else judged
        return events

    def _collect(self, time: float, value: float) -> Sequence[Event]:
        start = time - self._clock.local(time) % self._step_seconds
        events: Sequence[Event] = NOTHING
        if start > self.bucket.start + self._step_seconds / 4:
            events = self.release_bucket()
            self.bucket = Bucket(start)
        elif not self.bucket.count:
            return _STEP_ALREADY_JUDGED
        self.bucket.total += value
        self.bucket.count += 1
        return events


def _fill_chart(sensor: Sensor, time: float) -> None:
    """Make the next low reading alarm. One that no honest meter gives needs no more evidence."""
    for chart in sensor.charts:
        if "down" in chart.sides and chart.kind != "stuck":
            chart.follow(time)
            chart.down = max(chart.down, chart.threshold + chart.drift)
            return
