"""How far a sensor has lately read from what was expected, during an incident.

An incident may hold several levels, as when a sensor reads 0 while it is replaced and then comes
back a little high. Only the last of them is what an operator means to accept. It is found by binary
segmentation (Scott and Knott 1974): cut where the means differ most, and keep the later part.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import msgspec

from cusumd.detector.observers.base import Predictor

# These are judgements.
# How many samples are remembered. They are saved with each sample of an incident.
_REMEMBERED = 32
# Two stretches have different levels if their means are so many standard errors apart.
_CUT_ERRORS = 4.0
# A level is the normal one if it is within so many standard errors of it.
_NORMAL_ERRORS = 2.5
# Real noise is correlated, so a fall from a level to within so many scales of normal is a recovery.
_RECOVERED_SCALES = 1.5


class Level(NamedTuple):
    """The offset that the latest `samples` show, which is 0 if they are normal, and their noise."""

    offset: float
    samples: int
    noise: float


class Departure(msgspec.Struct, array_like=True):
    """What one observer has seen, in the units of the reading. `noise` is that of one sample."""

    offsets: list[float] = msgspec.field(default_factory=list)
    noise: float = 0.0

    def follow(self, predictor: Predictor, excess: float, unit: float) -> None:
        """Take a sample whose residual is `excess` above its chart's mean."""
        before = self.offsets[-1] if self.offsets else 0.0
        self.offsets.append(predictor.offset_behind(excess, before))
        del self.offsets[:-_REMEMBERED]
        self.noise = abs(unit * predictor.offset_per_residual)

    def latest_level(self) -> Level:
        """Return the level that the signal has now.

        >>> Departure([-40.0, -41.0, -39.0, 6.5, 5.5], noise=1.0).latest_level()
        Level(offset=6.0, samples=2, noise=1.0)
        >>> Departure([-40.0, -41.0, -39.0, 0.5, 1.0], noise=1.0).latest_level().offset
        0.0
        """
        stretch = self.offsets
        if not stretch:
            return Level(0.0, 0, self.noise)
        while cut := _clearest_cut(stretch, self.noise):
            stretch = stretch[cut:]
        offset = fmean(stretch)
        normal_scales = _NORMAL_ERRORS / math.sqrt(len(stretch))
        earlier = self.offsets[: -len(stretch)]
        if earlier and abs(offset) < max(map(abs, earlier)):
            normal_scales = max(normal_scales, _RECOVERED_SCALES)
        is_normal = abs(offset) <= normal_scales * self.noise
        return Level(0.0 if is_normal else offset, len(stretch), self.noise)


class Departures(msgspec.Struct, array_like=True):
    """What a sensor's observers have seen of its open incident.

    Attributes:
        by_stage: One for each observer.
        are_inherited: Whether they come from another plan's observers, and await a sample.
        origin: The reading that was expected as the incident opened.
        moved, furthest: How far above that the latest reading is, and the furthest that any was.
    """

    by_stage: list[Departure] = msgspec.field(default_factory=list)
    are_inherited: bool = False
    origin: float | None = None
    moved: float = 0.0
    furthest: float = 0.0

    def follow_reading(self, reading: float, expected: float) -> None:
        if self.origin is None:
            self.origin = expected if math.isfinite(expected) else reading
        self.moved = reading - self.origin
        self.furthest = max(self.furthest, abs(self.moved))

    def lasting_move(self) -> float:
        """Return how far the reading has moved, or 0 if it has come most of the way back."""
        return self.moved if 2 * abs(self.moved) > self.furthest else 0.0


def _clearest_cut(offsets: Sequence[float], noise: float) -> int:
    """Return the place at which the level most clearly changes, or 0 if it does not."""
    count = len(offsets)
    if count > _CUT_ERRORS:  # a noisy lie is noisier than the plan knows
        noise = max(noise, median(abs(later - earlier) for earlier, later in pairwise(offsets)))
    best, clearest = 0, _CUT_ERRORS * noise
    for cut in range(1, count):
        difference = abs(fmean(offsets[cut:]) - fmean(offsets[:cut]))
        clarity = difference * math.sqrt(cut * (count - cut) / count)
        if clarity > clearest:
            best, clearest = cut, clarity
    return best
