"""Meters in one town share the weather, so each one's seasonal residual is corrected by the rest.

A group's terms are each meter's seasonal residual in scales, and the mean of that over its last
few hours. A meter's own residual is regressed on the other meters' terms, which are limited to
`NEIGHBOUR_LIMIT` so that none can move it far. A late or missing meter is left out exactly.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.documents import Number
from cusumd.detector.related.groups import (
    Group,
    Relation,
    StepReadings,
    Terms,
    check_precision,
    regression_rows,
)

NEIGHBOUR_LIMIT = 5.0


class NeighbourGroup(Group, frozen=True):
    """Meters whose seasonal residuals move together. `gain` weighs a step in the recent mean."""

    gain: Annotated[float, msgspec.Meta(gt=0, le=1)]
    precision: list[list[Number]]

    def __post_init__(self) -> None:
        check_precision(self.precision, len(self.signals))

    def start(self, step: StepReadings) -> "Neighbourhood":
        return Neighbourhood(self, step)


class _Heard(msgspec.Struct, array_like=True):
    """For each meter: its latest step, its residual then, and its recent mean before that."""

    steps: list[int]
    latest: list[float]
    recent: list[float]


class Neighbourhood(Relation):
    """A group of neighbours at work. Each meter's baseline puts its own residual in `meters`."""

    def __init__(self, group: NeighbourGroup, step: StepReadings) -> None:
        super().__init__(group, group.precision, step)
        self.meters: dict[int, Callable[[float, float], float]] = {}
        self._places = [step.index[name] for name in group.signals]
        self._gain = group.gain
        self._heard = _Heard([-(2**62)] * self.count, [0.0] * self.count, [0.0] * self.count)
        self._pending = self._heard
        self._corrections = lru_cache(64)(self._corrections_without)
        self._shared: list[float] = []
        self._noise: list[float] = []

    def correction(self, index: int) -> tuple[float, float]:
        """What the others lead a meter's residual to be, and the noise left, both in scales."""
        if self.unknown and (unknown := self.unknown_to(index)) != self.unknown:
            weights, noise = self._corrections(unknown)
            return float(weights[index] @ self.terms), noise[index]
        return self._shared[index], self._noise[index]

    def solve(self) -> None:
        super().solve()
        weights, self._noise = self._corrections(self.unknown)
        self._shared = (weights @ self.terms).tolist()

    def learn(self) -> None:
        super().learn()
        self._heard = heard = self._pending
        for name in self.step.aside:  # or a lie would linger in its recent mean
            if (index := self.index.get(name)) is not None:
                heard.latest[index] = heard.recent[index] = 0.0

    def save(self) -> object:
        return super().save(), self._heard

    def restore(self, saved: msgspec.Raw) -> None:
        trend, self._heard = msgspec.msgpack.decode(saved, type=tuple[msgspec.Raw, _Heard])
        super().restore(trend)

    def _terms(self) -> Floats:
        step, keep, limit = self.step, 1 - self._gain, NEIGHBOUR_LIMIT
        steps, latest, recent = map(list.copy, msgspec.structs.astuple(self._heard))
        now = [math.nan] * self.count
        for index, place in enumerate(self._places):
            age = step.number - steps[index]
            if place in step.times:
                if age > 0:
                    mean = keep * recent[index] + self._gain * latest[index]
                    recent[index] = mean if age == 1 else mean * keep ** (age - 1)
                r = self.meters[index](step.times[place], step.now[place])
                now[index] = latest[index] = limit if r > limit else -limit if r < -limit else r
                steps[index] = step.number
            elif age == 0:
                now[index] = latest[index]
        self._pending = _Heard(steps, latest, recent)
        if math.isnan(sum(now)):
            stale = [abs(step.number - each) * self._gain > 0.5 for each in steps]
            recent = [math.nan if old else mean for old, mean in zip(stale, recent, strict=True)]
        return np.array(now + recent)

    def _corrections_without(self, unknown: Terms) -> tuple[Floats, list[float]]:
        return corrections(self.precision_without(unknown))


def corrections(precision: Floats) -> tuple[Floats, list[float]]:
    """For each meter, the weights of its regression on the others' terms, and the noise left."""
    rows = regression_rows(precision, own_past=False)
    noise = 1 / np.maximum(rows.diagonal(), 1e-6)
    weights = -rows * noise[:, None]
    np.fill_diagonal(weights, 0.0)
    return weights, noise.tolist()
