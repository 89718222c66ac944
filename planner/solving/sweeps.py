"""Solving one problem at many costs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from cusumd.detector.clock import Period
from cusumd.detector.errors import InputError
from cusumd.planner.problem.costs import checked_amount, make_costs, parse_budget
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.planner.solving.methods import Answer, Solver

Swept = Literal["false_alarm_cost", "false_alarm_budget", "change_cost"]

# The tuned values below are judgements, unless their comment names a source.

# Every point is a whole plan, so a longer sweep is probably a slip.
MOST_POINTS = 200

# With no sweep asked for, the given price or budget is multiplied by each of these.
_AROUND = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0)
# The default sweep of the change cost takes so many equal strides from 0.
_CHANGE_COST_STRIDES = 8
# How often that sweep may be widened, to reach a cost at which no schedule pays.
_MOST_WIDENINGS = 8
# A widening goes to this multiple of the change cost at which the last schedule breaks even.
_PAST_BREAK_EVEN = 1.2


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """The best schedule and the best fixed threshold at one set of costs, as `plan` reports them.

    Under a budget, `false_alarm_cost` is the price that it implies. Where the game is played
    for a known chart, `real_loss` and `real_fixed_loss` are what its thresholds truly cost. With
    `pages`, the budget and its price are for pages. `out_of_hours` is how many of those that are
    counted fall outside any working hours. Only planning from history has a typical damage.
    """

    false_alarm_cost: float
    false_alarm_budget: float | None
    change_cost: float
    loss: float
    fixed_loss: float
    saving: float
    worst_damage: float
    false_alarms: float
    pages: float | None
    changes: int
    real_loss: float | None
    real_fixed_loss: float | None
    out_of_hours: float = 0.0
    typical_damage: float | None = None
    fixed_typical_damage: float | None = None


@dataclass(frozen=True)
class Sweeps:
    """The costs to try. With `around`, change costs are still to be chosen to suit those costs."""

    costs: dict[Swept, list[Costs]]
    around: Costs | None = None

    @classmethod
    def asked_for(
        cls,
        held: tuple[float | None, str | None, str | None, float],
        *,
        false_alarm_costs: Sequence[float],
        budgets: Sequence[str],
        change_costs: Sequence[float],
        period: Period,
    ) -> "Sweeps":
        """Choose the costs. `held` are those of `make_costs`, which stay while another is swept."""
        prices = sorted({checked_amount("false_alarm_costs", cost) for cost in false_alarm_costs})
        allowed = sorted({parse_budget("budgets", rate, period) for rate in budgets})
        changes = sorted({checked_amount("change_costs", cost) for cost in change_costs})
        if (count := len(prices) + len(allowed) + len(changes)) > MOST_POINTS:
            raise InputError(f"the sweeps have {count:,} points, and the limit is {MOST_POINTS}")
        price, false_alarms, pages, change_cost = held
        if count and not changes and (price, false_alarms, pages) == (None, None, None):
            price = 0.0  # every point brings its own price or budget, so none need be given
        base = make_costs(price, false_alarms, pages, change_cost, period)
        if not count and base.false_alarm_budget is not None:
            allowed = [base.false_alarm_budget * factor for factor in _AROUND]
        elif not count:
            prices = sorted({(base.false_alarm_cost or 0.0) * factor for factor in _AROUND})
        costs: dict[Swept, list[Costs]] = {
            "false_alarm_cost": [Costs(price, None, base.change_cost) for price in prices],
            "false_alarm_budget": [
                Costs(None, budget, base.change_cost, base.counted) for budget in allowed
            ],
            "change_cost": [replace(base, change_cost=change) for change in changes],
        }
        sweeps = {swept: points for swept, points in costs.items() if points}
        return cls(sweeps, around=None if count else base)


def run_sweeps(
    problem: Problem, sweeps: Sweeps, progress: Progress
) -> tuple[dict[Swept, list[SweepPoint]], list[str]]:
    """The points of each sweep, and the warnings that solving them raised."""
    wanted = dict(sweeps.costs)
    if sweeps.around and (budgets := wanted.get("false_alarm_budget")):
        wanted["false_alarm_budget"] = _attainable(budgets, sweeps.around, problem)
    given = [costs for sweep in wanted.values() for costs in sweep]
    solver = Solver(problem, given, progress)
    total = len(given) + (_CHANGE_COST_STRIDES + 4 if sweeps.around else 0)
    answers: dict[Costs, Answer] = {}

    def report(task: str, done: float) -> None:
        progress("Sweeping", min((len(answers) + done) / total, 1.0))

    def answer(costs: Costs) -> Answer:
        if costs not in answers:
            report("", 0.0)
            answers[costs] = solver.solve(costs, fixed_only=False, progress=report)
        return answers[costs]

    if sweeps.around:
        changes = sorted({*_change_costs(sweeps.around, answer), sweeps.around.change_cost})
        wanted["change_cost"] = [replace(sweeps.around, change_cost=cost) for cost in changes]
    points = {key: [_point(answer(costs)) for costs in sweep] for key, sweep in wanted.items()}
    warnings = (text for solved in answers.values() for text in solved.warnings)
    return points, list(dict.fromkeys(warnings))


def _attainable(budgets: list[Costs], given: Costs, problem: Problem) -> list[Costs]:
    """Without the budgets of our own choosing that the trade-off cannot meet."""
    rate = problem.tradeoff.rates[-1] if problem.tradeoff else 0.0
    fewest = rate * problem.timeline.steps * len(problem.sensors)
    return [
        costs for costs in budgets if costs == given or (costs.false_alarm_budget or 0.0) >= fewest
    ]


def _change_costs(around: Costs, answer: Callable[[Costs], Answer]) -> list[float]:
    """Round costs, evenly spaced from 0 until a schedule no longer pays."""
    stride = 0.0
    for _ in range(_MOST_WIDENINGS):
        last = answer(replace(around, change_cost=_tidy(stride * _CHANGE_COST_STRIDES)))
        schedule = last.found.scheduled
        gain = last.loss(last.found.fixed) - last.loss(schedule)
        if gain <= 0 or not schedule.changes:
            break
        breaks_even = schedule.change_cost + gain / schedule.changes
        stride = _round_up(_PAST_BREAK_EVEN * breaks_even / _CHANGE_COST_STRIDES)
    return [_tidy(stride * index) for index in range(_CHANGE_COST_STRIDES + 1)]


def _round_up(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return unit * next((size for size in (1, 1.5, 2, 3, 4, 5) if size * unit >= value), 10)


def _tidy(value: float) -> float:
    return float(f"{value:.6g}")


def _point(answer: Answer) -> SweepPoint:
    best, real = answer.found.scheduled, answer.real
    return SweepPoint(
        false_alarm_cost=float(best.false_alarm_cost),
        false_alarm_budget=answer.costs.false_alarm_budget,
        change_cost=answer.costs.change_cost,
        loss=answer.loss(best),
        fixed_loss=answer.loss(answer.found.fixed),
        saving=answer.saving(answer.found),
        worst_damage=best.worst_damage,
        false_alarms=float(best.false_alarms),
        pages=best.pages,
        changes=best.changes,
        real_loss=answer.loss(real.scheduled) if real else None,
        real_fixed_loss=answer.loss(real.fixed) if real else None,
        out_of_hours=best.out_of_hours_count,
        typical_damage=best.typical_damage,
        fixed_typical_damage=answer.found.fixed.typical_damage,
    )
