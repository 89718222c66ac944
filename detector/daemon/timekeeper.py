"""What is done with a sample when the clock may be wrong. Nothing is ever done on a jump alone.

**An early sample** is stamped further ahead than `timing` allows. Our clock may be behind, so it
waits until the clock reaches it. If its signal goes on reporting on time, the clock is right and
the sample was a stray, which is rejected.

**A stranded signal** has its latest sample in the future. Either the clock is behind, or it was
ahead when that sample was judged. Only a sample that agrees with the clock speaks for the second.
That sample waits a moment, in case the clock is mended, and then the signal is rewound.
"""

import math
import time

from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.logs import LimitedLog
from cusumd.detector.daemon.postponed import Postponed
from cusumd.detector.daemon.steady_clock import SETTLE_SECONDS, SteadyClock
from cusumd.detector.daemon.timing import LONGEST_LEAD_SECONDS, TimeRules
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import Sample

# These are judgements.
_MOST_WAITING = 1_000_000  # signals share this equally, so that one cannot crowd out the others
_RELEASED_AT_ONCE = 5_000  # few enough that judging them does not hold up other samples for long
_STRAY_SECONDS = 60.0  # within a backlog, early samples and timely ones may come this far apart
# A sample with no time cannot vouch for the clock, so a time server gets this long to answer.
_UNSTAMPED_SETTLE_SECONDS = 600.0


class Timekeeper:
    """The clock, and the samples that wait for it. Call `follow` with each plan, before the rest.

    Attributes:
        is_wary: Whether `admit` must see even the samples that `timing` accepts.
    """

    _detector: Core
    _rules: TimeRules
    _signals: int

    def __init__(self, postponed: Postponed) -> None:
        self.clock = SteadyClock()
        self.postponed = postponed
        self.is_wary = False
        self._stranded: dict[str, float] = {}  # each with when it was found so, by `monotonic`
        self._on_time: set[str] = set()  # signals that have reported on time since their last wait
        self._unswept: set[str] = set()  # those of them whose strays are yet to be looked for
        self._verdict_at = -math.inf
        self._is_catching_up = False
        self._relatives: dict[str, list[str]] = {}
        self._log = LimitedLog(lines_a_minute=3)

    @property
    def signals_held_up(self) -> int:
        """How many signals have samples waiting, and have sent none on time since."""
        return len(self.postponed.counts.keys() - self._on_time)

    def follow(self, detector: Core, rules: TimeRules) -> None:
        self._detector = detector
        self._rules = rules
        self._signals = len(detector.plan.signals)
        self._relatives = {
            name: group.signals for group in detector.plan.related for name in group.signals
        }
        self._find_stranded()

    def check_clock(self) -> None:
        if self.clock.check(seems_behind=bool(self._stranded or self.signals_held_up)):
            self._log.write("the clock", "the clock has jumped, and its new time is believed")
            self._verdict_at = -math.inf
            self._find_stranded()

    def take_due(self, now: float) -> list[Sample]:
        """Return the next samples that have waited enough. Judge them before any newer one."""
        due = self.postponed.take_due(now, _RELEASED_AT_ONCE)
        self._is_catching_up = len(due) == _RELEASED_AT_ONCE
        self.is_wary = bool(self._stranded or self.postponed.counts)
        return due

    def take_strays(self, now: float) -> list[Sample]:
        """Return the early samples of signals whose later reports have shown the clock right."""
        strays = []
        while self._unswept:
            strays += self.postponed.take_later(
                self._unswept.pop(), now + self._rules.max_future, came_before=now - _STRAY_SECONDS
            )
        return strays

    def admit(
        self, sample: Sample, verdict: float | Rejection, now: float, *, has_waited: bool
    ) -> float | Rejection | None:
        """Review the verdict of `timing` on a sample. Returns None if the sample is to wait."""
        stamp = sample.time
        if stamp is None or self._rules.by_arrival:
            if isinstance(verdict, Rejection) or not self._is_long_stranded(sample.sensor, now):
                return verdict
            self._rewind(sample.sensor, now)
            return now
        if not isinstance(verdict, Rejection):
            return self._admit_timely(sample, stamp, now, has_waited)
        if verdict.reason == "future":
            return self._admit_early(sample, stamp, verdict, now)
        return stamp if has_waited else verdict  # it was not too old when it came

    def _admit_early(
        self, sample: Sample, stamp: float, refusal: Rejection, now: float
    ) -> float | Rejection | None:
        if stamp <= (self._detector.last_time(sample.sensor) or -math.inf):
            return stamp  # a repeat or a stored sample, which the core can tell without a clock
        if stamp - now > LONGEST_LEAD_SECONDS + max(self.clock.jump, 0.0):
            return refusal
        due = stamp - self._rules.sure_lead(sample.sensor)
        if not self._postpone(sample, now, due):
            return Rejection("future", f"{refusal.detail}, and too many of its samples wait")
        self._log.write(
            "early samples",
            f"{refusal.detail}, so the sample waits. Check this machine's clock and the gateway's.",
        )
        return None

    def _admit_timely(
        self, sample: Sample, stamp: float, now: float, has_waited: bool
    ) -> float | None:
        name = sample.sensor
        is_queued = name in self.postponed.counts and not has_waited
        if is_queued and self._is_catching_up:
            return None if self._postpone(sample, now, due=now) else stamp
        if sample.held:
            return stamp
        if is_queued and self._rules.is_on_time(stamp, now):
            self._on_time.add(name)
            self._unswept.add(name)
        if not self._is_stranded(name, now):
            return stamp
        if not has_waited:
            if self._verdict_at <= now:  # they share one, so that they keep their order
                self._verdict_at = now + SETTLE_SECONDS
            if self._postpone(sample, now, self._verdict_at):
                return None
        # A sample from after its latest shows that the clock is behind, and this a stored one.
        if not self.postponed.has_later(name, self._detector.last_time(name) or now):
            self._rewind(name, now)
        return stamp

    def _postpone(self, sample: Sample, now: float, due: float) -> bool:
        """Make a sample wait, if its signal has room."""
        if self.postponed.counts[sample.sensor] * self._signals >= _MOST_WAITING:
            return False
        self.postponed.add(sample, came=now, due=due)
        self._on_time.discard(sample.sensor)
        self.is_wary = True
        return True

    def _find_stranded(self) -> None:
        now = self.clock.now()
        signals = self._detector.plan.signals
        stranded = [name for name in signals if self._rules.is_stranded(name, now)]
        self._stranded = dict.fromkeys(stranded, time.monotonic())
        if stranded:
            self.is_wary = True
            self._log.write(
                "the clock",
                f"the clock is behind the latest sample of {stranded[0]!r} (signals like it: "
                f"{len(stranded)}). Check this machine's clock.",
            )

    def _is_stranded(self, signal: str, now: float) -> bool:
        if signal in self._stranded and not self._rules.is_stranded(signal, now):
            del self._stranded[signal]  # the clock has caught up
        return signal in self._stranded

    def _is_long_stranded(self, signal: str, now: float) -> bool:
        if not self._is_stranded(signal, now):
            return False
        return time.monotonic() - self._stranded[signal] >= _UNSTAMPED_SETTLE_SECONDS

    def _rewind(self, signal: str, now: float) -> None:
        """Rewind a signal with its relatives, whose steps are judged together."""
        for name in self._relatives.get(signal, [signal]):
            if self._is_stranded(name, now):
                del self._stranded[name]
                self._detector.rewind(name, now)
                self._log.write(
                    "rewinding",
                    f"{name!r}: its latest sample was in the future, so a clock was wrong. "
                    "It is judged from the present time on.",
                )
