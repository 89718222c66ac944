"""Solving the game at a price or within a budget, with fixed thresholds and with schedules."""

from dataclasses import dataclass

from cusumd.detector.errors import InputError
from cusumd.planner.game.budget import check_budget, price_of_budget
from cusumd.planner.game.fixed import FixedChoices
from cusumd.planner.game.rules import Game, Play, loss
from cusumd.planner.game.scheduled import best_schedules, safest_schedules
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress, silent


@dataclass(frozen=True)
class Equilibrium:
    """A play for each sensor, and the price of a false alarm: given, or implied by the budget."""

    plays: list[Play]
    false_alarm_cost: float
    warnings: tuple[str, ...] = ()


def solve(
    games: list[Game], costs: Costs, *, fixed_only: bool = False, progress: Progress = silent
) -> tuple[Equilibrium, Equilibrium]:
    """The best schedules and the best fixed thresholds, for sensors that face one attacker."""
    if not fixed_only and any(len(game.delays) > 1 for game in games):
        raise InputError(
            "the paper's game schedules one delay a step, so it takes one attack size. "
            "For several, add `fixed=True` or use `method='cusum'`."
        )
    choices = FixedChoices(games)

    def schedules_at(price: float) -> list[Play]:
        return best_schedules(games, price, costs.change_cost, choices.at_price(price), progress)

    if (budget := costs.false_alarm_budget) is None:
        price = costs.false_alarm_cost or 0.0
        fixed = Equilibrium(choices.at_price(price), price)
        scheduled = fixed if fixed_only else Equilibrium(schedules_at(price), price)
        return scheduled, fixed

    check_budget(games, budget)
    price, _ = price_of_budget(games, budget, 0.0, choices.at_price)
    fixed = Equilibrium(choices.within(budget), price)
    if fixed_only:
        return fixed, fixed
    price, plays = price_of_budget(games, budget, costs.change_cost, schedules_at, guess=price)
    plays = min(fixed.plays, plays, key=lambda choice: loss(choice, 0.0, costs.change_cost))
    if costs.change_cost == 0:
        return Equilibrium(safest_schedules(games, budget, plays, progress), price), fixed
    caveat = (
        "with both a budget and a change cost, the game is solved by pricing false alarms. "
        "A schedule that spends more of the budget may do a little better."
    )
    return Equilibrium(plays, price, (caveat,) if price else ()), fixed
