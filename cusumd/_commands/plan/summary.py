"""A plan in an operator's words. The summary does not grow with the sensors or the steps."""

from collections.abc import Iterator

import numpy as np

from cusumd._commands.plan.sections.hours import hours_summary
from cusumd._commands.plan.sections.in_service import service_summary
from cusumd._commands.plan.sections.sizes import charts_of, size_summary
from cusumd._commands.plan.sections.speeds import name_speed
from cusumd._commands.plan.sections.tanks import tank_summary
from cusumd._commands.plan.wording import (
    a_week,
    counted_noun,
    describe,
    judge_saving,
    name_size,
    span,
    weekly,
)
from cusumd._results import Block, SummaryTable, table_of_columns
from cusumd._wording import figure
from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Plan
from cusumd.planner.game.tradeoff import GameOutcome
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome, Solution
from cusumd.planner.solving.methods import Answer
from cusumd.planner.solving.reach import hidden_offset, reach

# The most rows of the table of sensors, and of the table of times.
_MOST_SENSORS = 10
_MOST_TIMES = {"day": 24, "week": 28}


def plan_summary(
    problem: Problem, answer: Answer, plan: Plan | None, curve: BySize | None, *, fixed_only: bool
) -> Iterator[Block]:
    yield from (describe(problem), "", _totals(problem, answer, fixed_only), "")
    if not fixed_only:
        yield judge_saving(answer)
    if answer.costs.false_alarm_budget is not None:
        price = figure(answer.found.scheduled.false_alarm_cost)
        what = counted_noun(answer)
        yield f"The budget implies a price of {price} for a false {what}, in the damage's units."
    best = answer.predicted.scheduled
    yield from hours_summary(problem, answer, fixed_only=fixed_only)
    yield from tank_summary(problem, best)
    if len(problem.sensors) > 1:
        yield from ("", *_sensors(problem, best))
    if problem.has_thresholds:
        yield from ("", *size_summary(problem, best.worst_sensor, best.worst_outcome, curve))
    yield from ("", *_times(problem, answer), "")
    yield from service_summary(problem, plan)


def _totals(problem: Problem, answer: Answer, fixed_only: bool) -> SummaryTable:
    """Set the schedule beside the fixed threshold, with a column for each."""
    found = answer.found
    solutions = {"Scheduled": found.scheduled, "Fixed": found.fixed}
    if answer.real:
        solutions = {
            "Scheduled in the game": found.scheduled,
            "Fixed in the game": found.fixed,
            "Scheduled real chart": answer.real.scheduled,
            "Fixed real chart": answer.real.fixed,
        }
    if fixed_only:
        solutions = {title: solutions[title] for title in solutions if title.startswith("Fixed")}
    with_pages = all(solution.pages is not None for solution in solutions.values())
    columns = [_column(problem, answer, solution, with_pages) for solution in solutions.values()]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return SummaryTable(["", *solutions], rows)


def _column(
    problem: Problem, answer: Answer, solution: Solution, with_pages: bool
) -> dict[str, str]:
    """Give one solution's totals, by the title of their row."""
    timeline = problem.timeline
    worst = solution.worst_outcome
    a_period = f" a {timeline.period}" if timeline.fills_period else ""
    has_tables = bool(problem.targets[0].tables)
    priced = answer.costs.false_alarm_budget is None
    loss_title = "Loss" if priced else "Loss, without false alarms"
    cells = {loss_title: figure(answer.loss(solution))}
    if with_pages:
        cells["False pages a week"] = figure(weekly(timeline, solution.pages or 0.0), 3)
    cells[f"False alarms{a_week(timeline)}"] = figure(weekly(timeline, solution.false_alarms))
    cells[f"Threshold changes{a_period}"] = f"{solution.changes:,}"
    if solution.typical_damage is not None:
        cells["Typical damage and delay charge"] = figure(solution.typical_damage)
    cells["Worst damage"] = figure(solution.worst_damage)
    cells["Attacker's best time"] = timeline.label(worst.worst_start)
    if len(problem.targets) > 1:
        cells["Attacker's best sensor"] = solution.worst_sensor
    eased = worst.worst_eased_lie
    if any(len(target.offsets) > 1 for target in problem.targets):
        attack = eased.attack if eased else _worst_size(worst)
        cells["Attacker's best size"] = name_size(problem, solution.worst_sensor, attack)
    if any(outcome.by_speed for outcome in solution.outcomes.values()) and not has_tables:
        cells["Attacker's best speed"] = name_speed(eased.ease_seconds if eased else 0.0)
    delay = (
        eased.delay * _step_length(problem) if eased else _delays(problem, worst)[worst.worst_start]
    )
    cells[f"{_time_to_detect(problem)} then"] = figure(delay)
    return cells


def _sensors(problem: Problem, solution: Solution) -> Iterator[Block]:
    """List the sensors, most exposed first."""
    timeline = problem.timeline
    names = sorted(solution.outcomes, key=lambda name: -solution.outcomes[name].worst_damage)
    shown = {name: solution.outcomes[name] for name in names[:_MOST_SENSORS]}
    outcomes = shown.values()
    columns = {"Sensor": list(shown), "Charts": list(map(charts_of, outcomes))}
    if solution.counted == "pages":
        pages = [weekly(timeline, outcome.pages or 0.0) for outcome in outcomes]
        columns["Pages a week"] = [figure(count, 2) for count in pages]
    else:
        raised = [figure(weekly(timeline, outcome.false_alarms), 2) for outcome in outcomes]
        columns[f"Alarms{a_week(timeline)}"] = raised
    columns["Worst damage"] = [
        "supporting" if problem.sensors[name].threat.supporting else figure(outcome.worst_damage)
        for name, outcome in shown.items()
    ]
    if all(outcome.by_size for outcome in outcomes):
        sizes = (reach(outcome.by_size, outcome).day for outcome in outcomes if outcome.by_size)
        columns["Seen in a day"] = [figure(size, 3) if size else "none" for size in sizes]
    else:
        columns[_time_to_detect(problem)] = [
            span(_delays(problem, outcome)) for outcome in outcomes
        ]
    if problem.has_thresholds:
        hidden = (hidden_offset(problem.sensors[name], outcome) for name, outcome in shown.items())
        columns["Insider hides"] = [figure(offset, 3) for offset in hidden]
    yield table_of_columns(columns)
    if len(names) > _MOST_SENSORS:
        yield f"... and {len(names) - _MOST_SENSORS} more, which the JSON lists."


def _times(problem: Problem, answer: Answer) -> Iterator[Block]:
    """Follow the attacked sensor through the period.

    A row holds until the next one starts. A row that covers several steps gives ranges.
    """
    timeline = problem.timeline
    name = answer.predicted.scheduled.worst_sensor
    outcome = answer.predicted.scheduled.outcomes[name]
    claim = answer.found.scheduled.outcomes[name]
    target = problem.sensors[name].target
    columns = {} if target.tables else {"Damage a step": target.damage}
    if problem.has_thresholds:
        columns["Threshold"] = outcome.thresholds
    if isinstance(claim, GameOutcome):
        columns["Game's delay, in steps"] = claim.scheduled_delays
    columns[_time_to_detect(problem)] = _delays(problem, outcome)
    columns["Damage until then"] = outcome.damage.max(axis=0)
    attack = "a sudden lie" if outcome.by_speed and not target.tables else "an attack"
    yield f"{name!r}, by the time at which {attack} starts:"
    most_rows = min(timeline.steps, _MOST_TIMES[timeline.period])
    rows: list[list[str]] = []
    for steps in np.array_split(np.arange(timeline.steps), most_rows):
        cells = [span(values[steps]) for values in columns.values()]
        if not rows or cells != rows[-1][1:]:
            rows.append([timeline.label(int(steps[0])), *cells])
    yield SummaryTable(["From", *columns], rows)


def _worst_size(outcome: Outcome) -> int:
    return int(outcome.damage.max(axis=1).argmax())


def _delays(problem: Problem, outcome: Outcome) -> Floats:
    """Give the delay from each start, for the size of attack that does the most damage."""
    return np.asarray(outcome.delay[_worst_size(outcome)] * _step_length(problem))


def _step_length(problem: Problem) -> float:
    """Give a step in the unit that `_time_to_detect` names."""
    return problem.timeline.step_seconds / 60 if problem.timeline.fills_period else 1.0


def _time_to_detect(problem: Problem) -> str:
    return "Minutes to detect" if problem.timeline.fills_period else "Steps to detect"
