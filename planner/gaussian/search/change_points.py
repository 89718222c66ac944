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

# The tuned values below are judgements, unless their comment names a source.

# The surrogate is only a guess, so it suggests a partition at each of these multiples of the change
# cost.
_CHANGE_COST_FACTORS = (1, 0.5, 2, 0.25, 4, 0.1, 10, 0.03, 0.01)
# How many of the most promising new cuts are tried from each partition.
_SPLITS_TRIED = 12
# How many random edits of the best partition are tried at the end.
_KICKS = 12
# An iterate may turn out wrong by so many tolerances before every later one is checked.
_HARMLESS_OVERLAP = 30
# With more seeds than this, a factor below the second figure is the last that is tried.
_ENOUGH_SEEDS, _LOW_FACTOR = 3, 0.2
# A start is given up if it trails the best by the cost of so many changes, plus this share of the
# bound on damage.
_HOPELESS_CHANGES, _HOPELESS_SHARE = 4, 0.05
# A cut is moved by so many steps.
_SHORT_STRIDES = (1, 2, 4)
# It is also moved by each long stride that fits into the period more than so many times.
_LONG_STRIDES, _LEAST_STRIDES_A_PERIOD = (10, 30, 100, 300), 16
# About how many evenly spaced places are considered for a new cut.
_SPLIT_PLACES = 96
# The work of ranking a partition, and of starting to tune one, in the units of `Descent.work`.
_RANKING_WORK, _TUNING_WORK = 5e-5, 4e-4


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
        decay = abs(slopes.sum()) / max(fine.weighted_alarms, 1e-300)
        pulls = self._objective.price_at(fine.weighted_alarms) * np.abs(slopes)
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
                if len(seen) > _ENOUGH_SEEDS and factor < _LOW_FACTOR:
                    return
        yield fine

    def _better(self, best: Iterate, start: Iterate) -> Iterate:
        """Climb down from `start`, and keep the result only if it truly beats `best`."""
        margin = self._change_cost * _HOPELESS_CHANGES + _HOPELESS_SHARE * self._objective.bound
        if self._loss(start) - self._loss(best) > margin:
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
        strides = list(_SHORT_STRIDES)
        strides += [stride for stride in _LONG_STRIDES if stride * _LEAST_STRIDES_A_PERIOD < steps]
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
        places = range(0, steps, max(steps // _SPLIT_PLACES, 1))
        splits = self._ranked(steps, [cuts | {place} for place in places])[:_SPLITS_TRIED]
        edits = [*removals, *moves, *slides, *ramps, *(set(split.cuts) for split in splits)]
        return [edited for edited in self._ranked(steps, edits) if edited not in self._tried]

    def _ranked(self, steps: int, choices: list[set[int]]) -> list[Partition]:
        partitions = dict.fromkeys(Partition.of(steps, cuts) for cuts in choices)
        self._descent.work += _RANKING_WORK * len(partitions)
        return sorted(
            partitions,
            key=lambda partition: (
                self._surrogate.cost(partition) + self._change_cost * partition.changes
            ),
        )

    def _carried(self, iterate: Iterate, partition: Partition) -> Iterate:
        """Guess a new partition's levels: the surrogate's, off by as much as the iterate is."""
        by_segment = iterate.levels - self._surrogate.levels(iterate.partition)
        by_step = by_segment[iterate.partition.segments]
        levels = self._surrogate.levels(partition) + partition.means(by_step)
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
        self._descent.work += _TUNING_WORK
        return self._descent.descend(iterate, self._objective, self._tolerance, to_beat)

    def _loss(self, iterate: Iterate) -> float:
        return self._objective.cost_of(iterate) + self._change_cost * iterate.partition.changes

    def _out_of_work(self) -> bool:
        return self._descent.work > self._deadline
