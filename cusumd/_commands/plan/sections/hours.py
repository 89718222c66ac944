"""The part of a plan's summary that says what scheduling for working hours buys."""

from collections.abc import Iterator

from cusumd._commands.plan.wording import counted_noun, weekly
from cusumd._results import Block, SummaryTable
from cusumd._wording import figure, hours_in_words
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.call_outs import CallOuts, call_outs
from cusumd.planner.solving.methods import Answer


def hours_summary(problem: Problem, answer: Answer, *, fixed_only: bool) -> Iterator[Block]:
    if not problem.options.working_hours:
        return
    noun = counted_noun(answer)
    best = call_outs(problem, answer.found.scheduled)
    fixed = call_outs(problem, answer.found.fixed)
    shown = {"Fixed": fixed} if fixed_only else {"Scheduled": best, "Fixed": fixed}
    columns = [_column(problem, found, noun) for found in shown.values()]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    yield from ("", SummaryTable(["", *shown], rows))
    if answer.found.scheduled.changes:
        yield ""
        yield (
            f"The schedule raises {_by_hours(problem, best, noun)}, and a typical lie pages after "
            f"{hours_in_words(best.hours_to_page)}. The best fixed threshold raises "
            f"{_by_hours(problem, fixed, noun)}, and takes {hours_in_words(fixed.hours_to_page)}."
        )


def _column(problem: Problem, found: CallOuts, noun: str) -> dict[str, str]:
    counts = {
        f"False {noun}s a week, in working hours": found.in_hours,
        f"False {noun}s a week, out of hours": found.out_of_hours,
        "What they count as": found.weighted,
    }
    hours = {
        "Hours to page, for a typical sudden lie": found.hours_to_page,
        "If it starts in working hours": found.hours_to_page_in_hours,
        "If it starts out of hours": found.hours_to_page_out_of_hours,
    }
    cells = {title: figure(weekly(problem.timeline, count), 3) for title, count in counts.items()}
    return cells | {
        title: figure(round(wait, 3), 3) for title, wait in hours.items() if wait is not None
    }


def _by_hours(problem: Problem, found: CallOuts, noun: str) -> str:
    by_day = figure(weekly(problem.timeline, found.in_hours), 2)
    at_night = figure(weekly(problem.timeline, found.out_of_hours), 2)
    return f"{by_day} false {noun}s a week in working hours and {at_night} outside them"
