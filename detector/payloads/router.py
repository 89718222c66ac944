"""Finds the source of each message, and gives what is due between messages."""

from collections.abc import Collection, Sequence

from cusumd.detector.events import Rejection
from cusumd.detector.payloads.naming.topics import TopicPattern, with_slashes
from cusumd.detector.payloads.readings import Decoded, RejectionError, excerpt
from cusumd.detector.payloads.route import Route
from cusumd.detector.payloads.source import Source, subscriptions_for

_LONGEST_PAUSE_SECONDS = 60.0  # a judgement: a longer time between two ticks ends every hold


class Router:
    """The decoder of some sources' messages. With no sources, it reads `sensors/<name>`.

    Raises `InputError` if the sources' topics clash.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        signals: Collection[str],
        *,
        step_seconds: float,
        max_payload_bytes: int,
        timezone: str = "UTC",
    ) -> None:
        sources = sources or [Source()]
        self.subscriptions = subscriptions_for(sources)
        self._routes = [Route(source, max_payload_bytes) for source in sources]
        self._dotted = [
            (TopicPattern(with_slashes(topic)), topic)
            for topic in self.subscriptions
            if "." in topic
        ]
        self._max_payload_bytes = max_payload_bytes
        self._last_tick: float | None = None
        self.set_signals(signals, step_seconds, timezone)

    def set_signals(
        self, signals: Collection[str], step_seconds: float, timezone: str = "UTC"
    ) -> None:
        """Follow a new plan. Decoders keep what they know."""
        self._timezone = timezone
        self._unwarned = [route for route in self._routes if route.source.timezone is None]
        for route in self._routes:
            route.set_signals(signals, step_seconds)

    def decode(self, topic: str, payload: bytes, now: float) -> list[Decoded]:
        """Return a message's samples, with a rejection for each bad one or for a bad message."""
        try:
            if len(payload) > self._max_payload_bytes:
                sizes = f"{len(payload):,} bytes, over the limit of {self._max_payload_bytes:,}"
                raise RejectionError("too_large", sizes)
            for route in self._routes:
                if (wildcards := route.pattern.match(topic)) is not None:
                    if not payload:
                        raise RejectionError("empty", "the payload is empty")
                    readings = route.decoder.decode(topic, payload, now)
                    return route.check(readings, topic, wildcards, now)
            raise RejectionError("unknown_topic", self._why_unknown(topic))
        except RejectionError as error:
            return [Rejection(error.reason, f"on {excerpt(topic)}: {error.detail}")]

    def tick(self, now: float) -> list[Decoded]:
        """Return what is due without a message. Call it each second or step, while connected."""
        # After a stall or a jump of our clock, we can't say what stood in between.
        if self._last_tick is not None and abs(now - self._last_tick) > _LONGEST_PAUSE_SECONDS:
            self._end_holds()
        self._last_tick = now
        due: list[Decoded] = []
        for route in self._routes:
            if overdue := list(route.decoder.overdue(now)):
                due += route.check(overdue, "", (), now)
            if route.holds:
                due += route.holds.due(now)
            due += route.decoder.commands(now)
        return due

    def disconnected(self) -> None:
        """Note that the link to the broker has dropped, so silence no longer means anything."""
        self._last_tick = None
        self._end_holds()
        for route in self._routes:
            route.decoder.disconnected()

    def take_notes(self) -> list[str]:
        """Return the warnings about the sources' settings that messages have earned, once each."""
        if self._timezone in ("UTC", "Etc/UTC"):
            return []
        guessing = [route for route in self._unwarned if route.local_times.were_read]
        self._unwarned = [route for route in self._unwarned if route not in guessing]
        return [
            f"times on {route.pattern.filter!r} have no offset, and are read as UTC. If they are "
            f"the plan's local times, set timezone = \"{self._timezone}\" in the config's "
            '[[source]] table. If they are UTC, set timezone = "UTC".'
            for route in guessing
        ]

    def _why_unknown(self, topic: str) -> str:
        for pattern, dotted in self._dotted:
            if pattern.match(topic) is not None:
                cure = "Write slashes in the source's topic."
                if dotted.startswith("spBv1.0/"):
                    cure = "Set mqtt.sparkplug = true in rabbitmq.conf."
                return (
                    f"the source is on {dotted}, but RabbitMQ turns a topic's dots into slashes. "
                    + cure
                )
        return f"the sources are {', '.join(self.subscriptions)}"

    def _end_holds(self) -> None:
        for route in self._routes:
            route.decoder.doubt()
            if route.holds:
                route.holds.clear()
