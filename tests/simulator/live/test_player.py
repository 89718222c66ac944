"""The player, on a connection that only records what it is given."""

import time

import pytest

from cusumd.detector.errors import InputError
from cusumd.simulator.live.connection import BURST
from cusumd.simulator.live.player import Player
from cusumd.simulator.live.script import ScriptedSample


class Recorder:
    def __init__(self):
        self.log = []

    async def make_room(self, count):
        self.log.append(count)

    async def send(self, samples):
        self.log.append(list(samples))

    async def until(self, condition, seconds):
        return condition()


async def test_room_is_made_before_every_burst():
    recorder = Recorder()
    samples = [ScriptedSample(second, "p1", 0.0) for second in range(BURST + 5)]
    player = Player(recorder, None, first_time=0)
    await player.publish(samples, recorder.make_room)
    assert recorder.log == [BURST, samples[:BURST], 5, samples[BURST:]]
    assert player.sent == len(samples)


async def test_no_sample_goes_before_its_time():
    recorder, began = Recorder(), time.time()
    samples = [ScriptedSample(second, "p1", 0.0) for second in (1000, 1005)]
    await Player(recorder, 100, first_time=1000).publish(samples, recorder.make_room)
    assert time.time() - began >= 5 / 100
    assert recorder.log[-1][-1] == samples[-1]


async def test_an_answer_that_never_comes_is_explained():
    player = Player(Recorder(), None, first_time=0)
    with pytest.raises(InputError, match=r"a page .* after 1,200 samples\. Why\."):
        await player.wait_for(lambda: False, awaited="a page", samples=1200, causes="Why.")
