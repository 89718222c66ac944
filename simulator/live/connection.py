"""One connection to the broker: samples out, and what the daemon says in."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import datetime

import msgspec

from cusumd.detector.daemon.config import TopicsConfig
from cusumd.detector.daemon.mqtt.client import Client
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm, Side
from cusumd.detector.payloads import encode_name
from cusumd.simulator.live.script import ScriptedSample

BURST = 100
"""The most samples to send at once. It is a judgement, and a tenth of mosquitto's queue."""

_CALM_SECONDS = 30.0  # to wait for the last incidents to close; a judgement
_FIRST_REFUSAL = 0x80  # MQTT's reason codes from here on are failures


class _AlarmMessage(msgspec.Struct):
    sensor: str
    time: datetime
    side: Side
    statistic: float
    threshold: float
    late: bool = False


class _IncidentMessage(msgspec.Struct):
    sensor: str
    opened: datetime
    closed: datetime | None


class DaemonConnection:
    """One connection, and what the daemon has said on it."""

    def __init__(self, client: Client, topics: TopicsConfig) -> None:
        self._client, self._topics = client, topics
        self._news = asyncio.Event()
        self._seen: set[tuple[str, float, Side]] = set()
        self.alarms: list[Alarm] = []
        self.incidents: dict[str, _IncidentMessage] = {}
        self.pages: set[tuple[str, float]] = set()  # each new incident's sensor and opening
        self.online = False
        client.pending_calls_threshold = BURST

    async def listen(self) -> None:
        async for message in self._client.messages:
            kind = message.topic.value[len(self._topics.output) + 1 :].partition("/")[0]
            with contextlib.suppress(msgspec.DecodeError):  # anyone may publish here
                self._take(kind, message.payload, is_old=message.retain)
            self._news.set()

    async def subscribe(self, kind: str) -> None:
        topic = f"{self._topics.output}/{kind}/#"
        (code,) = await self._client.subscribe(topic, qos=1)
        if (code if isinstance(code, int) else code.value) >= _FIRST_REFUSAL:
            raise InputError(f"the broker refuses a subscription to {topic}")

    async def send(self, samples: Sequence[ScriptedSample]) -> None:
        await asyncio.gather(*map(self._publish, samples))

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._news.clear()
                    await self._news.wait()
        return bool(condition())

    async def until_calm(self, last_alarms: Mapping[str, float]) -> None:
        """Wait until each sensor has closed the incident of its last alarm, which is at that time.

        Then nobody is left being paged, and the next experiment can see where to begin. It is no
        error if one stays open, since the daemon's observers may remember more than ours.
        """

        def has_closed(sensor: str) -> bool:
            closed = self.incidents[sensor].closed if sensor in self.incidents else None
            return closed is not None and closed.timestamp() > last_alarms[sensor]

        await self.subscribe("incidents")
        await self.until(lambda: all(map(has_closed, last_alarms)), _CALM_SECONDS)

    def _publish(self, sample: ScriptedSample) -> Awaitable[None]:
        payload = msgspec.json.encode({"value": sample.value, "time": sample.time})
        topic = f"{self._topics.input}/{encode_name(sample.signal)}"
        return self._client.publish(topic, payload, 1)

    def _take(self, kind: str, payload: bytes, *, is_old: bool) -> None:
        if kind == "status":
            self.online |= payload == b"online"
        elif kind == "incidents":
            incident = msgspec.json.decode(payload, type=_IncidentMessage)
            self.incidents[incident.sensor] = incident
            if not is_old:
                self.pages.add((incident.sensor, incident.opened.timestamp()))
        else:
            said = msgspec.json.decode(payload, type=_AlarmMessage)
            alarm = Alarm(
                said.sensor, said.time.timestamp(), said.side, said.statistic, said.threshold
            )
            identity = (alarm.sensor, alarm.time, alarm.side)
            # A late alarm is from a sample that the daemon's live charts would not take.
            if not (said.late or identity in self._seen):
                self._seen.add(identity)
                self.alarms.append(alarm)
