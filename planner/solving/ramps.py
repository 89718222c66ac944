"""A damage table's ramps, for a method that can follow only sudden lies.

It plans against the sudden ones, and each ramp is then taken as never seen. That promises no more
than the method knows.
"""

from dataclasses import replace

import numpy as np

from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Outcome
from cusumd.planner.problem.targets import Target


def sudden_part(target: Target) -> Target:
    """Return the target's sudden attacks or, if it has none, an offset of one scale."""
    if not all(target.eases):
        return target.without_ramps()
    scale = target.offsets[0] / float(target.shifts[0].mean())
    return replace(
        target,
        shifts=np.ones((1, target.steps)),
        damage_scales=np.ones(1),
        offsets=(scale,),
        directions=(),
        tables=(),
        eases=(),
    )


def with_unseen_ramps(problem: Problem, name: str, outcome: Outcome) -> Outcome:
    """Add a row for each ramp to the outcome of `sudden_part`. Ramps come last in a threat."""
    threat, timeline = problem.sensors[name].threat, problem.timeline
    ramps = [size for size in threat.sizes if size.ease_seconds]
    sudden = len(threat.sizes) - len(ramps)
    starts = np.arange(timeline.steps)
    delay, damage = list(outcome.delay[:sudden]), list(outcome.damage[:sudden])
    for ramp in ramps:
        lengths = np.full(timeline.steps, round(ramp.ease_seconds / timeline.step_seconds))
        delay.append(lengths - 1.0)
        damage.append(threat.total_damage(ramp, starts, lengths, timeline.step_seconds))
    return replace(outcome, delay=np.array(delay), damage=np.array(damage))
