"""Fixed and scheduled thresholds for all sensors, from their histories.

1. Each sensor's charts are put in the order in which they should get parts of the budget.
2. Parts are given out until the charts, run together, raise what the budget allows.
3. Each sensor then spends its share on a schedule, if that lowers its typical damage.
"""

from collections.abc import Sequence
from dataclasses import replace

from cusumd.detector.clock import Period
from cusumd.planner import gaussian
from cusumd.planner.history.choices import Choices
from cusumd.planner.history.design import Design, Raised
from cusumd.planner.history.doubts import short_histories, unseen_lies
from cusumd.planner.history.outcomes import predict
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.history.schedules import Schedule, best_schedule
from cusumd.planner.history.sharing import highest_rate, share_out
from cusumd.planner.model import Model
from cusumd.planner.problem.solution import Costs, Outcome, Solution, Solutions
from cusumd.planner.problem.targets import Target
from cusumd.planner.progress import Progress, silent

# The sensors share about so many steps of lies, from which their delays and damage are predicted.
_PREDICTION_STEPS = 20_000_000


def solve(
    targets: Sequence[Target],
    model: Model,
    period: Period,
    costs: Costs,
    *,
    fixed_only: bool = False,
    adapt: bool = True,
    sizes_given: bool = True,
    progress: Progress = silent,
) -> Solutions:
    """Both solutions cost the same in false alarms or pages, so only damage and changes differ."""
    records = {target.name: SensorRecord(model, target.name, period, adapt) for target in targets}
    choices: list[Choices] = []
    for target in targets:
        progress("Choosing each sensor's charts", len(choices) / len(targets))
        record = records[target.name]
        most = highest_rate(target, record, costs)
        choices.append(Choices(target, record, most, pages=costs.counted == "pages"))
    designs, raised, price = share_out(choices, costs)

    work = _PREDICTION_STEPS / len(targets)
    fixed: dict[str, Outcome] = {}
    scheduled: dict[str, Outcome] = {}
    for name, design, own in zip(records, designs, raised, strict=True):
        progress("Following lies", len(fixed) / len(targets))
        if _formulas_hold(design) and own.cost:
            found = _by_formula(design, own, costs, period, fixed_only=fixed_only)
            fixed[name] = found.fixed.outcomes[name]
            scheduled[name] = found.scheduled.outcomes[name]
            continue
        fixed[name] = scheduled[name] = predict(design, own, period, work)
        if own.cost and not fixed_only:
            best = best_schedule(Schedule(design, own), costs.change_cost)
            if best.design is not design:
                scheduled[name] = predict(best.design, best.raised, period, work)

    fixed_solution = Solution(fixed, price, costs.change_cost, counted=costs.counted)
    solution = _no_worse(fixed_solution, scheduled)
    rates = {name: own.cost for name, own in zip(records, raised, strict=True)}
    warnings = (
        *short_histories(records, rates),
        *unseen_lies(records, solution.outcomes, sizes_given=sizes_given),
    )
    return Solutions(*(replace(found, warnings=warnings) for found in (solution, fixed_solution)))


def _no_worse(fixed: Solution, scheduled: dict[str, Outcome]) -> Solution:
    """Keep the schedules, but none that would leave the attacker's best choice worth more."""
    kept = {
        name: outcome if outcome.worst_damage <= fixed.worst_damage else fixed.outcomes[name]
        for name, outcome in scheduled.items()
    }
    solution = replace(fixed, outcomes=kept)
    saved = fixed.worst_damage - solution.worst_damage
    return solution if saved >= fixed.change_cost * solution.changes else fixed


def _formulas_hold(design: Design) -> bool:
    """One size on white residuals needs one chart, which the Gaussian method plans exactly."""
    record, target = design.choices.record, design.choices.target
    has_one_size = not (target.is_range or any(target.eases))
    return record.is_white and record.holds_residuals and has_one_size


def _by_formula(
    design: Design, raised: Raised, costs: Costs, period: Period, *, fixed_only: bool
) -> Solutions:
    target = design.choices.target
    budget = replace(costs, false_alarm_cost=None, false_alarm_budget=raised.cost * target.steps)
    return gaussian.solve([target], budget, period=period, fixed_only=fixed_only)
