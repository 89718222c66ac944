"""The observer for a spiky signal, such as turbidity, that often jumps by itself.

Real events are restless: a spike falls back, and a surge takes many steps. An offset is one change
that stands alone. So each change is standardised by those near it, much as in the jump test of Lee
and Mykland (2008). Here the next change counts too, so each is judged a sample late.

    residual = change / spread
    spread²  = 1 + mean of (the other changes / quiet_change)²
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import GAP_STEPS
from cusumd.detector.documents import Positive
from cusumd.detector.observers.base import ObserverHealth, ObserverSettings, Predictor, Site
from cusumd.detector.related.groups import Group

BEFORE, AFTER = 2, 1
"""How many changes on each side a change is weighed against. Each one after it costs a step of
delay. The numbers are a judgement."""


class LoneJump(ObserverSettings, frozen=True, tag="lone_jump"):
    """Watches for a change that stands alone.

    `quiet_change` is the size up to which the changes next to it count for little.
    """

    affine: ClassVar[bool] = False

    quiet_change: Positive

    def start(self, site: Site) -> Predictor:
        return _Changes(self, site)

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        return np.asarray(np.arange(steps) == AFTER, dtype=np.float64)

    def warm_up_seconds(self, step_seconds: float) -> float:
        return (BEFORE + AFTER + 1) * step_seconds


class _Changes(Predictor):
    """It expects the reading without the change that it is judging. A gap starts it afresh."""

    def __init__(self, observer: LoneJump, site: Site) -> None:
        self._quiet_length = observer.quiet_change * math.sqrt(BEFORE + AFTER)
        self._gap_seconds = GAP_STEPS * site.step_seconds
        self._time = -math.inf
        self._last = math.nan
        self._changes: list[float] = []

    def residual(self, time: float, reading: float) -> float:
        jump = 0.0
        self.spread = 1.0
        if len(self._changes) == BEFORE + AFTER and time - self._time <= self._gap_seconds:
            others = [*self._changes, reading - self._last]
            jump = others.pop(BEFORE)
            self.spread = self._spread_of(others)
        self.expected = reading - jump
        return jump / self.spread

    def reading_for(self, residual: float) -> float:
        """Return the reading whose change will give at most this residual, whatever follows it."""
        return self._last + residual * self._spread_of(self._changes[-BEFORE:])

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        if time - self._time <= self._gap_seconds:
            self._changes.append(reading - self._last)
            del self._changes[: -(BEFORE + AFTER)]
        else:
            self._changes = []
        self._time, self._last = time, reading
        return False

    def accept(self) -> bool:
        return True

    def rewind(self, now: float) -> None:
        self._time = -math.inf

    def shift_time(self, seconds: float, now: float) -> None:
        self._time += seconds

    def health(self) -> ObserverHealth:
        return ObserverHealth(warming_up=len(self._changes) < BEFORE + AFTER)

    def save(self) -> object:
        return self._time, self._last, self._changes

    def restore(self, saved: msgspec.Raw) -> None:
        state = msgspec.msgpack.decode(saved, type=tuple[float, float, list[float]])
        self._time, self._last, self._changes = state

    def _spread_of(self, changes: Sequence[float]) -> float:
        return math.hypot(self._quiet_length, *changes) / self._quiet_length
