"""Where one sensor's threshold should change, when each change has a cost.

A surrogate cost suggests partitions to start from. From the best of them, cuts are moved, removed
and added for as long as that pays, with the levels tuned for each partition tried.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cusumd.planner.gaussian.limits import MAX_THRESHOLD
from cusumd.planner.gaussian.search.descent import Descent
from cusumd.planner.gaussian.search.iterate import Iterate, Objective
from cusumd.planner.gaussian.search.partition import Partition
from cusumd.planner.gaussian.search.surrogate import Surrogate

_CHANGE_COST_FACTORS = (1, 0.5, 2, 0.25, 4, 0.1, 10, 0.03, 0.01)
_SPLITS_TRIED = 12
_KICKS = 12
_HARMLESS_OVERLAP = 30
"""In tolerances: how wrong an iterate may turn out before every later one is checked."""


class ChangePointSearch:
    """A local search for one objective, which stops once the descent has worked to `deadline`."""

    def __init__(
        self,
        descent: Descent,
        objective: Objective,
        change_cost: float,
        tolerance: float,
        deadline: float,
    ) -> None:
        self._descent, self._objective, self._change_cost = descent, objective, change_cost
        self._tolerance, self._deadline = tolerance, deadline
        self._tried: set[Partition] = set()
        self._careful = False
        self._surrogate: Surrogate

    def run(self, fine: Iterate, known: list[Iterate]) -> Iterate:
        """The best iterate found, given the fine optimum and iterates that it has to beat."""
        known = [self._tune(iterate) for iterate in known]
        best = min(known, key=self._loss)
        if self._objective.cost_of(fine) + 2 * self._change_cost > self._loss(best):
            return best
        slopes, _ = self._descent.slopes(self._descent.chart(fine.thresholds), fine.partition)
        decay = abs(slopes.sum()) / max(fine.false_alarms, 1e-300)
        pulls = self._objective.price_at(fine.false_alarms) * np.abs(slopes)
        self._surrogate = Surrogate(fine, pulls, max(decay, 0.01))

        starts = sorted([*known, *self._seeds(fine)], key=self._loss)
        for start in starts:
            if start.partition.changes:
                best = self._better(best, start)
        random = np.random.default_rng(0)
        for _ in range(_KICKS):
            if self._out_of_work() or not best.partition.changes:
                break
            best = self._better(best, self._tune(self._kick(best, random)))
        return best

    def _seeds(self, fine: Iterate) -> Iterator[Iterate]:
        seen: set[Partition] = set()
        for factor in _CHANGE_COST_FACTORS:
            partition = self._surrogate.best_partition(factor * self._change_cost)
            if partition.changes and partition not in seen and not (seen and self._out_of_work()):
                seen.add(partition)
                yield self._tune(Iterate(partition, self._surrogate.levels(partition)))
                if len(seen) > 3 and factor < 0.2:
                    return
        yield fine

    def _better(self, best: Iterate, start: Iterate) -> Iterate:
        """Climb down from `start`, and keep the result only if it truly beats `best`."""
        if (
            self._loss(start) - self._loss(best)
            > self._change_cost * 4 + 0.05 * self._objective.bound
        ):
            return best
        found = self._improve(self._descent.checked(start) if self._careful else start)
        if self._loss(found) > self._loss(best) - self._tolerance:
            return best
        checked = self._descent.checked(found)
        surprise = self._loss(checked) - self._loss(found)
        if surprise > _HARMLESS_OVERLAP * self._tolerance and not self._careful:
            self._careful = True
            self._tried.clear()
            return self._better(min(best, checked, key=self._loss), start)
        return min(best, checked, key=self._loss)

    def _improve(self, iterate: Iterate) -> Iterate:
        while True:
            for partition in self._neighbours(iterate.partition):
                if self._out_of_work():
                    return iterate
                to_beat = self._loss(iterate) - self._tolerance
                tuned = self._tune(self._carried(iterate, partition), to_beat)
                if self._careful and self._loss(tuned) < to_beat:
                    tuned = self._descent.checked(tuned)
                if self._loss(tuned) < to_beat:
                    iterate = tuned
                    break
            else:
                return iterate

    def _neighbours(self, partition: Partition) -> list[Partition]:
        """Untried partitions one edit away, the most promising first."""
        steps, cuts = partition.steps, set(partition.cuts)
        strides = [1, 2, 4, *(stride for stride in (10, 30, 100, 300) if stride * 16 < steps)]
        removals = [cuts - {cut} for cut in cuts]
        moves = [
            cuts - {cut} | {cut + sign * stride}
            for cut in cuts
            for stride in strides
            for sign in (-1, 1)
        ]
        slides = [
            cuts - set(pair) | {cut + sign for cut in pair}
            for pair in pairwise([*partition.cuts, partition.cuts[0]])
            for sign in (-1, 1)
        ]
        ramps = [cuts | {cut + sign} for cut in cuts for sign in (-1, 1)]
        places = range(0, steps, max(steps // 96, 1))
        splits = self._ranked(steps, [cuts | {place} for place in places])[:_SPLITS_TRIED]
        edits = [*removals, *moves, *slides, *ramps, *(set(split.cuts) for split in splits)]
        return [each for each in self._ranked(steps, edits) if each not in self._tried]

    def _ranked(self, steps: int, choices: list[set[int]]) -> list[Partition]:
        partitions = dict.fromkeys(Partition.of(steps, cuts) for cuts in choices)
        self._descent.work += 5e-5 * len(partitions)
        return sorted(
            partitions,
            key=lambda each: self._surrogate.cost(each) + self._change_cost * each.changes,
        )

    def _carried(self, iterate: Iterate, partition: Partition) -> Iterate:
        """Guess a new partition's levels: the surrogate's, off by as much as the iterate is."""
        offsets = (iterate.levels - self._surrogate.levels(iterate.partition))[
            iterate.partition.segments
        ]
        levels = self._surrogate.levels(partition) + partition.means(offsets)
        highest = min(iterate.levels.max() + 1, MAX_THRESHOLD)
        return Iterate(partition, np.clip(levels, 0, highest), correction=iterate.correction)

    def _kick(self, iterate: Iterate, random: np.random.Generator) -> Iterate:
        """Several edits at once, to leave a partition that no single edit improves."""
        steps, cuts = iterate.partition.steps, list(iterate.partition.cuts)
        for _ in range(random.integers(min(3, len(cuts)))):
            cuts.pop(random.integers(len(cuts)))
        start = int(random.integers(steps))
        added = [start, start + int(random.geometric(min(8 / steps, 1)))]
        return self._carried(iterate, Partition.of(steps, cuts + added))

    def _tune(self, iterate: Iterate, to_beat: float = math.inf) -> Iterate:
        to_beat -= self._change_cost * iterate.partition.changes
        self._tried.add(iterate.partition)
        self._descent.work += 4e-4
        return self._descent.descend(iterate, self._objective, self._tolerance, to_beat)

    def _loss(self, iterate: Iterate) -> float:
        return self._objective.cost_of(iterate) + self._change_cost * iterate.partition.changes

    def _out_of_work(self) -> bool:
        return self._descent.work > self._deadline
