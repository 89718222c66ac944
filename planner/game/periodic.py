"""The cheapest schedule that repeats: a path that finishes in the state where it started.

Give each state any finishing cost. A path from a state then costs no more than the cheapest cycle
through it plus that state's own finishing cost, so the difference bounds the cycle from below.
An earlier pass's costs make the bound tight, and usually the best path then closes. Where it does
not, the states are split into ever smaller groups, and a group of one is exact.
"""

import heapq
import itertools
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.game.backward_pass import BackwardPass, Stages, State
from cusumd.planner.problem.solution import TOLERANCE


def cycle_floors(stages: Stages, bounds: Floats, lookahead: int) -> Floats:
    """For each damage bound, a cost that no cycle goes below."""
    finish = _warm_up(stages, bounds, lookahead)
    return np.asarray(_gain(BackwardPass(stages, bounds, finish).start, finish).min(axis=(0, 1)))


def cheapest_cycle(stages: Stages, bound: float, lookahead: int, columns: int) -> Integers:
    """The levels of the cheapest cycle within a bound that can be kept."""
    bounds = np.array([bound])
    finish = _warm_up(stages, bounds, lookahead)
    backward = BackwardPass(stages, bounds, finish)
    floors = _gain(backward.start, finish).ravel()
    _, settled = backward.follow(_state(finish, int(floors.argmin())))
    levels, end = backward.follow(settled)
    best = _cost(stages, levels) if end == settled else np.inf

    order = itertools.count()
    groups = [(floors.min(), next(order), np.flatnonzero(np.isfinite(floors)))]
    while parts := _split_lowest(groups, floors, best * (1 - TOLERANCE), columns):
        allowed = np.full((finish.size, len(parts)), np.inf)
        for column, states in enumerate(parts):
            allowed[states, column] = finish.ravel()[states]
        allowed = allowed.reshape(*finish.shape[:2], -1)
        backward = BackwardPass(stages, bounds.repeat(len(parts)), allowed)
        gains = _gain(backward.start, allowed).reshape(finish.size, -1)
        for column, states in enumerate(parts):
            floors[states] = np.maximum(floors[states], gains[states, column])
            if len(states) > 1:
                heapq.heappush(groups, (floors[states].min(), next(order), states))
            elif floors[states[0]] < best * (1 - TOLERANCE):
                levels, _ = backward.follow(_state(finish, states[0]), column)
                best = _cost(stages, levels)
    return levels


def _warm_up(stages: Stages, bounds: Floats, lookahead: int) -> Floats:
    """Finishing costs that look ahead by some multiple of a period, or of three long attacks."""
    steps, ages = stages.exposure.shape
    ahead = np.arange(lookahead * max(steps, 3 * ages)) % steps
    return BackwardPass(replace(stages, exposure=stages.exposure[ahead]), bounds, np.zeros(1)).start


def _split_lowest(
    groups: list[tuple[float, int, Integers]], floors: Floats, ceiling: float, columns: int
) -> list[Integers]:
    """Take the most promising groups off the heap, as parts that fill one pass's columns."""
    parts: list[Integers] = []
    while groups and groups[0][0] < ceiling and len(parts) < columns - 1:
        _, _, states = heapq.heappop(groups)
        states = states[floors[states] < ceiling]
        parts += np.array_split(states, min(len(states), columns - len(parts)))
    return parts


def _gain(start: Floats, finish: Floats) -> Floats:
    return np.subtract(start, finish, out=np.full_like(start, np.inf), where=np.isfinite(finish))


def _cost(stages: Stages, levels: Integers) -> float:
    changes = np.count_nonzero(levels != np.roll(levels, 1))
    return float(stages.prices[levels].sum() + stages.change_cost * changes)


def _state(table: Floats, index: int) -> State:
    return divmod(int(index), int(table.shape[1]))
