"""Algorithm 2: the best schedules, by branch and bound on the damage that an attack may do.

The sensors share one bound P, and the loss is P plus each sensor's least running cost under it.
That cost never rises with P, so what is found at one bound is a floor for all the bounds below it.
"""

import math

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.game.rules import Game, Play, false_alarms, loss
from cusumd.planner.game.running_cost import RunningCost, check_size
from cusumd.planner.problem.solution import TOLERANCE
from cusumd.planner.progress import Progress, silent

_TASK = "Solving the game"


def best_schedules(
    games: list[Game],
    false_alarm_cost: float,
    change_cost: float,
    to_beat: list[Play],
    progress: Progress = silent,
) -> list[Play]:
    """The schedules with the least loss. That is `to_beat`, unless others are strictly better."""
    best, least_loss = to_beat, loss(to_beat, false_alarm_cost, change_cost)
    sensors, bounds = _running_costs(games, false_alarm_cost, change_cost, least_loss)
    columns, total = min(sensor.columns for sensor in sensors), len(bounds)
    floors = np.zeros(total)
    tried = np.zeros(total, dtype=bool)
    floors_are_loose = False
    while (alive := bounds + floors < least_loss * (1 - TOLERANCE)).any():
        bounds, floors, tried = bounds[alive], floors[alive], tried[alive]
        losses = bounds + floors
        lowest_tried = losses.min(where=tried, initial=np.inf)
        candidates = np.flatnonzero(~tried & (losses < lowest_tried * (1 - TOLERANCE)))
        progress(_TASK, 1 - math.log(len(candidates) + 1) / math.log(total + 1))
        if len(candidates):
            picks = _most_promising(candidates, floors, losses, columns)
            fresh = np.sum([sensor.floors(bounds[picks]) for sensor in sensors], axis=0)
            floors[picks], tried[picks] = np.maximum(floors[picks], fresh), True
        else:
            # The lowest floor is the answer if it is tight, as it always is on a finite horizon.
            lowest = int(np.where(tried, losses, np.inf).argmin())
            pick = len(bounds) // 2 if floors_are_loose else lowest
            plays = [sensor.cheapest(bounds[pick]) for sensor in sensors]
            found = loss(plays, false_alarm_cost, change_cost)
            if found < least_loss * (1 - TOLERANCE):
                best, least_loss = plays, found
            cost = found - max(played.worst_damage for played in plays)
            if not floors_are_loose and cost > floors[pick] + found * TOLERANCE:
                sharpened = [sensor.sharpen() for sensor in sensors]
                floors_are_loose = not any(sharpened)
                tried &= floors_are_loose
            floors[pick], bounds[pick] = cost, np.inf
        floors = np.maximum.accumulate(floors[::-1])[::-1]
    return best


def safest_schedules(
    games: list[Game], budget: float, to_beat: list[Play], progress: Progress = silent
) -> list[Play]:
    """Where changes are free: the least worst damage within a budget that `to_beat` meets."""
    best = to_beat
    sensors, bounds = _running_costs(games, 1.0, 0.0, loss(to_beat, 0.0, 0.0) * (1 - TOLERANCE))
    low, high = 0, len(bounds)
    while low < high:
        progress(_TASK, 1 - math.log1p(high - low) / math.log1p(len(bounds) + 1))
        middle = (low + high) // 2
        plays = [sensor.cheapest(bounds[middle]) for sensor in sensors]
        if false_alarms(plays) <= budget * (1 + TOLERANCE):
            best, high = plays, middle
        else:
            low = middle + 1
    return best


def _most_promising(candidates: Integers, floors: Floats, losses: Floats, count: int) -> Integers:
    """Bounds that evenly split the intervals whose losses may be lowest."""
    intervals = np.split(candidates, np.flatnonzero(np.diff(floors[candidates])) + 1)
    lowest = sorted(intervals, key=lambda interval: losses[interval[0]])[:count]
    shares = np.array_split(np.arange(count), len(lowest))
    picks = [
        interval[np.arange(1, len(share) + 1) * len(interval) // (len(share) + 1)]
        for interval, share in zip(lowest, shares, strict=True)
    ]
    return np.unique(np.concatenate(picks))


def _running_costs(
    games: list[Game], false_alarm_cost: float, change_cost: float, ceiling: float
) -> tuple[list[RunningCost], Floats]:
    """Return each sensor's running cost, and the bounds up to `ceiling` that all can keep."""
    check_size(games, ceiling)
    sensors = [RunningCost(game, false_alarm_cost, change_cost, ceiling) for game in games]
    bounds = np.unique(np.concatenate([sensor.bounds for sensor in sensors]))
    return sensors, bounds[bounds >= max(sensor.least_bound for sensor in sensors)]
