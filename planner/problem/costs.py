"""The price of a false alarm or a budget of them, and the price of a change."""

from cusumd.detector.clock import PERIOD_SECONDS, Period, parse_duration
from cusumd.detector.documents import LARGEST
from cusumd.detector.errors import InputError
from cusumd.planner.problem.solution import Costs

LARGEST_AMOUNT = LARGEST**0.3  # so that a loss made of such amounts still fits in a plan


def make_costs(
    false_alarm_cost: float | None,
    false_alarms: str | None,
    pages: str | None,
    change_cost: float,
    period: Period,
) -> Costs:
    """Check the costs as `cusumd.plan` takes them."""
    change_cost = checked_amount("change_cost", change_cost)
    ways = {"false_alarm_cost": false_alarm_cost, "false_alarms": false_alarms, "pages": pages}
    if len(given := [name for name, value in ways.items() if value is not None]) > 1:
        raise InputError(f"give `{given[0]}` or `{given[1]}`, not both")
    if pages is not None:
        return Costs(None, parse_budget("pages", pages, period), change_cost, "pages")
    if false_alarms is not None:
        return Costs(None, parse_budget("false_alarms", false_alarms, period), change_cost)
    if false_alarm_cost is None:
        raise InputError(
            "give a budget, such as `pages='1/week'` or `false_alarms='1/week'`, or the price of "
            "one false alarm, with `false_alarm_cost`"
        )
    return Costs(checked_amount("false_alarm_cost", false_alarm_cost), None, change_cost)


def parse_budget(argument: str, rate: str, period: Period) -> float:
    """Turn a rate such as `1/week`, `0.5/day` or `2/30d` into a count for one period."""
    count, _, duration = rate.partition("/")
    given = f"`{argument}={rate!r}`"
    try:
        alarms, seconds = float(count), parse_duration(duration)
    except (ValueError, InputError):
        raise InputError(f"{given}: write a rate such as 1/week, 2/month or 1/3d") from None
    if alarms == 0:
        raise InputError(
            f"{given}: this budget is impossible. A chart that can catch an attack raises "
            "some false alarms; try 1/year."
        )
    return checked_amount(argument, alarms) * PERIOD_SECONDS[period] / seconds


def checked_amount(argument: str, amount: float) -> float:
    """Return a price or a count, unless it is negative, NaN or too large for a plan."""
    if not 0 <= amount <= LARGEST_AMOUNT:
        raise InputError(
            f"`{argument}` must be a number from 0 to {LARGEST_AMOUNT:.0e}, not {amount:g}"
        )
    return float(amount)
