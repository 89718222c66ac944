"""A running daemon, as it can be seen and fed through its broker."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import aiomqtt

from cusumd.detector.daemon.config import TopicsConfig
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.client import connect
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm
from cusumd.planner.progress import Progress
from cusumd.simulator.live.connection import BURST, DaemonConnection
from cusumd.simulator.live.play import Playback
from cusumd.simulator.live.player import Player
from cusumd.simulator.live.script import ScriptedSample
from cusumd.simulator.live.stream import Page, Stream, key_of

# These waits are judgements.
_ONLINE_SECONDS = 3.0  # for the daemon's retained status
_RETAINED_SECONDS = 0.3  # for a broker that sends two subscriptions' retained messages out of turn
_PROBE_SECONDS = 2.0  # for the alarms of one probe, before the next is tried
_LAST_PROBE_SECONDS = 6.0  # longer, because giving up is an error

T = TypeVar("T")


@dataclass(frozen=True)
class Remote:
    """A remote is a daemon to feed at some `speed`: 1 is real time, and None as fast as it can go.

    Each call makes its own connection, so that none sits idle while a stream is worked out.
    """

    broker: Broker
    topics: TopicsConfig
    speed: float | None = None

    def latest_incident(self, signals: Sequence[str]) -> float:
        """Find the latest time in the signals' retained incidents, or 0 if there are none.

        Raises `InputError` unless the daemon is online.
        """

        async def survey(connection: DaemonConnection) -> float:
            await connection.subscribe("incidents")
            await connection.subscribe("status")
            if not await connection.until(lambda: connection.online, _ONLINE_SECONDS):
                raise InputError(
                    f"no daemon is online at {self.broker.url} under {self.topics.output}/status/. "
                    "Start one with cusumd run. If it has other topics, give its `config`."
                )
            await asyncio.sleep(_RETAINED_SECONDS)
            found = (connection.incidents[name] for name in signals if name in connection.incidents)
            times = (incident.closed or incident.opened for incident in found)
            return max((time.timestamp() for time in times), default=0.0)

        return self.talk(survey)

    def first_answered(self, probes: Sequence[Sequence[ScriptedSample]]) -> int | None:
        """Send each in turn until every sensor has alarmed. Returns the last that was sent."""

        async def probe(connection: DaemonConnection) -> int | None:
            await connection.subscribe("alarms")
            all_samples = chain.from_iterable(probes)
            jolts = {key_of(sample.signal, sample.time) for sample in all_samples if sample.is_jolt}

            def all_answered() -> bool:
                heard = {key_of(alarm.sensor, alarm.time) for alarm in connection.alarms}
                return {sensor for sensor, _ in heard & jolts} == {sensor for sensor, _ in jolts}

            for index, samples in enumerate(probes):
                for first in range(0, len(samples), BURST):
                    await connection.send(samples[first : first + BURST])
                seconds = _LAST_PROBE_SECONDS if samples is probes[-1] else _PROBE_SECONDS
                if await connection.until(all_answered, seconds):
                    return index
            return None

        return self.talk(probe)

    def play(
        self, stream: Stream, check: Callable[[Alarm], None], progress: Progress
    ) -> tuple[list[Alarm], set[Page]]:
        """Publish a stream, and return its alarms and pages. `check` may raise on any alarm."""

        async def play(connection: DaemonConnection) -> tuple[list[Alarm], set[Page]]:
            player = Player(connection, self.speed, stream.start)
            return await Playback(player, stream, check).run(progress)

        return self.talk(play)

    def talk(self, work: Callable[[DaemonConnection], Awaitable[T]]) -> T:
        """Do some work on a connection of its own."""

        async def connected() -> T:
            async with connect(self.broker) as client, asyncio.TaskGroup() as tasks:
                connection = DaemonConnection(client, self.topics)
                listener = tasks.create_task(connection.listen())
                result = await work(connection)
                listener.cancel()
                return result

        try:
            return _run(connected)
        except (aiomqtt.MqttError, ExceptionGroup) as raised:
            error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
            if isinstance(error, aiomqtt.MqttError):
                raise InputError(f"cannot use the broker at {self.broker.url}: {error}") from None
            raise error from None


def _run(work: Callable[[], Awaitable[T]]) -> T:
    """Run a coroutine, in a thread if the caller, such as a notebook, has an event loop."""

    async def main() -> T:
        return await work()

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return asyncio.run(main())
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, main()).result()
