"""What a solution means for the people on call: when it pages falsely, and how soon truly."""

from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Flags
from cusumd.detector.clock import HOUR
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Solution


@dataclass(frozen=True, kw_only=True)
class CallOuts:
    """The counts are for a period, and are of what the budget or the price counts.

    The hours are typical of the planned sudden lies: a geometric mean over sensors and sizes, of
    the mean over starts. They are given for all starts, and for those in and out of hours.
    """

    in_hours: float
    out_of_hours: float
    weighted: float
    hours_to_page: float
    hours_to_page_in_hours: float
    hours_to_page_out_of_hours: float | None


def call_outs(problem: Problem, solution: Solution) -> CallOuts:
    is_out = problem.targets[0].page_weights > 1
    return CallOuts(
        in_hours=solution.count - solution.out_of_hours_count,
        out_of_hours=solution.out_of_hours_count,
        weighted=solution.weighted_count,
        hours_to_page=_typical_hours(problem, solution, np.ones_like(is_out)),
        hours_to_page_in_hours=_typical_hours(problem, solution, ~is_out),
        hours_to_page_out_of_hours=(
            _typical_hours(problem, solution, is_out) if is_out.any() else None
        ),
    )


def _typical_hours(problem: Problem, solution: Solution, starts: Flags) -> float:
    means = []
    for target in problem.targets:
        is_sudden = np.array(target.eases) == 0
        delay = solution.outcomes[target.name].delay
        means += (delay[is_sudden] if is_sudden.any() else delay)[:, starts].mean(axis=1).tolist()
    # The mean is of samples, which are one more than the delay, and so never 0.
    steps = float(np.expm1(np.log1p(means).mean()))
    return steps * problem.timeline.step_seconds / HOUR
