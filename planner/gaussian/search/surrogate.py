"""A quick guess at what it costs to make a finely varying schedule flat in places.

Near the fine optimum, moving step t's threshold up by x costs about

    pull[t] * ((exp(-decay * x) - 1) / decay + x)

as false alarms fall exponentially and damage rises in a line. The best level for a segment, and
its cost, then have a closed form, and dynamic programming finds the best partition.
"""

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.gaussian.search.iterate import Iterate
from cusumd.planner.gaussian.search.partition import Partition


class Surrogate:
    """The surrogate cost, built from the fine optimum and the pull on each of its levels."""

    def __init__(self, fine: Iterate, pulls: Floats, decay: float) -> None:
        self._fine, self._decay = fine, decay
        heights = fine.thresholds - fine.levels.min()
        pull = (pulls / fine.partition.lengths)[fine.partition.segments]
        pull = np.maximum(pull, 1e-7 * pull.max() + 1e-200)
        growth = np.exp(np.minimum(decay * heights, 16))
        terms = np.tile([pull, pull * np.log(growth) / decay, pull * growth], 2)
        self._sums = np.cumsum(np.pad(terms, ((0, 0), (1, 0))), axis=1)

    def levels(self, partition: Partition) -> Floats:
        heights, _ = self._flatten(*self._spans(partition))
        return np.clip(heights + float(self._fine.levels.min()), 0, float(self._fine.levels.max()))

    def cost(self, partition: Partition) -> float:
        return float(self._flatten(*self._spans(partition))[1].sum())

    def best_partition(self, change_cost: float) -> Partition:
        """The cheapest partition that has a cut where the fine optimum drops most."""
        partition, levels = self._fine.partition, self._fine.levels
        alarms_after = np.exp(-self._decay * levels)
        alarms_before = np.exp(-self._decay * np.roll(levels, 1))
        first = int(np.argmax(alarms_after - alarms_before))
        cuts = np.array(partition.cuts)
        places = np.concatenate([cuts[first:], cuts[: first + 1] + partition.steps])
        best, previous = np.zeros(len(places)), np.zeros(len(places), dtype=np.intp)
        for end in range(1, len(places)):
            totals = best[:end] + self._flatten(places[:end], places[end : end + 1])[1]
            previous[end] = totals.argmin()
            best[end] = totals.min() + change_cost
        chosen, end = [], len(places) - 1
        while end:
            end = int(previous[end])
            chosen.append(int(places[end]))
        return Partition.of(partition.steps, chosen)

    def _spans(self, partition: Partition) -> tuple[Integers, Integers]:
        cuts = np.array([*partition.cuts, partition.cuts[0] + partition.steps])
        return cuts[:-1], cuts[1:]

    def _flatten(self, starts: Integers, ends: Integers) -> tuple[Floats, Floats]:
        """For each span, its best height and what that costs."""
        pull, moment, growth = np.maximum(self._sums[:, ends] - self._sums[:, starts], 1e-300)
        height = np.log(growth / pull) / self._decay
        return height, pull * height - moment
