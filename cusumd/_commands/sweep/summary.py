"""Sweeps in an operator's words, with a table for each."""

from collections.abc import Iterator

from cusumd._commands.plan.wording import a_week, describe, weekly
from cusumd._commands.sweep.axis import SweepAxis, sweep_axis
from cusumd._results import Block, SummaryTable, table_of_columns
from cusumd._wording import figure
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.sweeps import SweepPoint, Swept


def sweep_summary(problem: Problem, sweeps: dict[Swept, list[SweepPoint]]) -> Iterator[Block]:
    yield describe(problem)
    for swept, points in sweeps.items():
        axis = sweep_axis(problem, swept, points)
        uncharged = "" if points[0].false_alarm_budget is None else " (losses omit false alarms)"
        yield ""
        yield f"With {axis.held}{uncharged}:"
        yield _table(problem, axis, points)
    unchanging = [point for point in sweeps.get("change_cost", []) if not point.changes]
    if unchanging:
        least_cost = figure(unchanging[0].change_cost)
        yield ""
        yield f"At a change cost of {least_cost}, the schedule is the fixed threshold."


def _table(problem: Problem, axis: SweepAxis, points: list[SweepPoint]) -> SummaryTable:
    timeline = problem.timeline
    columns = {
        axis.title: [figure(value) for value in axis.values],
        "Fixed loss": [figure(point.fixed_loss) for point in points],
        "Scheduled": [figure(point.loss) for point in points],
        "Saving": [f"{point.saving:z.1%}" for point in points],
        "Changes": [f"{point.changes:,}" for point in points],
    }
    if points[0].real_loss is None:
        columns["Worst damage"] = [figure(point.worst_damage) for point in points]
    else:
        columns["Real fixed"] = [figure(point.real_fixed_loss or 0.0) for point in points]
        columns["Real scheduled"] = [figure(point.real_loss or 0.0) for point in points]
    if problem.options.counts_pages and all(point.pages is not None for point in points):
        title = "Pages a week"
        counts = [point.pages or 0.0 for point in points]
    else:
        title = f"Alarms{a_week(timeline)}"
        counts = [point.false_alarms for point in points]
    columns[title] = [figure(weekly(timeline, count)) for count in counts]
    if problem.options.working_hours:
        at_night = [weekly(timeline, point.out_of_hours) for point in points]
        columns["Out of hours"] = [figure(count, 3) for count in at_night]
    if all(point.typical_damage is not None for point in points):
        columns["Typical damage\nand delay charge"] = [
            figure(point.typical_damage or 0.0) for point in points
        ]
    return table_of_columns(columns)
