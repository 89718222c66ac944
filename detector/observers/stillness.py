"""The observer for a value that has stopped: the residual counts the samples that repeated it."""

import math
from typing import ClassVar

import msgspec

from cusumd.detector.documents import NonNegative, Number
from cusumd.detector.observers.base import ObserverSettings, Predictor, Site
from cusumd.detector.read_only import EMPTY_LIST


class Stillness(ObserverSettings, frozen=True, tag="stillness"):
    """Watches for a value that has stopped.

    `resting` pairs a value, such as a stopped pump's 0, with what a repeat of it counts for.
    """

    affine: ClassVar[bool] = False

    resting: list[tuple[Number, NonNegative]] = EMPTY_LIST

    def start(self, site: Site) -> Predictor:
        return _Repeats(self)


class _Repeats(Predictor):
    # It expects no reading, and no reading gives a chosen residual.
    expected = math.nan
    spread = 0.0

    def __init__(self, observer: Stillness) -> None:
        self._resting = dict(observer.resting)
        self._last = math.nan
        self._repeats = 0
        self._accepted = False

    def residual(self, time: float, reading: float) -> float:
        if reading != self._last or self._accepted:
            return 0.0
        return (self._repeats + 1) * self._resting.get(reading, 1.0)

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        if reading == self._last:
            self._repeats += 1
        else:
            self._last = reading
            self._repeats = 0
            self._accepted = False
        return False

    @property
    def stands_still(self) -> bool:
        return self._repeats > 0

    def lose_track(self) -> None:
        self._last = math.nan

    def come_back(self, paused_seconds: float) -> None:
        if not self._accepted:
            self.lose_track()

    def accept(self) -> bool:
        self._accepted = self.stands_still
        return True

    def save(self) -> object:
        return self._last, self._repeats, self._accepted

    def restore(self, saved: msgspec.Raw) -> None:
        state = msgspec.msgpack.decode(saved, type=tuple[float, int, bool])
        self._last, self._repeats, self._accepted = state
