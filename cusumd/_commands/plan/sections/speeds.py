"""The part of a plan's summary that says what pages when a lie is eased in."""

from collections.abc import Iterator

from cusumd._commands.plan.wording import name_size
from cusumd._results import Block, SummaryTable
from cusumd._wording import figure
from cusumd.detector.clock import HOUR, format_duration
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Outcome


def speed_summary(problem: Problem, name: str, outcome: Outcome) -> Iterator[Block]:
    """Give a row for each planned size, and a column for each speed. A table has its verdict."""
    if not outcome.by_speed or problem.sensors[name].threat.tables:
        return
    eases = sorted({lie.ease_seconds for lie in outcome.by_speed})
    cells: dict[int, dict[float, str]] = {}
    for lie in outcome.by_speed:
        hours = figure(round(lie.delay * problem.timeline.step_seconds / HOUR, 2), 2)
        cells.setdefault(lie.attack, {})[lie.ease_seconds] = f"{lie.within_day:.0%} ({hours} h)"
    rows = [
        [name_size(problem, name, attack), *(by_ease[ease] for ease in eases)]
        for attack, by_ease in cells.items()
    ]
    yield (
        "An attacker may ease a lie in. By the time that it takes to reach its size, this share "
        "pages within a day of its start, with the mean hours to a page in brackets:"
    )
    yield from ("", SummaryTable(["Size", *map(name_speed, eases)], rows), "")


def name_speed(ease_seconds: float) -> str:
    return f"over {format_duration(ease_seconds)}" if ease_seconds else "at once"
