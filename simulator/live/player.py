"""The player, through which every live experiment publishes its samples and awaits the daemon."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence

from cusumd.detector.errors import InputError
from cusumd.simulator.live.connection import BURST, DaemonConnection
from cusumd.simulator.live.script import ScriptedSample

PATIENCE_SECONDS = 30.0
"""How long an alarm or a page that is due may take. It is a generous judgement."""

_LONGEST_SLEEP_SECONDS = 1.0  # so that a progress bar keeps moving

MakeRoom = Callable[[int], Awaitable[None]]
"""A function that waits until the daemon can take so many more samples."""


class Player:
    """A player publishes samples in bursts, and none before its time has come.

    Args:
        speed: 1 for real time, a multiple of it, or None for no wait but that for room.
        first_time: The time of the first sample that will be published.

    Attributes:
        sent: How many samples have been published.
    """

    def __init__(
        self, connection: DaemonConnection, speed: float | None, first_time: float
    ) -> None:
        self.connection = connection
        self.speed = speed
        self.sent = 0
        self._first_time = first_time
        # Real time is the wall clock's. A faster run counts from its own first sample.
        self._began = first_time if speed == 1 else time.time()
        self._next_burst = 0.0

    async def publish(
        self,
        samples: Sequence[ScriptedSample],
        make_room: MakeRoom,
        report: Callable[[float], None] | None = None,
    ) -> None:
        """Publish samples that are in order of time, and `report` the share that is done."""
        done = 0
        while done < len(samples):
            if report:
                report(done / len(samples))
            burst = await self._due(samples[done : done + BURST])
            if burst:
                await make_room(len(burst))
                await self.connection.send(burst)
                done += len(burst)
                self.sent += len(burst)

    async def keep_to_rate(self, samples_a_second: float, count: int) -> None:
        """Make room for `count` samples by the clock, where no alarm shows the daemon's pace."""
        await asyncio.sleep(self._next_burst - time.monotonic())
        self._next_burst = time.monotonic() + count / samples_a_second

    async def wait_for(
        self, condition: Callable[[], bool], *, awaited: str, samples: int, causes: str
    ) -> None:
        """Wait for something that the daemon must say. The other arguments word the error."""
        if not await self.connection.until(condition, PATIENCE_SECONDS):
            raise InputError(
                f"{awaited} that this plan must raise did not come in {PATIENCE_SECONDS:g} s, "
                f"after {samples:,} samples. {causes}"
            )

    async def _due(self, samples: Sequence[ScriptedSample]) -> Sequence[ScriptedSample]:
        """Return the samples whose time has come. If there are none, sleep a little first."""
        if not self.speed:
            return samples
        reached = self._first_time + (time.time() - self._began) * self.speed
        due = [sample for sample in samples if sample.time <= reached]
        if not due:
            wait = (samples[0].time - reached) / self.speed
            await asyncio.sleep(min(wait, _LONGEST_SLEEP_SECONDS))
        return due
