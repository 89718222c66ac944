"""Both sides of a chart at once, on a square lattice."""

import math
from functools import lru_cache

import numpy as np

from cusumd.detector.arrays import Floats, Integers

# The lattice follows noise up to so many standard deviations. This is a judgement.
_NOISE_REACH = 4.5


class Lattice:
    """Pairs (up, down). Before a sample both are at least 0; just after it, they range wider.

    A sample moves a pair along a line of constant up + down, and the drift moves it to a lower
    line. The two lattice lines nearest to that one share it.
    """

    def __init__(self, threshold: float, spacing: float, largest_move: float) -> None:
        self._spacing = spacing
        self.points = points = math.ceil(threshold / self._spacing) + 2
        margin = math.ceil((largest_move + _NOISE_REACH) / self._spacing)
        self._wide = np.arange(-margin, points + margin)
        self.values = self._wide * self._spacing
        self._clip = (np.arange(points)[:, None] == np.maximum(self._wide, 0)).astype(np.float64)
        self._lines = np.add.outer(np.arange(points), np.arange(points))
        self._ups = np.arange(points)[:, None]
        self._move = lru_cache(maxsize=64)(self._move_for)
        # The work of one step: a fixed part, and a part for each multiplication.
        self.work = 5e-5 + 3e-10 * points * len(self._wide) ** 2

    def alarm(self, threshold: float) -> Floats:
        """The share of each wide point's cell that is above the threshold."""
        return np.asarray(np.clip((self.values - threshold) / self._spacing + 0.5, 0, 1))

    def survival(self, threshold: float) -> Floats:
        """From one side's wide points to its points, without an alarm."""
        return np.asarray(self._clip * (1 - self.alarm(threshold)))

    def restart(self, threshold: float) -> Floats:
        """The matrix of `survival`, but with an alarm leading to zero."""
        matrix = self.survival(threshold)
        matrix[0] += self.alarm(threshold)
        return matrix

    def push(self, law: Floats, drift: float) -> Floats:
        """The law after one clean sample, on the wide lattice."""
        by_line = np.zeros((2 * self.points - 1, self.points))
        by_line[self._lines, self._ups] = law
        after = np.zeros(len(self._wide) ** 2 + 1)
        for places, noise in self._move(drift, 0.0):
            after[places] += by_line[: self.points] @ noise
        return after[:-1].reshape(len(self._wide), -1)

    def pull(self, after: Floats, drift: float, shift: float) -> Floats:
        """The expectation, before one sample, of a function on the wide lattice."""
        flat = np.append(after, 0.0)
        by_line = np.zeros((2 * self.points - 1, self.points))
        for places, noise in self._move(drift, shift):
            by_line[: self.points] += flat[places] @ noise.T
        return by_line[self._lines, self._ups]

    def _move_for(self, drift: float, shift: float) -> list[tuple[Integers, Floats]]:
        """For each of the two lines: its flat places by (old line, new up), and the noise."""
        width, margin = len(self._wide), -self._wide[0]
        whole, part = divmod(2 * drift / self._spacing, 1)
        moves = []
        for fall, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            down = self._ups - fall - self._wide + margin
            inside = (down >= 0) & (down < width)
            places = np.where(inside, np.arange(width) * width + down, width**2)
            distance = (self._wide - self._ups + fall / 2) * self._spacing - shift
            noise = np.exp(-np.minimum(distance**2 / 2, 80))
            moves.append((places, noise * (share / noise.sum(axis=1, keepdims=True))))
        return moves
