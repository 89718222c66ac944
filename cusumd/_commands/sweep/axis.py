"""What a sweep varies and what it holds still, for its table and its picture alike."""

from typing import NamedTuple

from cusumd._commands.plan.wording import a_week, weekly
from cusumd._wording import figure
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.sweeps import SweepPoint, Swept


class SweepAxis(NamedTuple):
    """The `title` of what is varied, its `values`, and the words for the cost that is `held`."""

    title: str
    values: list[float]
    held: str


def sweep_axis(problem: Problem, swept: Swept, points: list[SweepPoint]) -> SweepAxis:
    first = points[0]
    timeline = problem.timeline
    counts_pages = problem.options.counts_pages
    budgets = [weekly(timeline, point.false_alarm_budget or 0.0) for point in points]
    change_cost = f"change cost {figure(first.change_cost)}"
    if swept == "false_alarm_cost":
        prices = [point.false_alarm_cost for point in points]
        return SweepAxis("False-alarm cost", prices, held=change_cost)
    if swept == "false_alarm_budget":
        title = "Page budget" if counts_pages else "Budget"
        return SweepAxis(title + a_week(timeline), budgets, held=change_cost)
    if first.false_alarm_budget is None:
        held = f"false-alarm cost {figure(first.false_alarm_cost)}"
    else:
        noun = " pages" if counts_pages else ""
        held = f"a budget of {figure(budgets[0])}{noun}{a_week(timeline)}"
    return SweepAxis("Change cost", [point.change_cost for point in points], held)
