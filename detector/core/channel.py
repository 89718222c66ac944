"""One signal's way from a checked sample to its sensor.

    take        a paused sample stops here, a running total becomes a rate, and a step's samples
                may become their mean
    _deliver    the result goes to the sensor, or to the join of its related signals

The channel also remembers the signal's latest sample, which the next one is checked against.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from cusumd.detector.clock import WallClock
from cusumd.detector.core.pauses import Pauses, Span
from cusumd.detector.core.priming import prime_for_low_rate
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import Register, RegisterState
from cusumd.detector.events import NOTHING, Event, Rejection
from cusumd.detector.late.gaps import NO_END, Edge, Gaps
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.related.joining import Join

# Starts that differ by less than this share of a step are the same start, apart from rounding.
# A judgement: any share well between 0 and 1 would do.
_SAME_START_STEPS = 0.25

# A slip is measured between samples, so each of its two ends may be out by a step.
_SLIP_ERROR_STEPS = 2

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


class Slip(NamedTuple):
    """How far a signal has been rewound, and to what time."""

    seconds: float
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
        pause_start: When its next pause starts, or the one that it has yet to come back from.
        slip: Its rewinding, until the clock leaps forward again.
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
        "pause_start",
        "pauses",
        "register",
        "sensor",
        "slip",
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
        self.pauses = Pauses()
        self.pause_start = math.inf
        self.slip: Slip | None = None
        self.is_saved = True

    def twin(self, sensor: Sensor | None, join: Join | None) -> "Channel":
        """Return a new channel with the same settings, which leads elsewhere."""
        return Channel(
            self.name,
            sensor,
            join,
            self._clock,
            rule=self._rule,
            step_seconds=self._step_seconds,
            waits=self.waits,
            aggregate=self._aggregate,
        )

    def take(self, time: float, value: float) -> Sequence[Event]:
        """Take a sample that has passed the detector's checks."""
        if time >= self.pause_start:
            return self._take_after_pause_start(time, value)
        if self.register is not None:
            return self._take_total(self.register, time, value)
        if self._aggregate:
            return self._collect(time, value)
        return self._deliver(time, value)

    def _take_after_pause_start(self, time: float, value: float) -> Sequence[Event]:
        """Pass over a paused sample, or take the first one after a pause."""
        is_step_over = time - self.bucket.start >= self._step_seconds
        events = self.release_bucket() if is_step_over else NOTHING
        if self.register:  # no rate may span any part of a pause
            self.register.state = RegisterState()
        start, end = self.pauses.first_unfinished(self.pause_start)
        self.watch_pauses(time)
        if self.sensor and end <= time:
            self.sensor.come_back(end - start)
        if time >= self.pause_start:
            return events
        return (*events, *self.take(time, value))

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
        has_leapt_back = self._end_slip(sample.time)
        last = Edge(self.last_time, self.last_value)
        # After a rewind there has been a sample, but its time is not known.
        is_rewound = last.time == -math.inf and not math.isnan(last.value)
        if gaps.is_open or sample.time < last.time:
            if not held:
                gaps.end_at(sample)
        elif not (is_rewound or has_leapt_back):
            gaps.add(last, NO_END if held else sample)
        self.patience = 0.0 if held else gaps.least_seconds

    def pause(self, span: Span) -> list[Event]:
        """Add a pause, and take back the samples that it covers but that have come already."""
        start, end = self.pauses.add(*span, self.last_time)
        self.watch_pauses(self.last_time)
        if start <= self.last_time < end:
            self.bucket = Bucket(self.bucket.start)
        events = list(self.sensor.withdraw(start, end)) if self.sensor else []
        if self.join:
            events += self.join.withdraw(self._place, start, min(end, self.last_time))
        return events

    def watch_pauses(self, time: float) -> None:
        """Look out for the pauses that are not over at this time."""
        self.pause_start, _ = self.pauses.first_unfinished(time)
        if self.join and self.pauses.spans:
            self.join.pauses[self._place] = self.pauses

    def rewind(self, now: float) -> None:
        """Forget that the signal has been past `now`, as if its latest sample were a step ago."""
        time = now - self._step_seconds
        before = self.slip or Slip(0.0, -math.inf)
        latest = self.last_time if self.last_time > -math.inf else before.time
        seconds = max(latest - time, 0.0)
        self.slip = Slip(before.seconds + seconds, time)
        self.last_time = -math.inf
        self.doubt = None
        self.bucket = Bucket()
        self.gaps.forget_after(now)
        self.watch_pauses(now)
        if self.sensor:
            self.sensor.shift_time(-seconds, time)
        if self.join:
            self.join.start_again()

    def _end_slip(self, time: float) -> bool:
        """Take a leap that undoes a rewinding for the clock's mending, and not for a gap.

        Returns whether this sample's time makes such a leap.
        """
        if self.slip is None:
            return False
        skipped = time - max(self.last_time, self.slip.time) - self._step_seconds
        if skipped <= 0 or skipped + _SLIP_ERROR_STEPS * self._step_seconds < self.slip.seconds:
            return False
        seconds = min(skipped, self.slip.seconds)
        self.slip = None
        if self.sensor:
            self.sensor.shift_time(seconds, time - self._step_seconds)
        return seconds + self._step_seconds >= skipped
