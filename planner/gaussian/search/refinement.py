"""Getting an iterate out of the two traps that a plain descent falls into.

Where false alarms are cheap, it pays to let the statistic build up before a strict window, and
the slopes at a low constant threshold do not show that. And with both sides, the descent's model
overrates steep drops, as it leaves out overlap.
"""

from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.limits import MAX_THRESHOLD
from cusumd.planner.gaussian.search.descent import Descent
from cusumd.planner.gaussian.search.iterate import Iterate, Objective, Tangent

# The tuned values below are judgements, unless their comment names a source.

# Overlap below this share of the worst damage is not worth following.
_SLIGHT_OVERLAP = 2e-3
# How far a level is moved to measure the slope of the overlap.
_NUDGE = 0.1
# Settling ends when the overlap's slopes can be trusted no further than this.
_LEAST_REACH = 0.05
# Mirrored levels treat damage below this share of the peak as that share, so that they stay finite.
_LEAST_MIRRORED_DAMAGE = 0.02
# A gain is clear if it is more than so many tolerances.
_CLEAR_GAIN = 10


def restart(descent: Descent, iterate: Iterate, objective: Objective, tolerance: float) -> Iterate:
    """The best of a checked iterate, and descents from levels that mirror the damage."""
    target = descent.target
    damage = iterate.partition.means(target.damage / target.page_weights)
    slack = -np.log(np.maximum(damage / damage.max(), _LEAST_MIRRORED_DAMAGE))
    mirror = Iterate(iterate.partition, np.minimum(iterate.levels.min() + slack, MAX_THRESHOLD))
    others = [descent.checked(descent.descend(mirror, objective, tolerance))]
    if _overlaps(iterate) or _overlaps(others[0]):
        # One side alone has half the false alarms, and no overlap to be misled by.
        one_side = Descent(replace(target, sides="up"))
        halved = replace(
            objective, price=2 * objective.price, budget=objective.budget and objective.budget / 2
        )
        others.append(descent.checked(one_side.descend(mirror, halved, tolerance)))
        descent.work += one_side.work
    best = min(others, key=objective.cost_of)
    if objective.cost_of(best) < objective.cost_of(iterate) - _CLEAR_GAIN * tolerance:
        return best
    return iterate


def settle(
    descent: Descent, iterate: Iterate, objective: Objective, tolerance: float, deadline: float
) -> Iterate:
    """Descend from a checked iterate on the true damage, by measuring how overlap follows it."""
    if not _overlaps(iterate):
        return iterate
    reach, gain = 1.0, np.inf
    while gain > _CLEAR_GAIN * tolerance and descent.work < deadline:
        slopes = _overlap_slopes(descent, iterate, (deadline - descent.work) / 3)
        gain = 0.0
        while gain <= 0 and reach > _LEAST_REACH and descent.work < deadline:
            tangent = Tangent(iterate.levels, slopes, reach * (0.5 + iterate.levels / 4))
            moved = descent.checked(
                descent.descend(replace(iterate, tangent=tangent), objective, tolerance)
            )
            gain = objective.cost_of(iterate) - objective.cost_of(moved)
            if gain > 0:
                iterate = moved
            else:
                reach /= 2
        # Later descents must stay near, or they would slide back into the trap.
        near = np.full(len(iterate.levels), 2 * _LEAST_REACH)
        iterate = replace(iterate, tangent=Tangent(iterate.levels, slopes, near))
    return iterate


def _overlaps(iterate: Iterate) -> bool:
    return bool(np.max(iterate.correction) > _SLIGHT_OVERLAP * iterate.worst)


def _overlap_slopes(descent: Descent, iterate: Iterate, allowance: float) -> Floats:
    """Differentiate the overlap by differences, first at steep drops, while work is allowed."""
    levels, deadline = iterate.levels, descent.work + allowance
    drop = np.maximum(np.roll(levels, 1) - levels, 0)
    # A drop matters to the level before it and to a few after, the more so the lower they are.
    nearness = sum(np.roll(drop, lag) * 0.5 ** abs(lag) for lag in range(-2, 4))
    slopes = np.zeros((np.size(iterate.correction), len(levels)))
    for index in np.argsort(-nearness / (1 + levels) ** 2, kind="stable"):
        if descent.work > deadline:
            break
        nudged = levels + _NUDGE * (np.arange(len(levels)) == index)
        moved = descent.checked(replace(iterate, levels=nudged))
        slopes[:, index] = (moved.correction - iterate.correction) / _NUDGE
    return slopes
