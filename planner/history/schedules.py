"""How a sensor's rate of false pages should vary over the period.

A year holds only some fifty false pages, so a free schedule would learn their luck. The shapes
that are tried come from the costs alone: a step gets more of the rate where a lie does more damage,
and less where a false page costs more. The record only says how strongly to follow each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.planner.history import tuning
from cusumd.planner.history.design import Design, Raised, raised_by

# Each shape is run at these multiples of its likely rates, to find those that cost the same.
_MULTIPLES = np.array([0.5, 0.8, 1.25, 2.0])
# If the cost rises less than this with the rate, the thresholds are at their floor.
_LEAST_SLOPE = 0.1
_NEXT_TO_NOTHING = 1e-15
# Below this share of the highest damage, a threshold is at its highest anyway.
_LEAST_URGENCY = 0.1


class Schedule(NamedTuple):
    design: Design
    raised: Raised


def best_schedule(fixed: Schedule, change_cost: float) -> Schedule:
    """The design of least typical damage that costs as much as the fixed one, which may be it."""
    weights = fixed.design.choices.target.page_weights

    def loss(schedule: Schedule) -> float:
        thresholds = schedule.design.thresholds
        changes = np.count_nonzero(thresholds != np.roll(thresholds, 1, axis=1))
        damage = schedule.design.typical_damage(schedule.raised)
        return damage * (1 + tuning.LEAST_GAIN * bool(changes)) + change_cost * changes

    best = fixed
    if np.ptp(weights):
        shapes = [weights**-power for power in tuning.COST_POWERS]
        best = min([best, *_at_equal_cost(fixed, shapes)], key=loss)
    if np.ptp(urgency := _urgency(fixed.design)):
        forms = [urgency, _in_two_levels(urgency)] if change_cost else [urgency]
        shapes = [form**power for form in forms for power in tuning.DAMAGE_POWERS]
        shapes = [best.design.shape * shape for shape in shapes]
        best = min([best, *_at_equal_cost(fixed, shapes)], key=loss)
    return best


def _at_equal_cost(fixed: Schedule, shapes: Sequence[Floats]) -> Iterator[Schedule]:
    """Each shape, at the height at which it costs as much as the fixed design."""
    weights = fixed.design.choices.target.page_weights
    shapes = [shape * weights.mean() / (shape * weights).mean() for shape in shapes]
    tried = [replace(fixed.design, shape=shape * times) for shape in shapes for times in _MULTIPLES]
    figures = np.array(raised_by(tried)).reshape(len(shapes), len(_MULTIPLES), -1)
    for shape, own in zip(shapes, figures, strict=True):
        # A line through all the runs is steadier than the nearest two.
        slopes, levels = np.polyfit(np.log(_MULTIPLES), np.log(own + _NEXT_TO_NOTHING), 1)
        if slopes[0] > _LEAST_SLOPE:
            height = (np.log(fixed.raised.cost) - levels[0]) / slopes[0]
            raised = Raised(*np.exp(levels + slopes * height).tolist())
            yield Schedule(replace(fixed.design, shape=shape * np.exp(height)), raised)


def _urgency(design: Design) -> Floats:
    """Return, by step of the period, how much damage an earlier alarm would save then.

    Each lie is taken to last as long from every start, so that the record's luck has no say. The
    starts from which it does most damage count most, since the attacker would pick those.
    """
    target, record = design.choices.target, design.choices.record
    hour = max(round(HOUR / record.step_seconds), 1)
    starts = np.arange(0, target.steps, hour)
    saved = np.zeros(len(starts))
    for lie, weight, delays in design.choices.objective.delays(design.used, design.thresholds):
        ages, counts = np.unique(delays, return_counts=True)
        added = lie.added_damage(starts, int(ages[-1]) + 2)
        by_start = np.cumsum(added, axis=1)[:, ages] @ counts
        if by_start.any():
            next_step = added[:, ages + 1] * counts * (by_start / by_start.mean())[:, None]
            hours = (np.arange(len(starts))[:, None] + ages // hour) % len(starts)
            saved += weight * np.bincount(hours.ravel(), next_step.ravel()) / by_start.mean()
    if not saved.any():
        return np.ones(target.steps)
    shares = np.round(np.maximum(saved / saved.max(), _LEAST_URGENCY), 2)
    return np.asarray(np.repeat(shares, hour)[: target.steps])


def _in_two_levels(urgency: Floats) -> Floats:
    """With few changes, for when each has a cost."""
    is_high = urgency > (urgency.min() * urgency.max()) ** 0.5
    return np.asarray(np.where(is_high, urgency[is_high].mean(), urgency[~is_high].mean()))
