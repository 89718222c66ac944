"""Which time a sample is judged at, and how each signal keeps to the plan's step.

The live charts take each signal's times in rising order, so one time in the future would make
every sample until then look old. So a stamp that is more than `max_future` ahead of our clock is
refused, and one that is less far ahead is judged *in doubt*: the next may be earlier.

A running total, or a sample that waits for the rest of its step or for other signals, can't be in
doubt. It is taken only if it leads by little more than the stamp before it did.

A refusal is not the last word: `timekeeper` may have the sample wait for the clock.
"""

import math
from dataclasses import dataclass

from cusumd.detector.clock import DAY, GAP_STEPS, HOUR, format_duration, parse_duration
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.config import SamplesConfig
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import Sample

REASONS = ("future", "too_old", "retained")

CLOCK_SET_AFTER = 1_735_689_600.0
"""The start of 2025. A clock that reads earlier has plainly not been set."""

_YEAR = 365 * DAY
_APART_SECONDS = 2e-6  # enough to give two samples' alarms different ids

# The rest are judgements.
LONGEST_LEAD_SECONDS = 7 * DAY  # a sample that is further ahead does not wait for the clock
# While our clock is unset, a signal's first stamp is believed up to this time, and each later one
# up to a year after the one before.
_LATEST_FIRST_STAMP = CLOCK_SET_AFTER + 15 * _YEAR
# A stamp's lead may grow by half a step from one sample to the next, within these bounds.
_LEAST_SLACK_SECONDS = 1.0
_MOST_SLACK_SECONDS = 60.0
_INTERVAL_MEMORY = 10  # a signal's interval is the mean of about this many gaps between samples
_LONGEST_GAP_STEPS = 4  # a gap counts for at most this many steps or intervals, whichever is longer
_TOO_FAST_SHARE = 2 / 3  # an interval below this share of the plan's step earns a warning


@dataclass(slots=True)
class Pace:
    """How one signal keeps time. All times are in seconds.

    Attributes:
        heard: When its latest good sample arrived, on the monotonic clock.
        interval: The recent mean time between its samples.
        time: Its latest sample's own time.
        lag: How far that time was behind the sample's arrival.
        lead: How far its latest stamp was ahead of our clock.
        gaps: How many gaps between samples are in `interval`.
    """

    heard: float
    interval: float
    time: float = -math.inf
    lag: float = 0.0
    lead: float = 0.0
    gaps: int = 0

    def note(self, time: float, arrived: float, heard: float, step_seconds: float) -> None:
        """Follow a sample that the core has taken."""
        gap = time - self.time
        if 0 < gap < math.inf:
            if self.gaps < _INTERVAL_MEMORY:
                self.gaps += 1
            # One outage says little about the rate.
            if gap > _LONGEST_GAP_STEPS * step_seconds and self.gaps > 1:
                gap = min(gap, _LONGEST_GAP_STEPS * max(step_seconds, self.interval))
            self.interval += (gap - self.interval) / self.gaps
        self.time = time
        self.lag = arrived - time
        self.heard = heard

    def is_too_fast(self, step_seconds: float) -> bool:
        return self.interval < step_seconds * _TOO_FAST_SHARE and self.gaps == _INTERVAL_MEMORY


class TimeRules:
    """The config's rules for samples' times, under one detector's plan."""

    def __init__(self, config: SamplesConfig, detector: Core) -> None:
        self._detector = detector
        self.by_arrival = config.judge_by == "arrival"
        self.max_future = parse_duration(config.max_future)
        self._max_lag = math.inf if config.max_lag is None else parse_duration(config.max_lag)
        half_step = detector.plan.step_seconds / 2
        self._slack = min(max(half_step, _LEAST_SLACK_SECONDS), _MOST_SLACK_SECONDS)
        self._gap_seconds = GAP_STEPS * detector.plan.step_seconds

    def time_for(self, sample: Sample, message: Message, pace: Pace) -> float | Rejection:
        """Return the time to judge a sample at, or the reason not to judge it."""
        time = sample.time
        now = message.arrived
        if time is None or self.by_arrival:
            if message.retained:
                return Rejection("retained", f"{sample.sensor!r}: its age is unknown")
            last = self._detector.last_time(sample.sensor)
            return now if last is None else max(now, last + _APART_SECONDS)
        if time <= now:
            pace.lead = 0.0
            if now - time <= self._max_lag:
                return time
            return Rejection("too_old", f"{sample.sensor!r}: {_span(now - time)} behind the clock")
        if now < CLOCK_SET_AFTER:
            last = self._detector.last_time(sample.sensor) or 0.0
            believable = last + _YEAR if last > CLOCK_SET_AFTER else _LATEST_FIRST_STAMP
        elif self._detector.judged_at_once(sample.sensor):
            believable = now + self.max_future
        else:
            believable = now + min(pace.lead + self._slack, self.max_future)
            if time - now <= self.max_future:
                pace.lead = time - now
        if time <= believable:
            return time
        return early(sample.sensor, time - now)

    def is_in_doubt(self, sample: Sample, time: float, message: Message) -> bool:
        """Say whether a time that is ahead of our clock may be followed by an earlier live one.

        A time that is barely ahead and ends a gap is not in doubt. An earlier sample that follows
        it is taken for one that the gateway stored during the gap.
        """
        detector = self._detector
        if time != sample.time or not detector.judged_at_once(sample.sensor):
            return False
        silence = time - (detector.last_time(sample.sensor) or -math.inf)
        return time - message.arrived > self._slack or silence <= self._gap_seconds

    def sure_lead(self, signal: str) -> float:
        """Return how far ahead of our clock a stamp may be, whatever came before it."""
        if self._detector.judged_at_once(signal):
            return self.max_future
        return min(self._slack, self.max_future)

    def is_on_time(self, time: float, now: float) -> bool:
        """Say whether a stamp is so recent that its sender's clock must agree with ours."""
        return now - time <= self.max_future + self._detector.plan.step_seconds

    def is_stranded(self, signal: str, now: float) -> bool:
        """Say whether a signal's latest time is one that our clock would not let in."""
        limit = now + self.max_future + self._slack
        return now >= CLOCK_SET_AFTER and (self._detector.last_time(signal) or 0) > limit


def early(signal: str, lead_seconds: float) -> Rejection:
    return Rejection("future", f"{signal!r}: {_span(lead_seconds)} ahead of the clock")


def _span(seconds: float) -> str:
    """Write a duration roughly, in the largest unit of which it has two."""
    for unit in (DAY, HOUR, 60):
        if seconds >= 2 * unit:
            return format_duration(round(seconds / unit) * unit)
    return format_duration(round(seconds))
