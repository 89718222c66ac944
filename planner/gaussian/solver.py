"""From a planning problem to thresholds as they will be written, with exact outcomes."""

from collections.abc import Sequence

from cusumd.detector.clock import Period
from cusumd.detector.errors import InputError
from cusumd.planner.gaussian.constant import threshold_for
from cusumd.planner.gaussian.finishing import Finisher, beyond_reach
from cusumd.planner.gaussian.limits import MAX_THRESHOLD, RAREST_ALARM, check_size
from cusumd.planner.gaussian.search.stages import Proposal, Search
from cusumd.planner.problem.solution import Costs, Solution, Solutions
from cusumd.planner.problem.targets import Target
from cusumd.planner.progress import Progress, silent

# A schedule that saves less than this share of the loss is not worth having. This is a judgement.
_LEAST_GAIN = 1e-4


def solve(
    targets: Sequence[Target],
    costs: Costs,
    *,
    period: Period = "day",
    fixed_only: bool = False,
    progress: Progress = silent,
) -> Solutions:
    """The best fixed thresholds, and the best schedules found, for all sensors together.

    Pages are counted only where they are the budget, and `period` matters only then.
    Raises `InputError` for a budget that cannot be met, or a problem past the size limit.
    """
    check_size(targets)
    _check_budget(targets, costs.false_alarm_budget)
    finisher = Finisher(targets, costs, period, progress)
    if not finisher.exposed:
        fixed = finisher.finish(Proposal((), 0.0))
        return Solutions(fixed, fixed)
    search = Search(finisher.exposed, finisher.costs, progress)
    fixed = finisher.finish(search.fixed())
    if fixed_only or targets[0].steps == 1:
        return Solutions(fixed, fixed)

    def minimised(solution: Solution) -> float:
        return solution.loss_at(finisher.costs)

    best = min(map(finisher.finish, search.scheduled()), key=minimised)
    if minimised(best) < (1 - _LEAST_GAIN) * minimised(fixed):
        return Solutions(best, fixed)
    return Solutions(fixed, fixed)


def _check_budget(targets: Sequence[Target], budget: float | None) -> None:
    if budget is None:
        return
    if not budget >= RAREST_ALARM * sum(target.steps for target in targets):
        raise InputError(
            f"a budget of {budget:.3g} false alarms a period cannot be met: every threshold raises "
            f"some, and the planner goes no lower than {RAREST_ALARM:g} a step. Allow more."
        )
    if any(threshold_for(target, budget) == MAX_THRESHOLD for target in targets):
        raise beyond_reach(budget)
