"""A running daemon, as it can be seen and fed through its broker."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import aiomqtt

from cusumd.detector.daemon.config import TopicsConfig
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.client import connect
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm
from cusumd.planner.progress import Progress
from cusumd.simulator.live.play import Playback
from cusumd.simulator.live.script import Sample
from cusumd.simulator.live.session import BURST, Session
from cusumd.simulator.live.stream import Page, Stream, key_of

_ONLINE_SECONDS = 3.0
_RETAINED_SECONDS = 0.3  # for a broker that sends two subscriptions' retained messages out of turn
_PROBE_SECONDS, _LAST_PROBE_SECONDS = 2.0, 6.0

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
        """The latest time in the signals' retained incidents, or 0. The daemon must be online."""

        async def survey(session: Session) -> float:
            await session.subscribe("incidents")
            await session.subscribe("status")
            if not await session.until(lambda: session.online, _ONLINE_SECONDS):
                raise InputError(
                    f"no daemon is online at {self.broker.url} under {self.topics.output}/status/. "
                    "Start one with cusumd run. If it has other topics, give its `config`."
                )
            await asyncio.sleep(_RETAINED_SECONDS)
            found = (session.incidents[name] for name in signals if name in session.incidents)
            return max(((each.closed or each.opened).timestamp() for each in found), default=0.0)

        return self.talk(survey)

    def first_answered(self, probes: Sequence[Sequence[Sample]]) -> int | None:
        """Send each in turn until every sensor has alarmed. Returns the last that was sent."""

        async def probe(session: Session) -> int | None:
            await session.subscribe("alarms")
            jolts = {key_of(s.signal, s.time) for each in probes for s in each if s.is_jolt}

            def all_answered() -> bool:
                heard = {a.sensor for a in session.alarms if key_of(a.sensor, a.time) in jolts}
                return heard == {sensor for sensor, _ in jolts}

            for index, samples in enumerate(probes):
                for first in range(0, len(samples), BURST):
                    await session.send(samples[first : first + BURST])
                seconds = _LAST_PROBE_SECONDS if samples is probes[-1] else _PROBE_SECONDS
                if await session.until(all_answered, seconds):
                    return index
            return None

        return self.talk(probe)

    def play(
        self, stream: Stream, check: Callable[[Alarm], None], progress: Progress
    ) -> tuple[list[Alarm], set[Page]]:
        """Publish a stream, and return its alarms and pages. `check` may raise on any alarm."""
        return self.talk(lambda session: Playback(session, stream, check).run(self.speed, progress))

    def talk(self, work: Callable[[Session], Awaitable[T]]) -> T:
        """Do some work on a connection of its own."""

        async def connected() -> T:
            async with connect(self.broker) as client, asyncio.TaskGroup() as tasks:
                session = Session(client, self.topics)
                listener = tasks.create_task(session.listen())
                result = await work(session)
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
