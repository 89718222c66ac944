"""Takes jobs one at a time and rests between them, so that requests can't crowd out the judging."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

_ResultT = TypeVar("_ResultT")

# These are judgements. The rest leaves three quarters of the time to the judging.
_REST_PER_SECOND_OF_WORK = 3.0
_LONGEST_REST_SECONDS = 2.0  # so that a click after a slow page is still answered soon
_MOST_WAITING = 100


class BusyError(Exception):
    """Too many jobs are waiting already."""


class Throttle:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._rested = 0.0
        self._jobs: set[asyncio.Task[object]] = set()

    async def run(self, job: Callable[[], Awaitable[_ResultT]]) -> _ResultT:
        """Do a job in its turn.

        A job goes on when its caller is cancelled. Its thread can't be stopped, so a client that
        kept leaving could otherwise start any number of them.
        """
        if len(self._jobs) >= _MOST_WAITING:
            raise BusyError
        task = asyncio.create_task(self._in_turn(job))
        self._jobs.add(task)
        task.add_done_callback(self._jobs.discard)
        return await asyncio.shield(task)

    async def _in_turn(self, job: Callable[[], Awaitable[_ResultT]]) -> _ResultT:
        async with self._turn:
            await asyncio.sleep(self._rested - time.monotonic())
            began = time.monotonic()
            try:
                return await job()
            finally:
                ended = time.monotonic()
                rest = _REST_PER_SECOND_OF_WORK * (ended - began)
                self._rested = ended + min(rest, _LONGEST_REST_SECONDS)
