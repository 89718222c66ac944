"""Playing a stream that is written beforehand, no faster than the daemon judges it."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial

from cusumd.detector.events import Alarm
from cusumd.planner.progress import Progress
from cusumd.simulator.live.player import Player
from cusumd.simulator.live.stream import Page, Stream, key_of

# The most samples to be ahead of the daemon. Mosquitto queues 1,000, and drops the rest.
_WINDOW = 600
# The pace where no alarm is due to show the daemon's. It is a cautious judgement.
_BLIND_SAMPLES_A_SECOND = 500


class Playback:
    """A playback keeps a player at most a window ahead of the latest alarm to come back.

    A *place* is a sample's index in the stream.
    """

    def __init__(self, player: Player, stream: Stream, check: Callable[[Alarm], None]) -> None:
        self._player = player
        self._stream = stream
        self._check = check
        self._alarming_places = sorted(stream.replayed)
        self._alarms: list[Alarm] = []
        self._alarms_read = 0
        self._judged = -1

    async def run(self, progress: Progress) -> tuple[list[Alarm], set[Page]]:
        """Play the whole stream, and return the daemon's alarms and pages."""
        connection = self._player.connection
        await connection.subscribe("alarms")
        if self._stream.experiment.counts_pages:
            await connection.subscribe("incidents")
        report = partial(progress, "Publishing")
        await self._player.publish(self._stream.samples, self._make_room, report)
        await self._wait_until_judged(self._alarming_places[-1])
        await connection.until_calm(self._stream.last_alarms)
        return self._alarms, connection.pages

    async def _make_room(self, count: int) -> None:
        sent = self._player.sent
        while sent + count - self._latest_judged() > _WINDOW:
            index = bisect_right(self._alarming_places, self._judged)
            is_due = index < len(self._alarming_places) and self._alarming_places[index] < sent
            if not is_due:
                await self._player.keep_to_rate(_BLIND_SAMPLES_A_SECOND, count)
                return
            await self._wait_until_judged(self._alarming_places[index])

    async def _wait_until_judged(self, place: int) -> None:
        while (before := self._latest_judged()) < place:
            await self._player.wait_for(
                lambda: self._latest_judged() > before,
                awaited="an alarm",
                samples=before + 1,
                causes="The daemon has stopped, or runs another plan.",
            )

    def _latest_judged(self) -> int:
        """Check the new alarms, and return the place of the latest sample known to be judged."""
        heard = self._player.connection.alarms
        for alarm in heard[self._alarms_read :]:
            place = self._stream.places.get(key_of(alarm.sensor, alarm.time))
            if place is not None:
                self._check(alarm)
                self._alarms.append(alarm)
                self._judged = max(self._judged, place)
        self._alarms_read = len(heard)
        return self._judged
