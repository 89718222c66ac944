"""From messages to judged samples. Whatever is not judged is counted once, by its reason."""

import logging
import time
from collections.abc import Iterable, Sequence

from cusumd.detector import payloads
from cusumd.detector.clock import format_duration, parse_duration
from cusumd.detector.core import rejections
from cusumd.detector.daemon import timing
from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.logs import LONGEST_LOGGED_TOPIC, LimitedLog
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.ledger import Ledger
from cusumd.detector.daemon.timing import Pace, TimeRules
from cusumd.detector.daemon.waiting import WaitTimers
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import Command, Sample
from cusumd.detector.plan.file import Plan

REASONS = tuple(dict.fromkeys((*payloads.REASONS, *timing.REASONS, *rejections.REASONS)))

# A judgement: the clock has jumped if it moves by more than this against the monotonic one.
_CLOCK_JUMP_SECONDS = 1.0


class Intake:
    """The way from messages to the core. It leaves its effects in the ledger, to be committed."""

    def __init__(self, ledger: Ledger, config: Config) -> None:
        self.ledger = ledger
        self.router = config.router(ledger.detector.plan)
        self.aggregate = config.samples.aggregate
        self.messages = 0
        self.rejected = dict.fromkeys(REASONS, 0)
        self.paces: dict[str, Pace] = {}
        self.commands: list[Command] = []
        self._config = config.samples
        output = config.topics.output
        self._own_topics = tuple(f"{output}/{kind}/" for kind in ("alarms", "incidents", "status"))
        self._log = LimitedLog(lines_a_minute=3)
        self._boot_time = 0.0
        self._follow_plan()

    def change_plan(self, plan: Plan) -> None:
        self.ledger.change_plan(plan)
        self.router.set_signals(plan.signals, plan.step_seconds, plan.timezone)
        self._follow_plan()

    def take(self, messages: Sequence[Message]) -> None:
        self.messages += len(messages)
        self._check_clock()
        heard = time.monotonic()
        for message in messages:
            if message.skipped_bytes:
                size = (
                    f"{message.skipped_bytes:,} bytes on {message.topic[:LONGEST_LOGGED_TOPIC]!r}"
                )
                self._reject(Rejection("too_large", size))
            elif not message.topic.startswith(self._own_topics):
                self._judge(self._decode(message), message, heard)
            elif message.retained and self.ledger.state_was_lost:
                self.ledger.resume_incident(message.payload)

    def tick(self, idle_seconds: float) -> None:
        """Do what is due without a message. Call it often, but only while subscribed."""
        self._check_clock()
        now = time.time()
        self._judge(self.router.tick(now), Message("", b"", now), time.monotonic())
        self.ledger.record(self._waiting.release_due(idle_seconds))
        for note in self.router.take_notes():
            self._log.write("sources", note)

    def warn_of_fast_sensors(self) -> None:
        if self.aggregate:
            return
        step = self.ledger.detector.plan.step_seconds
        for name, pace in self.paces.items():
            if pace.is_too_fast(step) and name not in self._warned:
                self._warned.add(name)
                self._log.write(
                    "fast sensors",
                    f"{name!r} publishes every {pace.interval:.3g}s, faster than the plan's step "
                    f"of {format_duration(step)}, which multiplies its false alarms. Set "
                    "samples.aggregate = true in the config, or plan for its real step.",
                )

    def _decode(self, message: Message) -> Sequence[Sample | Rejection | Command]:
        try:
            return self.router.decode(message.topic, message.payload, message.arrived)
        except Exception as fault:  # else the message would come again, and crash every restart
            topic = message.topic[:LONGEST_LOGGED_TOPIC]
            cause = f"on {topic!r}: a fault in cusumd's decoder: {fault!r}"
            return [Rejection("malformed", cause)]

    def _judge(
        self, decoded: Iterable[Sample | Rejection | Command], message: Message, heard: float
    ) -> None:
        """Pass a message's samples to the core. `heard` is its arrival on the monotonic clock.

        This runs for every sample, so it is one loop with no helpers.
        """
        detector = self.ledger.detector
        step_seconds = detector.plan.step_seconds
        for item in decoded:
            if not isinstance(item, Sample):
                if isinstance(item, Rejection):
                    self._reject(item)
                else:
                    self.commands.append(item)
                continue

            pace = self.paces[item.sensor]
            when = self._rules.time_for(item, message, pace)
            if isinstance(when, Rejection):
                if not item.held:  # nobody sent a held sample, so it is not counted
                    self._reject(when)
                continue

            if item.held:
                events = detector.update_held(item.sensor, when, item.value)
            elif when > message.arrived and self._rules.is_in_doubt(item, when, message):
                events = detector.update_in_doubt(item.sensor, when, item.value)
            else:
                events = detector.update(item.sensor, when, item.value)
            if events:
                if isinstance(events[0], Rejection):
                    self._reject(events[0])
                    continue
                self.ledger.record(events)

            # A report that follows the last one is live. Of any other, only the core can tell.
            has_earlier_sample = pace.time > 0
            is_next_report = has_earlier_sample and when > pace.time and not item.held
            if is_next_report or detector.is_latest(item.sensor, when):
                pace.note(when, message.arrived, heard, step_seconds)
            elif not item.held:  # a stored sample says nothing of the lag or the rate
                pace.heard = heard

    def _reject(self, rejection: Rejection) -> None:
        self.rejected[rejection.reason] += 1
        # Repeats are expected after each reconnection.
        level = logging.INFO if rejection.reason == "repeated" else logging.WARNING
        text = f"rejected ({rejection.reason}) {rejection.detail}"
        self._log.write(f"rejections for {rejection.reason}", text, level)

    def _check_clock(self) -> None:
        """At the start, and after a jump of the clock, rewind the signals left in the future."""
        now = time.time()
        boot_time = now - time.monotonic()
        if abs(boot_time - self._boot_time) > _CLOCK_JUMP_SECONDS:
            self._boot_time = boot_time
            for name in self._rules.stranded(now):
                self.ledger.detector.rewind(name, now)
                self._log.write(
                    "the clock",
                    f"{name!r}: its latest sample is now in the future, so a clock was wrong. "
                    "Its next sample will be judged, whatever its time.",
                )

    def _follow_plan(self) -> None:
        detector = self.ledger.detector
        now = time.monotonic()
        step = detector.plan.step_seconds
        self.paces = {
            name: self.paces.get(name) or Pace(heard=now, interval=step)
            for name in detector.plan.signals
        }
        self._rules = TimeRules(self._config, detector)
        wait_seconds = parse_duration(self._config.wait)
        self._waiting = WaitTimers(detector, wait_seconds, aggregate=self.aggregate)
        self._warned: set[str] = set()
        self._boot_time = float("-inf")
