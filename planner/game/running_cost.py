"""One sensor's least running cost under a bound on the damage: the paper's TC(P)."""

from bisect import bisect_left

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.errors import InputError
from cusumd.planner.game.backward_pass import BackwardPass, Stages
from cusumd.planner.game.periodic import cheapest_cycle, cycle_floors
from cusumd.planner.game.rules import MOST_CELLS, Game, Play, play

# The tuned values below are judgements, unless their comment names a source.

# The most periods that a floor looks ahead. Each doubling costs as much again.
_MOST_LOOKAHEAD = 4
# The most damage bounds that one pass tries side by side.
_MOST_COLUMNS = 16
# A table with shorter sides takes no less time, so the size limit counts it as this large.
_LEAST_SIDE = 40
# About how many costs of one step fit in the processor's cache.
_CELLS_IN_CACHE = 30_000
# The most costs that one pass stores, which comes to 200 MB.
_MOST_STORED_COSTS = 25_000_000


class RunningCost:
    """TC(P) is the least of C × false alarms + C_d × changes that keeps all damage within P.

    It is found for a game with one attack size, and for bounds P up to `ceiling`.
    """

    def __init__(
        self, game: Game, false_alarm_cost: float, change_cost: float, ceiling: float
    ) -> None:
        self._game = game
        self._prices = false_alarm_cost * game.rates
        self._change_cost = change_cost
        exposure = _exposure(game, _ages(game, ceiling))
        # A cycle can start anywhere. At the peak of the damage, the fewest states are allowed.
        self._first_step = int(exposure.sum(axis=1).argmax()) if game.periodic else 0
        self._exposure = np.roll(exposure, -self._first_step, axis=0)
        self.bounds: Floats = np.unique(exposure[exposure <= ceiling])
        """Every damage that an attack can do. The cost changes at these bounds alone."""
        self.columns = _columns(exposure, len(game.rates))
        """How many bounds to try in one pass."""
        self._lookahead = 1
        self._floors: dict[float, float] = {}
        self._plays: dict[float, Play] = {}

    def floors(self, bounds: Floats) -> Floats:
        """Return a lower bound on TC for each damage bound. On a finite horizon it is exact."""
        keys = self._round_down(bounds).tolist()
        if untried := sorted(set(keys) - self._floors.keys()):
            stages, _ = self._stages(untried[0], untried[-1])
            if self._game.periodic:
                costs = cycle_floors(stages, np.array(untried), self._lookahead)
            else:
                costs = BackwardPass(stages, np.array(untried), np.zeros(1)).start[:, 0].min(axis=0)
            self._floors.update(zip(untried, costs.tolist(), strict=True))
        return np.array([self._floors[key] for key in keys])

    def cheapest(self, bound: float) -> Play:
        """The cheapest schedule within a bound that can be kept."""
        bound = float(self._round_down(np.array([bound]))[0])
        if bound not in self._plays:
            stages, kept = self._stages(bound, bound)
            if self._game.periodic:
                columns = _columns(stages.exposure, len(kept))
                levels = cheapest_cycle(stages, bound, self._lookahead, columns)
            else:
                backward = BackwardPass(stages, np.array([bound]), np.zeros(1))
                levels, _ = backward.follow((int(backward.start[:, 0, 0].argmin()), 0))
            self._plays[bound] = play(self._game, np.roll(kept[levels], self._first_step))
        return self._plays[bound]

    def sharpen(self) -> bool:
        """Work harder for floors from now on. Returns whether that is still possible."""
        if self._lookahead == _MOST_LOOKAHEAD:
            return False
        self._lookahead *= 2
        self._floors.clear()
        return True

    @property
    def least_bound(self) -> float:
        """The worst damage under the strictest level. No lower bound can be kept."""
        return float(self._exposure[:, min(self._game.delays[0, 0], self._oldest)].max())

    @property
    def _oldest(self) -> int:
        return int(self._exposure.shape[1]) - 1

    def _round_down(self, bounds: Floats) -> Floats:
        return self.bounds[np.searchsorted(self.bounds, bounds, side="right") - 1]

    def _stages(self, lowest: float, highest: float) -> tuple[Stages, Integers]:
        """The stages for a range of bounds, and the levels that it keeps."""
        # Delays beyond any age that is allowed never bite, so the cheapest stands for them all.
        oldest = min(int(np.count_nonzero(self._exposure.min(axis=0) <= highest)), self._oldest)
        delays = np.minimum(self._game.delays[0], oldest)
        kept = np.flatnonzero(np.diff(delays, append=oldest + 1))
        youngest = 0
        if self._game.periodic:
            # In a cycle, ages stay within a period of the shortest delay. Once a level is safe
            # wherever it is put, stricter ones are of no use, and younger ages never occur.
            safe_ages = np.count_nonzero(self._exposure.max(axis=0) <= lowest)
            safe_levels = np.count_nonzero(delays[kept] + self._game.steps <= safe_ages)
            kept = kept[max(int(safe_levels) - 1, 0) :]
            youngest = int(delays[kept[0]])
        exposure = self._exposure[:, youngest : oldest + 1]
        stages = Stages(exposure, delays[kept] - youngest, self._prices[kept], self._change_cost)
        return stages, kept


def check_size(games: list[Game], ceiling: float) -> None:
    """Refuse games that would take many minutes, or gigabytes."""
    cells = 0
    for game in games:
        ages = _ages(game, ceiling)
        delays = min(len(game.rates), ages)
        cells += game.steps * max(ages, _LEAST_SIDE) * max(delays, _LEAST_SIDE)
    if cells > MOST_CELLS:
        raise InputError(
            f"this game is too large: sensors × steps × delays × longest delay is {cells:,}, and "
            f"the size limit is {MOST_CELLS:,}. Use longer steps, fewer or shorter delays, "
            "or `fixed=True`."
        )


def _columns(exposure: Floats, levels: int) -> int:
    """How many passes to run side by side: enough to hide NumPy's overhead, and no more."""
    ages = int(exposure.shape[1])
    in_cache = _CELLS_IN_CACHE // (ages * min(levels, ages)) + 2
    return max(2, min(in_cache, _MOST_STORED_COSTS // (2 * exposure.size), _MOST_COLUMNS))


def _ages(game: Game, ceiling: float) -> int:
    """How many ages matter: up to the first at which every attack has passed the ceiling."""
    longest = int(game.delays[0, -1]) if game.damage.any() else 0
    if not game.periodic:
        return min(longest, game.steps - 1) + 1
    starts = np.arange(game.steps)
    limit = ceiling / game.damage_scales[0] * (1 + 1e-6)

    def all_past_ceiling(age: int) -> bool:
        return bool(game.damage_between(starts, starts + age).min() > limit)

    return 1 + bisect_left(range(longest), True, key=all_past_ceiling)


def _exposure(game: Game, ages: int) -> Floats:
    steps = np.arange(1 - ages, game.steps)
    damage = game.damage[steps % game.steps] * game.damage_scales[0]
    if not game.periodic:
        damage[steps < 0] = 0
    return np.cumsum(sliding_window_view(damage, ages)[:, ::-1], axis=1)
