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
from cusumd.detector.daemon.postponed import Postponed
from cusumd.detector.daemon.state.ledger import Ledger
from cusumd.detector.daemon.timekeeper import Timekeeper
from cusumd.detector.daemon.timing import Pace, TimeRules
from cusumd.detector.daemon.waiting import WaitTimers
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import Command, Sample
from cusumd.detector.plan.file import Plan

REASONS = tuple(dict.fromkeys((*payloads.REASONS, *timing.REASONS, *rejections.REASONS)))


class Intake:
    """The way from messages to the core. Its effects last once they are committed.

    Whatever judges or commits may raise `sqlite3.Error`.

    Attributes:
        commands, retained: What is left for the session: messages to publish, and the daemon's
            own messages that the broker had retained.
    """

    def __init__(self, ledger: Ledger, config: Config) -> None:
        self.ledger = ledger
        self.router = config.router(ledger.detector.plan)
        self.aggregate = config.samples.aggregate
        self.messages = 0
        self.rejected = dict.fromkeys(REASONS, 0)
        self.paces: dict[str, Pace] = {}
        self.commands: list[Command] = []
        self.retained: list[Message] = []
        self.timekeeper = Timekeeper(Postponed(ledger.folder))
        self._config = config.samples
        output = config.topics.output
        self._own_topics = tuple(f"{output}/{kind}/" for kind in ("alarms", "incidents", "status"))
        self._log = LimitedLog(lines_a_minute=3)
        self._follow_plan()

    @property
    def waiting_samples(self) -> int:
        """How many samples wait for the clock."""
        return self.timekeeper.postponed.counts.total()

    def commit(self) -> None:
        self.ledger.commit()
        self.timekeeper.postponed.commit()

    def is_own(self, topic: str) -> bool:
        """Say whether a topic is one that daemons publish on."""
        return topic.startswith(self._own_topics)

    def change_plan(self, plan: Plan) -> None:
        self.ledger.change_plan(plan)
        self.router.set_signals(plan.signals, plan.step_seconds, plan.timezone)
        self._follow_plan()

    def take(self, messages: Sequence[Message]) -> None:
        if not messages:
            return
        clock = self.timekeeper.clock
        self.timekeeper.check_clock()
        if not clock.is_steady:
            for message in messages:
                message.arrived = clock.now()
        self._judge_due(messages[0].arrived)
        heard = time.monotonic()
        for message in messages:
            if message.topic.startswith(self._own_topics):
                self._take_own(message)
                continue
            self.messages += 1
            if message.skipped_bytes:
                size = (
                    f"{message.skipped_bytes:,} bytes on {message.topic[:LONGEST_LOGGED_TOPIC]!r}"
                )
                self._reject(Rejection("too_large", size))
            else:
                self._judge(self._decode(message), message, heard)

    def follow_clock(self) -> None:
        """Judge or reject the samples that need wait no longer. Call it often."""
        self.timekeeper.check_clock()
        now = self.timekeeper.clock.now()
        self._judge_due(now)
        for stray in self.timekeeper.take_strays(now):
            if not stray.held:
                self._reject(timing.early(stray.sensor, (stray.time or now) - now))

    def tick(self, idle_seconds: float, *, link_is_sound: bool = True) -> None:
        """Do that, and all else that is due without a message. Call it only while subscribed."""
        self.follow_clock()
        now = self.timekeeper.clock.now()
        self._judge(self.router.tick(now), Message("", b"", now), time.monotonic())
        self.ledger.record(self.waits.release_due(idle_seconds, link_is_sound=link_is_sound))
        for note in self.router.take_notes():
            self._log.write("sources", note)

    def disconnected(self) -> None:
        self.router.disconnected()
        self.waits.restart()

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

    def _take_own(self, message: Message) -> None:
        if message.retained:
            self.retained.append(message)
            if self.ledger.state_was_lost:  # at once, before a sample can open another incident
                self.ledger.resume_incident(message.payload)

    def _judge_due(self, now: float) -> None:
        due = [
            sample if sample.sensor in self.paces else Rejection("unknown_sensor", sample.sensor)
            for sample in self.timekeeper.take_due(now)
        ]
        if due:
            self._judge(due, Message("", b"", now), time.monotonic(), has_waited=True)

    def _decode(self, message: Message) -> Sequence[Sample | Rejection | Command]:
        try:
            return self.router.decode(message.topic, message.payload, message.arrived)
        except Exception as fault:  # else the message would come again, and crash every restart
            topic = message.topic[:LONGEST_LOGGED_TOPIC]
            cause = f"on {topic!r}: a fault in cusumd's decoder: {fault!r}"
            return [Rejection("malformed", cause)]

    def _judge(
        self,
        decoded: Iterable[Sample | Rejection | Command],
        message: Message,
        heard: float,
        *,
        has_waited: bool = False,
    ) -> None:
        """Pass a message's samples to the core. `heard` is its arrival on the monotonic clock.

        This runs for every sample, so it is one loop with no helpers.
        """
        detector = self.ledger.detector
        step_seconds = detector.plan.step_seconds
        keeper = self.timekeeper
        for item in decoded:
            if not isinstance(item, Sample):
                if isinstance(item, Rejection):
                    self._reject(item)
                else:
                    self.commands.append(item)
                continue

            pace = self.paces[item.sensor]
            when = self._rules.time_for(item, message, pace)
            if keeper.is_wary or isinstance(when, Rejection):
                verdict = keeper.admit(item, when, message.arrived, has_waited=has_waited)
                if verdict is None:
                    continue
                if isinstance(verdict, Rejection):
                    if not item.held:  # nobody sent a held sample, so it is not counted
                        self._reject(verdict)
                    continue
                when = verdict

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
        self.waits = WaitTimers(detector, wait_seconds, aggregate=self.aggregate)
        self._warned: set[str] = set()
        self.timekeeper.follow(detector, self._rules)
