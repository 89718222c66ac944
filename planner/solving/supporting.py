"""Supporting sensors: a model's signals that a damage table has no rows for.

A tank's level and inflow usually pass through one controller, so an attacker who holds it can
hide a lie on both. The pumps and pressures still show it. They are planned apart, on a small
share of the budget, and have no damage of their own.
"""

from dataclasses import replace

import numpy as np
from msgspec import structs

from cusumd.detector.clock import DAY, PERIOD_SECONDS, Period
from cusumd.planner.problem.solution import Costs, Outcome, Solution, Solutions

# The share of the false pages or alarms that supporting sensors get. It is a judgement.
SUPPORTING_SHARE = 0.2
# At a price, the others may raise next to none. Supporting sensors then get one in this time.
_RAREST_SECONDS = 3650 * DAY


def main_costs(costs: Costs) -> Costs:
    """Return the costs for the sensors that have damage."""
    if costs.false_alarm_budget is None:
        return costs
    return replace(costs, false_alarm_budget=(1 - SUPPORTING_SHARE) * costs.false_alarm_budget)


def supporting_costs(costs: Costs, main: Solution, period: Period) -> Costs:
    """Return their budget. With no damage to weigh against a price, they follow the others."""
    budget = costs.false_alarm_budget
    if budget is None:
        least = PERIOD_SECONDS[period] / _RAREST_SECONDS / SUPPORTING_SHARE
        budget = max(main.weighted_count / (1 - SUPPORTING_SHARE), least)
    return replace(costs, false_alarm_cost=None, false_alarm_budget=SUPPORTING_SHARE * budget)


def joined(main: Solutions, supporting: Solutions) -> Solutions:
    """Add the supporting sensors' outcomes. The price and the warnings stay the others'."""

    def join(first: Solution, second: Solution) -> Solution:
        added = {name: _without_damage(outcome) for name, outcome in second.outcomes.items()}
        return replace(first, outcomes=first.outcomes | added)

    return Solutions(join(main.scheduled, supporting.scheduled), join(main.fixed, supporting.fixed))


def _without_damage(outcome: Outcome) -> Outcome:
    curve = outcome.by_size
    return replace(
        outcome,
        damage=np.zeros_like(outcome.damage),
        by_size=curve and replace(curve, damage=np.zeros_like(curve.damage)),
        by_speed=tuple(structs.replace(lie, damage=0.0) for lie in outcome.by_speed),
        typical_damage=None,
    )
