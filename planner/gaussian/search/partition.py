"""Where in the period a threshold may change."""

import math
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.problem.targets import Target

# A cut goes where the logarithm of the damage, a shift or a weight jumps by more. A judgement.
_NOTABLE_JUMP = 0.25


@dataclass(frozen=True)
class Partition:
    """Segments of the period, each with one level. `cuts` are their first steps, in order."""

    steps: int
    cuts: tuple[int, ...]

    @staticmethod
    def of(steps: int, cuts: "set[int] | list[int]") -> "Partition":
        ordered = sorted({cut % steps for cut in cuts})
        return Partition(steps, tuple(ordered) if len(ordered) > 1 else (0,))

    @staticmethod
    def finest(target: Target, most: int) -> "Partition":
        """Give each step a segment or, past `most`, cut evenly and also at large jumps."""
        steps = target.steps
        if steps <= most:
            return Partition.of(steps, set(range(steps)))
        damage = target.damage + target.damage.max() / 100
        profiles = np.vstack([damage, target.shifts + 0.01, target.page_weights])
        jumps = np.abs(np.log(profiles / np.roll(profiles, 1, axis=1))).max(axis=0)
        largest = np.argsort(-jumps, kind="stable")[: most // 2]
        cuts = set(largest[jumps[largest] > _NOTABLE_JUMP].tolist())
        for length in range(math.ceil(steps / most), steps + 1):
            even = set(range(0, steps, length))
            # A length that divides the period is worth waiting for, up to twice the shortest.
            is_suitable = steps % length == 0 or length * most > 2 * steps
            if is_suitable and len(cuts | even) <= most:
                break
        return Partition.of(steps, cuts | even)

    @property
    def changes(self) -> int:
        return len(self.cuts) if len(self.cuts) > 1 else 0

    @property
    def segments(self) -> Integers:
        """The segment of each step. The last one wraps round."""
        return (np.searchsorted(self.cuts, np.arange(self.steps), "right") - 1) % len(self.cuts)

    @property
    def lengths(self) -> Integers:
        return np.bincount(self.segments)

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.segments, values) / self.lengths
