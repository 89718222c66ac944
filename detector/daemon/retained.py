"""Makes the incidents that the broker retains true, on every connection.

A broker may come back from an old save with its sessions whole, so nothing shows that it has lost
a message. The daemon reads what is retained, and publishes each sensor's latest incident if that is
missing or differs. Where it may not read, all seem missing, and all are published. An incident
that changes meanwhile is left to the outbox, or its message would go twice.

An open incident that the state knows nothing of is closed. But daemons may share their topics, so
it is left alone while another one may be online.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable

import msgspec

from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.mqtt.link import Link
from cusumd.detector.daemon.mqtt.outbox import Publication
from cusumd.detector.daemon.mqtt.subscriptions import fetch_retained
from cusumd.detector.daemon.state.ledger import Ledger
from cusumd.detector.daemon.state.messages import message_of, read_incident
from cusumd.detector.events import Incident
from cusumd.detector.payloads import encode_name

# A judgement: how long retained messages may take to follow the broker's answer. Later ones are
# still heeded, but their incidents have by then been published again.
_STRAGGLER_SECONDS = 0.05


class Retained:
    """What the broker has been seen to retain under the output prefix, on this connection."""

    def __init__(self, ledger: Ledger, prefix: str, status_topic: str) -> None:
        self._ledger = ledger
        self._prefix = prefix
        self._status_topic = status_topic
        self._state_was_deleted = self._is_fetching = False
        self.begin(state_was_deleted=False)

    def begin(self, *, state_was_deleted: bool) -> None:
        """Start on a new connection."""
        self._state_was_deleted |= state_was_deleted
        # Some brokers hang up on a subscription that they forbid.
        self._may_fetch = not self._is_fetching
        self._is_fetching = False
        self._incidents: dict[str, Incident] = {}
        self._own_status: bytes | None = None
        self._is_another_online = False
        self._arrived = asyncio.Event()

    def note(self, message: Message) -> None:
        """Take one of the daemons' messages that the broker had retained."""
        if message.topic == self._status_topic:
            self._own_status = message.payload
        elif message.topic.startswith(f"{self._prefix}/status/"):
            self._is_another_online |= message.payload == b"online"
        elif (incident := read_incident(message.payload)) and self._is_known(incident.sensor):
            self._incidents[incident.sensor] = incident
            self._arrived.set()

    async def fetch_incidents(self, link: Link) -> None:
        await self._fetch(link, f"{self._prefix}/incidents/#")

    async def fetch_own_status(self, link: Link) -> bytes | None:
        await self._fetch(link, self._status_topic)
        return self._own_status

    async def corrections(self, link: Link) -> AsyncIterator[list[Publication]]:
        """Yield the messages to publish, for ever. A closing goes into the ledger instead."""
        self._incidents = {}
        known = (*self._ledger.detector.sensors, *self._ledger.closed_incidents)
        when_asked = {name: self._latest(name) for name in known}
        await self._fetch(link, f"{self._prefix}/status/#", f"{self._prefix}/incidents/#")
        if self._state_was_deleted and self._own_status is None:
            # RabbitMQ sends no retained message for a wildcard, so ask for each by name.
            await self._fetch(link, *map(self._topic_of, self._ledger.detector.sensors))
        sensors: Iterable[str] = self._ledger.detector.sensors
        while True:
            self._arrived.clear()
            seen = self._incidents
            self._incidents = {}
            unchanged = [
                name for name in {*sensors, *seen} if self._latest(name) == when_asked.get(name)
            ]
            truths = (self._correction(name, seen.get(name)) for name in unchanged)
            yield [self._publication(truth) for truth in truths if truth]
            self._state_was_deleted = False
            sensors = ()
            await self._arrived.wait()

    async def _fetch(self, link: Link, *topics: str) -> None:
        if not self._may_fetch:
            return
        self._is_fetching = True
        for topic in topics:
            await fetch_retained(link, topic)
        self._is_fetching = False
        await asyncio.sleep(_STRAGGLER_SECONDS)

    def _correction(self, name: str, seen: Incident | None) -> Incident | None:
        """Return the incident to publish in place of the one that was seen, if any."""
        sensor = self._ledger.detector.sensors.get(name)
        truth = self._latest(name)
        if sensor is None:  # it has left the plan, and may be another daemon's by now
            is_left_open = seen and truth and seen.id == truth.id and seen.closed is None
            return truth if is_left_open else None
        if seen is None:
            return truth
        if truth and (sensor.incident or truth.id == seen.id or truth.opened > seen.opened):
            return None if self._publication(truth) == self._publication(seen) else truth
        is_alone = self._own_status is not None and not self._is_another_online
        if seen.closed is None and (is_alone or self._state_was_deleted):
            end = max(seen.opened, sensor.last_judged or 0.0)
            self._ledger.record([msgspec.structs.replace(seen, closed=end)])
        return None

    def _latest(self, name: str) -> Incident | None:
        sensor = self._ledger.detector.sensors.get(name)
        if sensor and sensor.incident:
            return sensor.incident.event(name)
        return self._ledger.closed_incidents.get(name)

    def _is_known(self, sensor: str) -> bool:
        return sensor in self._ledger.detector.sensors or sensor in self._ledger.closed_incidents

    def _publication(self, incident: Incident) -> Publication:
        payload = message_of(incident, self._ledger.detector.clock).payload
        return Publication(self._topic_of(incident.sensor), payload, retain=True)

    def _topic_of(self, sensor: str) -> str:
        return f"{self._prefix}/incidents/{encode_name(sensor)}"
