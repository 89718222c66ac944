import asyncio

import pytest

from cusumd._commands.run.status import throttle
from cusumd._commands.run.status.throttle import BusyError, Throttle


async def test_clients_that_leave_cannot_start_a_second_job_or_queue_without_end(monkeypatch):
    monkeypatch.setattr(throttle, "_MOST_WAITING", 3)
    turns, release, started = Throttle(), asyncio.Event(), []

    async def job():
        started.append(len(started))
        await release.wait()

    for _ in range(3):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(turns.run(job), 0.01)
    with pytest.raises(BusyError):
        await turns.run(job)
    assert started == [0]
    release.set()


async def test_it_rests_for_longer_than_it_worked():
    turns, times = Throttle(), []
    clock = asyncio.get_running_loop().time

    async def job():
        times.append(clock())
        await asyncio.sleep(0.02)
        times.append(clock())

    await asyncio.gather(turns.run(job), turns.run(job))
    assert times[2] - times[1] > 0.05
