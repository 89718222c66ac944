"""The game played for a real chart: its trade-off, and what the game's answer truly costs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cusumd.planner import gaussian
from cusumd.planner.game.tradeoff import check_additive
from cusumd.planner.gaussian.constant import threshold_for
from cusumd.planner.gaussian.limits import check_size
from cusumd.planner.problem.solution import Costs, Solution
from cusumd.planner.problem.targets import Target
from cusumd.planner.problem.tradeoff import Tradeoff
from cusumd.planner.progress import Progress, silent

# The tuned values below are judgements, unless their comment names a source.

# The longest delay in a derived trade-off, in steps. It bounds the size of the game.
LONGEST_DERIVED_DELAY = 500

# False alarms no longer matter below this share of the budget, or of a step's damage in cost.
_NEGLIGIBLE_SHARE = 1e-3


def derive_tradeoffs(
    targets: Sequence[Target], costs: Sequence[Costs], progress: Progress = silent
) -> list[Tradeoff]:
    """Each sensor's trade-off, up to where false alarms no longer matter at any of the costs."""
    check_additive(targets)
    check_size(targets)
    peak = max(float(target.damage.max() * target.damage_scales.max()) for target in targets)
    negligible = min(_negligible_false_alarms(point, peak) for point in costs) / len(targets)
    by_chart: dict[bytes, Tradeoff] = {}
    tradeoffs = []
    for done, target in enumerate(targets):
        progress("Deriving the trade-off", done / len(targets))
        chart = target.shifts.tobytes() + target.drift.tobytes() + target.sides.encode()
        if chart not in by_chart:
            by_chart[chart] = _derive(target, threshold_for(target, negligible))
        tradeoffs.append(by_chart[chart])
    return tradeoffs


def on_real_chart(targets: Sequence[Target], claimed: Solution) -> Solution:
    """The same thresholds, repeated every period on a chart with memory."""
    outcomes = {
        target.name: gaussian.evaluate(target, claimed.outcomes[target.name].thresholds)
        for target in targets
    }
    return replace(claimed, outcomes=outcomes)


def _negligible_false_alarms(costs: Costs, peak_damage: float) -> float:
    if costs.false_alarm_budget is not None:
        return _NEGLIGIBLE_SHARE * min(costs.false_alarm_budget, 1.0)
    price = costs.false_alarm_cost or 0.0
    if price > peak_damage:
        return _NEGLIGIBLE_SHARE * max(peak_damage / price, 1e-12)
    return _NEGLIGIBLE_SHARE


def _derive(target: Target, highest: float) -> Tradeoff:
    """One level for each threshold at which some attack size's delay is about to rise."""
    at_highest = gaussian.evaluate(target, np.full(target.steps, highest))
    by_size = [
        gaussian.tradeoff(
            replace(target, shifts=shifts[None], damage_scales=np.ones(1)),
            min(math.ceil(delay.mean()) + 1, LONGEST_DERIVED_DELAY),
        )
        for shifts, delay in zip(target.shifts, at_highest.delay, strict=True)
    ]
    every = np.concatenate([thresholds for _, _, thresholds in by_size])
    thresholds, first = np.unique(every, return_index=True)
    covered = thresholds <= min(own[-1] for _, _, own in by_size)
    thresholds, first = thresholds[covered], first[covered]
    return Tradeoff(
        delays=np.array([delays[np.searchsorted(own, thresholds)] for delays, _, own in by_size]),
        rates=np.minimum.accumulate(np.concatenate([rates for _, rates, _ in by_size])[first]),
        thresholds=thresholds,
    )
