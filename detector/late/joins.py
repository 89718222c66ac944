"""Joins for stored samples, whose relatives may have been heard long before.

The live join leaves each step that lacked a signal in an archive. When that signal's stored sample
comes, the late join finds the rest of its step there.
"""

import math
from collections.abc import Sequence

import msgspec

from cusumd.detector.events import Event
from cusumd.detector.related.groups import Group
from cusumd.detector.related.isolation import RelatedSensors
from cusumd.detector.related.joining import Join

ARCHIVED_STEPS = 300
"""How many steps the archive holds. It bounds the state, and the number is a judgement."""

_encode = msgspec.msgpack.Encoder().encode
decode_step = msgspec.msgpack.Decoder(tuple[int, dict[str, float]]).decode


class Archive:
    """One group's readings by step, packed in a ring so that each is saved only when it changes."""

    def __init__(self) -> None:
        self._places: dict[int, bytes] = {}
        self._changed: set[int] = set()

    def recall(self, step: int) -> dict[str, float]:
        """Return the archived readings of a step, by signal."""
        number, readings = self._unpack(step)
        return readings if number == step else {}

    def keep(self, step: int, readings: dict[str, float]) -> None:
        """Add to what is known of a step, in place of any other step that lies there."""
        place = step % ARCHIVED_STEPS
        self._places[place] = _encode((step, self.recall(step) | readings))
        self._changed.add(place)

    def has_later(self, step: int) -> bool:
        """Whether a later step has taken this one's place."""
        return self._unpack(step)[0] > step

    def save(self, *, changes_only: bool) -> list[tuple[int, bytes]]:
        """Return the places of the ring that are in use, or those changed since the last call."""
        places = self._changed if changes_only else self._places
        saved = [(place, self._places[place]) for place in places]
        if changes_only:
            self._changed.clear()
        return saved

    def _unpack(self, step: int) -> tuple[int, dict[str, float]]:
        packed = self._places.get(step % ARCHIVED_STEPS)
        return decode_step(packed) if packed else (step, {})


class LiveJoin(Join):
    """A join that archives its incomplete steps."""

    def __init__(self, group: Group, sensors: RelatedSensors, step_seconds: float) -> None:
        super().__init__(group, sensors, step_seconds)
        self.archive = Archive()

    def _new_frame(self, step: int) -> list[float]:
        if self.state.frames:
            last = next(reversed(self.state.frames))
            lacks_a_signal = math.isnan(sum(self.state.frames[last]))
            if lacks_a_signal:
                self.archive.keep(last, self._readings(last))
        return super()._new_frame(step)

    def recall(self, step: int) -> dict[str, float]:
        """Return the readings that are known for a step."""
        known = self.archive.recall(step) | self._readings(step)
        # A pause may have been set since the step was archived.
        start = step * self._step_seconds - self._lead_seconds
        for place, pauses in self.pauses.items():
            if pauses.covers(start + self._step_seconds / 2):
                known.pop(self.group.signals[place], None)
        return known

    def _readings(self, step: int) -> dict[str, float]:
        pairs = zip(self.group.signals, self.state.frames.get(step, ()), strict=False)
        return {name: float(reading) for name, reading in pairs if not math.isnan(reading)}


class LateJoin(Join):
    """A join that completes each step from the `live` one, and archives its own readings there."""

    live: LiveJoin

    def add(self, place: int, waits: bool, time: float, reading: float) -> Sequence[Event]:
        step = self.step_of(time)
        name = self.group.signals[place]
        known = self.live.recall(step)
        events: list[Event] = []
        if step not in self.state.frames:
            for other_place, other in enumerate(self.group.signals):
                if other in known and other_place != place:
                    events += super().add(other_place, False, time, known[other])
        if name not in known and not self.live.archive.has_later(step):
            self.live.archive.keep(step, {name: float(reading)})
        events += super().add(place, waits, time, reading)
        return events
