"""Random demands and sensor errors. Each is a function of the seed and the time alone.

A run can therefore go back to any moment and meet the same day again, attacked or not.
"""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR

Seed = tuple[int, ...]

# How long a departure from the usual demand lasts, and how much of it all junctions share. Both
# are judgements.
CORRELATION_SECONDS = 3 * HOUR
SHARED_VARIANCE = 0.5

# A change to any of these changes seeded results.
_KNOTS_A_DAY = 96  # demand noise is drawn every quarter of an hour
_BLOCK_STEPS = 512  # the steps of sensor noise that are drawn at once
_DEMAND_STREAM, _WHITE_STREAM = 0, 1

_BLOCKS_KEPT = 10  # enough days for a week-long attack, and for the day from which it branches


class DemandNoise:
    """Factors on the junctions' demands: log-normal, with mean 1 and standard deviation `spread`.

    Each logarithm is an Ornstein-Uhlenbeck process with a correlation time of three hours, drawn
    every quarter of an hour. Half of its variance is shared by all junctions, as weather is.
    """

    def __init__(self, seed: Seed, junctions: int, spread: float) -> None:
        self._seed, self._junctions = seed, junctions
        self._sigma = math.sqrt(math.log1p(spread**2))
        self._knots = lru_cache(_BLOCKS_KEPT)(self._draw_knots)
        self._shocks = lru_cache(2)(self._draw_shocks)

    def at(self, seconds: int) -> Floats:
        day, rest = divmod(seconds, DAY)
        knot, share = divmod(rest * _KNOTS_A_DAY / DAY, 1)
        before, after = self._knots(day)[int(knot) : int(knot) + 2]
        return np.asarray(before + share * (after - before))

    def _draw_knots(self, day: int) -> Floats:
        """Draw a day's knots. A day's run-up leaves e⁻⁸ of where the process began."""
        path = np.vstack([self._shocks(day), self._shocks(day + 1)])
        kept = math.exp(-DAY / _KNOTS_A_DAY / CORRELATION_SECONDS)
        path[1:] *= math.sqrt(1 - kept**2)
        for knot in range(1, len(path)):
            path[knot] += kept * path[knot - 1]
        shared, own = np.hsplit(path[_KNOTS_A_DAY - 1 :], [1])
        mixed = math.sqrt(SHARED_VARIANCE) * shared + math.sqrt(1 - SHARED_VARIANCE) * own
        return np.asarray(np.exp(self._sigma * mixed - self._sigma**2 / 2))

    def _draw_shocks(self, day: int) -> Floats:
        generator = _generator(self._seed, _DEMAND_STREAM, day)
        return generator.standard_normal((_KNOTS_A_DAY, 1 + self._junctions))


class WhiteNoise:
    """Independent N(0, 1) numbers for each step and name, whatever other names there are."""

    def __init__(self, seed: Seed, names: Sequence[str]) -> None:
        self._seed, self._keys = seed, [zlib.crc32(name.encode()) for name in names]
        self._block = lru_cache(_BLOCKS_KEPT)(self._draw_block)

    def at(self, step: int) -> Floats:
        return np.asarray(self._block(step // _BLOCK_STEPS)[step % _BLOCK_STEPS])

    def _draw_block(self, block: int) -> Floats:
        generators = (_generator(self._seed, _WHITE_STREAM, block, key) for key in self._keys)
        return np.column_stack(
            [generator.standard_normal(_BLOCK_STEPS) for generator in generators]
        )


def _generator(seed: Seed, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], *key)))
