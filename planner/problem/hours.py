"""Working hours as the user gives them, and what they make a false page cost at each step."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import Period, format_duration
from cusumd.detector.errors import InputError
from cusumd.detector.plan.working_hours import MOST_OUT_OF_HOURS_COST, WorkingHours
from cusumd.planner.problem.timeline import Timeline

# A call-out at night takes a few paid hours, and a look by day under one. Five is a judgement.
USUAL_OUT_OF_HOURS_COST = 5.0


def parse_working_hours(hours: str | None, cost: float | None) -> WorkingHours | None:
    """Check `working_hours` and `out_of_hours_cost` as `cusumd.plan` takes them."""
    if hours is None:
        if cost is not None:
            raise InputError("`out_of_hours_cost` needs `working_hours`, such as 08:00-17:00")
        return None
    cost = USUAL_OUT_OF_HOURS_COST if cost is None else cost
    if not 1 <= cost <= MOST_OUT_OF_HOURS_COST:
        raise InputError(
            f"`out_of_hours_cost` must be a number from 1 to {MOST_OUT_OF_HOURS_COST:,}, not "
            f"{cost:g}. It is how many times a false page out of hours counts."
        )
    try:
        return WorkingHours(" ".join(hours.split()), float(cost))
    except ValueError as error:
        raise InputError(f"`working_hours={hours!r}`: {error}.") from None


def planned_period(period: Period, hours: WorkingHours | None) -> Period:
    """Working hours that name days make the period a week."""
    return "week" if hours and hours.period == "week" else period


def page_weights(hours: WorkingHours | None, timeline: Timeline) -> tuple[Floats, list[str]]:
    """Return what a false page counts for at each step, and any notes.

    A step has one threshold, and its sample may come at any moment of it. So one that is partly
    out of hours counts as out of hours, which keeps the budget whenever the sample comes.
    """
    if hours is None:
        return np.ones(timeline.steps), []
    shares = hours.shares_of_steps(timeline.steps, timeline.period)
    step = format_duration(timeline.step_seconds)
    is_in_hours = shares == 1
    if not is_in_hours.any():
        raise InputError(
            f"`working_hours={hours.hours!r}`: no step of {step} lies wholly in these hours, so a "
            "schedule cannot follow them. Give longer hours, or use a shorter step."
        )
    notes = []
    if len(cut := np.flatnonzero((shares > 0) & (shares < 1))):
        notes.append(
            f"the working hours begin or end inside a step of {step}, such as the one from "
            f"{timeline.label(int(cut[0]))}. The plan counts such a step as out of hours."
        )
    return np.where(is_in_hours, 1.0, hours.out_of_hours_cost), notes
