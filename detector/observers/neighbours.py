"""Meters in one town share the weather, so each one's seasonal residual is corrected by the rest.

A group's terms are each meter's seasonal residual in scales, and the mean of that over its last
few hours. A meter's own residual is regressed on the other meters' terms, which are limited to
`NEIGHBOUR_LIMIT` so that none can move it far. A late or missing meter is left out exactly.
"""

import math
from functools import lru_cache
from typing import Annotated, Protocol

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.documents import Number
from cusumd.detector.related.groups import Group, Relation, StepReadings
from cusumd.detector.related.precision import Terms, check_precision, regression_rows

NEIGHBOUR_LIMIT = 5.0
"""The most scales that one meter's residual counts for in correcting the others. A judgement."""

# A silent meter's recent mean is dropped after this share of the time that it spans. A judgement.
_STALE_SHARE = 0.5
# How many sets of unknown terms keep their weights. It only trades memory for speed.
_CACHED_CORRECTIONS = 64
# A meter that is left out has a weight of 0, so a divisor is kept from falling below this.
_LEAST_DIVISOR = 1e-6
# The latest step of a meter that has never been heard.
_LONG_AGO = -(2**62)


class Neighbour(Protocol):
    """A meter's seasonal baseline, as its group sees it."""

    def residual_alone(self, time: float, reading: float) -> float:
        """Return the residual in scales, before the other meters correct it, or NaN if unknown."""


class NeighbourGroup(Group, frozen=True):
    """Meters whose seasonal residuals move together. `gain` weighs a step in the recent mean."""

    gain: Annotated[float, msgspec.Meta(gt=0, le=1)]
    precision: list[list[Number]]

    def __post_init__(self) -> None:
        super().__post_init__()
        check_precision(self.precision, len(self.signals))

    def start(self, step: StepReadings) -> "Neighbourhood":
        return Neighbourhood(self, step)


class _Heard(msgspec.Struct, array_like=True):
    """For each meter: its latest step, its residual then, and its recent mean before that."""

    steps: list[int]
    latest: list[float]
    recent: list[float]


class Neighbourhood(Relation):
    """A group of neighbours at work. Each meter's baseline puts itself in `meters`."""

    def __init__(self, group: NeighbourGroup, step: StepReadings) -> None:
        super().__init__(group, group.precision, step)
        self.meters: dict[int, Neighbour] = {}
        self._places = [step.index[name] for name in group.signals]
        self._gain = group.gain
        self._heard = _Heard([_LONG_AGO] * self.count, [0.0] * self.count, [0.0] * self.count)
        self._pending = self._heard
        self._corrections = lru_cache(_CACHED_CORRECTIONS)(self._corrections_without)
        self._shared: list[float] = []
        self._noise: list[float] = []

    def correction(self, index: int) -> tuple[float, float]:
        """Return what the others lead a meter's residual to be, and the noise left, in scales."""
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
        """What is heard in this step stays pending until `learn`, as it may only be supposed."""
        step = self.step
        keep = 1 - self._gain
        steps = self._heard.steps.copy()
        latest = self._heard.latest.copy()
        recent = self._heard.recent.copy()
        now = [math.nan] * self.count
        for index, place in enumerate(self._places):
            age = step.number - steps[index]
            r = math.nan
            if place in step.times:
                r = self.meters[index].residual_alone(step.times[place], step.now[place])
            if not math.isnan(r):
                if age > 0:
                    mean = keep * recent[index] + self._gain * latest[index]
                    recent[index] = mean if age == 1 else mean * keep ** (age - 1)
                if abs(r) > NEIGHBOUR_LIMIT:
                    r = math.copysign(NEIGHBOUR_LIMIT, r)
                now[index] = latest[index] = r
                steps[index] = step.number
            elif age == 0:
                now[index] = latest[index]
        self._pending = _Heard(steps, latest, recent)

        terms = now + recent
        if math.isnan(sum(now)):
            for index, heard_at in enumerate(steps):
                if abs(step.number - heard_at) * self._gain > _STALE_SHARE:
                    terms[self.count + index] = math.nan
        return np.array(terms)

    def _corrections_without(self, unknown: Terms) -> tuple[Floats, list[float]]:
        return corrections(self.precision_without(unknown))


def corrections(precision: Floats) -> tuple[Floats, list[float]]:
    """For each meter, return its weights on the others' terms, and the noise that is left."""
    rows = regression_rows(precision, own_past=False)
    noise = 1 / np.maximum(rows.diagonal(), _LEAST_DIVISOR)
    weights = -rows * noise[:, None]
    np.fill_diagonal(weights, 0.0)
    return weights, noise.tolist()
