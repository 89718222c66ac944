"""One signal's way from a checked sample to its sensor.

    take        a running total becomes a rate, and a step's samples may become their mean
    _deliver    the result goes to the sensor, or to the join of its related signals

The channel also remembers the signal's latest sample, which the next one is checked against.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from cusumd.detector.clock import WallClock
from cusumd.detector.core.priming import prime_for_low_rate
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import Register
from cusumd.detector.events import NOTHING, Event, Rejection
from cusumd.detector.late.gaps import NO_END, Edge, Gaps
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.related.joining import Join

# Starts that differ by less than this share of a step are the same start, apart from rounding.
# A judgement: any share well between 0 and 1 would do.
_SAME_START_STEPS = 0.25

_STEP_ALREADY_JUDGED = (Rejection("out_of_order", "its step has been judged"),)


class Bucket(msgspec.Struct, array_like=True):
    """The samples of the step that begins at `start`. It is empty once it has been released."""

    start: float = -math.inf
    total: float = 0.0
    count: int = 0


class TimeInDoubt(NamedTuple):
    """A sample's time that may be wrong, and the signal's time before it."""

    before: float
    time: float


class Channel:
    """One signal.

    Attributes:
        sensor: What judges its samples. A signal that is only an input to others has none.
        join: What gathers its related signals, if it has any.
        waits: Whether its sensor needs those signals, and so is judged with the rest of its step.
        direct_sensor: Its sensor, if no register, bucket or join stands before that.
        low, high: A value between these is valid, with no need to look for an error code.
        patience: A sample within so many seconds of the last leaves the gaps as they are.
        is_saved: Whether it is unchanged since the last save. If not, the change is already noted.
    """

    __slots__ = (
        "_aggregate",
        "_clock",
        "_codes",
        "_place",
        "_rule",
        "_step_seconds",
        "bucket",
        "direct_sensor",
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
        self.name = name
        self.sensor = sensor
        self.join = join
        self.waits = waits
        self.register = Register(rule, step_seconds, clock) if rule.total else None
        self.direct_sensor = None if aggregate or join or self.register else sensor
        self._place = join.place_of(name) if join else 0
        self._aggregate = aggregate
        self._clock = clock
        self._step_seconds = step_seconds

        self._rule = rule
        self._codes = rule.codes()
        self.low = max([rule.low, *(code for code in self._codes if code <= 0)])
        self.high = min([rule.high, *(code for code in self._codes if code > 0)])

        self.last_time = -math.inf
        self.last_value = math.nan
        self.doubt: TimeInDoubt | None = None
        self.bucket = Bucket()
        self.gaps = Gaps(step_seconds)
        self.patience = self.gaps.least_seconds
        self.is_saved = True

    def take(self, time: float, value: float) -> Sequence[Event]:
        """Take a sample that has passed the detector's checks."""
        if self.register is not None:
            return self._take_total(self.register, time, value)
        if self._aggregate:
            return self._collect(time, value)
        return self._deliver(time, value)

    def _take_total(self, register: Register, time: float, total: float) -> Sequence[Event]:
        """Pass on the rate of each step that this reading of a running total completes."""
        events: Sequence[Event] = NOTHING
        for end, rate in register.rates(time, total):
            if self.sensor and register.is_too_low(rate):
                prime_for_low_rate(self.sensor.charts, end)
            if self._aggregate and self.join:
                # A rate is its step's mean already. This only keeps it in pace with its relatives.
                judged = self._collect(end, rate)
            else:
                judged = self._deliver(end, rate)
            events = (*events, *judged) if events else judged
        return events

    def _collect(self, time: float, value: float) -> Sequence[Event]:
        """Add a sample to its step's bucket. A step's first sample releases the step before."""
        start = time - self._clock.local(time) % self._step_seconds
        events: Sequence[Event] = NOTHING
        if start > self.bucket.start + _SAME_START_STEPS * self._step_seconds:
            events = self.release_bucket()
            self.bucket = Bucket(start)
        elif not self.bucket.count:
            return _STEP_ALREADY_JUDGED
        self.bucket.total += value
        self.bucket.count += 1
        return events

    def release_bucket(self) -> Sequence[Event]:
        """Pass on the mean of the step in progress, stamped with the step's start."""
        bucket = self.bucket
        self.bucket = Bucket(bucket.start)
        if not bucket.count:
            return NOTHING
        return self._deliver(bucket.start, bucket.total / bucket.count)

    def _deliver(self, time: float, reading: float) -> Sequence[Event]:
        """Give a reading to the sensor, by way of the join if the signal has relatives."""
        join, sensor = self.join, self.sensor
        if join is None:
            assert sensor is not None
            return sensor.judge(time, reading)
        if self.waits or sensor is None:
            return join.add(self._place, self.waits, time, reading)
        return join.judge_and_add(self._place, time, reading)

    @property
    def sure_time(self) -> float:
        """The time that the next sample must follow: the latest, unless that is in doubt."""
        if self.doubt and self.doubt.time == self.last_time:
            return self.doubt.before
        return self.last_time

    def is_valid(self, value: float) -> bool:
        """Whether a value is a measurement, by the signal's rule."""
        return self._rule.low <= value <= self._rule.high and value not in self._codes

    def update_gaps(self, sample: Edge, *, held: bool = False) -> None:
        """Bring the gaps up to a sample that is about to be the latest.

        A `held` sample is only presumed, so the gap before it stays open for a real one.
        """
        gaps = self.gaps
        last = Edge(self.last_time, self.last_value)
        # After a rewind there has been a sample, but its time is not known.
        is_rewound = last.time == -math.inf and not math.isnan(last.value)
        if gaps.is_open or sample.time < last.time:
            if not held:
                gaps.end_at(sample)
        elif not is_rewound:
            gaps.add(last, NO_END if held else sample)
        self.patience = 0.0 if held else gaps.least_seconds

    def rewind(self, now: float) -> None:
        """Forget that the signal has been past `now`."""
        self.last_time = -math.inf
        self.doubt = None
        self.bucket = Bucket()
        self.gaps.forget_after(now)
        if self.sensor:
            self.sensor.rewind(now)
        if self.join:
            self.join.start_again()
