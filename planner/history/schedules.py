"""How a sensor's rate of false pages should vary over the period.

A year holds only some fifty false pages, so a free schedule would learn their luck. The shapes
that are tried come from the costs alone: a step gets more of the rate where a lie does more damage,
and less where a false page costs more. The record only says how strongly to follow each.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.planner.history import tuning
from cusumd.planner.history.design import Design, raised_by

# Each shape is run at these multiples of its likely rates, to find those that cost the same.
_MULTIPLES = np.array([0.5, 0.8, 1.25, 2.0])
_MOST_DAMAGE_RATIO = 10.0


def best_schedule(fixed: Design, cost: float, change_cost: float) -> Design:
    """The design of least typical damage that costs as much as the fixed one, which may be it."""
    weights = fixed.choices.target.page_weights

    def loss(design: Design) -> float:
        changes = np.count_nonzero(design.thresholds != np.roll(design.thresholds, 1, axis=1))
        margin = 1 + tuning.LEAST_GAIN * bool(changes)
        return design.typical_damage * margin + change_cost * changes

    best = fixed
    if np.ptp(weights):
        shapes = [weights**-power for power in tuning.COST_POWERS]
        best = min([best, *_at_cost(fixed, shapes, cost)], key=loss)
    if np.ptp(urgency := _urgency(fixed)):
        forms = [urgency, _in_two_levels(urgency)] if change_cost else [urgency]
        shapes = [best.shape * form**power for form in forms for power in tuning.DAMAGE_POWERS]
        best = min([best, *_at_cost(fixed, shapes, cost)], key=loss)
    return best


def _at_cost(fixed: Design, shapes: Sequence[Floats], cost: float) -> list[Design]:
    """For each shape, the design that costs so much."""
    weights = fixed.choices.target.page_weights
    shapes = [shape * weights.mean() / (shape * weights).mean() for shape in shapes]
    tried = [replace(fixed, shape=shape * times) for shape in shapes for times in _MULTIPLES]
    costs = np.array([raised.cost for raised in raised_by(tried)]).reshape(len(shapes), -1)
    found = []
    for shape, own_costs in zip(shapes, costs, strict=True):
        # A line through all the runs is steadier than the nearest two.
        slope, level = np.polyfit(np.log(_MULTIPLES), np.log(own_costs), 1)
        if slope > 0.1:
            found.append(replace(fixed, shape=shape * np.exp((np.log(cost) - level) / slope)))
    return found


def _urgency(design: Design) -> Floats:
    """By step of the period, the damage that a lie which is not caught now goes on to do."""
    target, record = design.choices.target, design.choices.record
    hour = max(round(HOUR / record.step_seconds), 1)
    damage = target.damage
    if target.tables:
        # A table's lies do most of their damage late, when a good chart has long caught them.
        ages = max(record.steps_a_day // 4, 1)
        soon = [target.added_damage(n, range(ages)).sum(axis=1) for n in range(len(target.tables))]
        damage = np.roll(np.max(soon, axis=0), hour) if np.ptp(soon) else damage
    damage = np.roll(damage, -1)
    by_hour = np.add.reduceat(damage, np.arange(0, len(damage), hour))
    by_hour /= np.diff(np.arange(0, len(damage), hour), append=len(damage))
    if not by_hour.any():
        return np.ones(len(damage))
    shares = np.maximum(by_hour / by_hour.max(), 1 / _MOST_DAMAGE_RATIO)
    return np.asarray(np.repeat(np.round(shares, 2), hour)[: len(damage)])


def _in_two_levels(urgency: Floats) -> Floats:
    """With few changes, for when each has a cost."""
    is_high = urgency > (urgency.min() * urgency.max()) ** 0.5
    return np.where(is_high, urgency[is_high].mean(), urgency[~is_high].mean())
