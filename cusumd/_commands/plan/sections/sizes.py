"""The part of a plan's summary that says which lies are seen, and which can be hidden."""

from collections.abc import Iterator

from cusumd._commands.plan.sections.speeds import speed_summary
from cusumd._commands.plan.wording import unit_of
from cusumd._results import Block, SummaryTable, table_of_columns
from cusumd._wording import figure
from cusumd.detector.clock import HOUR
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome
from cusumd.planner.solving.reach import SEEN_SHARE, Reach, hidden_offset, reach

_YEAR_HOURS = 8766
_MOST_ROWS = 11
"""A longer table of sizes shows only every other row."""


def size_summary(
    problem: Problem, name: str, outcome: Outcome, curve: BySize | None
) -> Iterator[Block]:
    """Describe one sensor against plain offsets of many sizes, and then against an insider."""
    sensor = problem.sensors[name]
    unit = unit_of(problem)
    count = len(chart_kinds(outcome))
    charts = (
        f"{count} charts ({charts_of(outcome)})" if count > 1 else f"{charts_of(outcome)} chart"
    )
    yield f"{name!r} is watched by {charts}. The sizes below are in {unit}."
    if curve:
        yield _what_pages(reach(curve, outcome), curve)
        yield from ("", _size_table(problem, name, curve), "")
    yield from speed_summary(problem, name, outcome)
    hidden = figure(hidden_offset(sensor, outcome), 3)
    text = f"An insider, who sees the noise and knows the plan, can hide {hidden} for ever."
    if sensor.model.observer:
        text += " A larger offset can hide if it grows slowly, because the observer follows it."
    if sensor.target.sides in ("up", "down"):
        text += f" The plan looks {sensor.target.sides} only, and never sees a lie the other way."
    yield text


def chart_kinds(outcome: Outcome) -> list[str]:
    return [chart.kind for chart in outcome.plan.all_charts] if outcome.plan else ["offset"]


def charts_of(outcome: Outcome) -> str:
    """List a sensor's charts by kind, such as `2 offset, 1 jump`."""
    kinds = chart_kinds(outcome)
    return ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))


def _what_pages(found: Reach, curve: BySize) -> str:
    def within(time: str, size: float | None) -> str:
        if size is None:
            return (
                f"No plain offset up to {largest} pages within {time} {SEEN_SHARE:.0%} of the time."
            )
        least, share = figure(size, 3), f"{SEEN_SHARE:.0%}"
        return f"A plain offset of {least} or more pages within {time}, {share} of the time."

    smallest, largest = (figure(float(size), 3) for size in curve.offsets[[0, -1]])
    never = f"Even one of {smallest} pages sooner than chance."
    if found.never is not None:
        never = (
            f"One of {figure(found.never, 3)} or less never pages, or hardly sooner than chance."
        )
    return f"{within('an hour', found.hour)} {within('a day', found.day)} {never}"


def _size_table(problem: Problem, name: str, curve: BySize) -> SummaryTable:
    hours = curve.delay * problem.timeline.step_seconds / HOUR
    columns = {"Offset": [figure(offset, 3) for offset in curve.offsets]}
    if mean := problem.sensors[name].threat.reading_mean:
        columns["Of the mean"] = [f"{figure(100 * size / abs(mean), 2)}%" for size in curve.offsets]
    columns["Hours to page"] = [
        figure(round(wait, 3), 3) if wait < _YEAR_HOURS else "over a year" for wait in hours
    ]
    if not problem.sensors[name].target.tables:  # a table knows only its own lies' damage
        columns["Worst damage"] = [figure(damage) for damage in curve.damage]
    shares = {"Within an hour": curve.within_hour, "Within a day": curve.within_day}
    if curve.ever.min() < 1:
        shares["Ever"] = curve.ever
    for title, by_offset in shares.items():
        columns[title] = [f"{share:.0%}" for share in by_offset]
    table = table_of_columns(columns)
    if len(table.rows) <= _MOST_ROWS:
        return table
    # The rows that are kept include that of the smallest offset planned against.
    smallest_planned = min(problem.sensors[name].target.without_ramps().offsets)
    planned_row = int(abs(curve.offsets - smallest_planned).argmin())
    return SummaryTable(table.header, table.rows[planned_row % 2 :: 2])
