"""Plans and sweeps in an operator's words. A summary does not grow with sensors or steps."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from cusumd._commands.plan.sizes import charts_of, size_summary
from cusumd._commands.plan.wording import (
    a_week,
    describe,
    judge_saving,
    span,
    sweep_axis,
    weekly,
)
from cusumd._results import Block, SummaryTable
from cusumd._wording import figure
from cusumd.detector.arrays import Floats
from cusumd.planner.game.tradeoff import GameOutcome
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome, Solution
from cusumd.planner.solving.methods import Answer
from cusumd.planner.solving.outlook import hidden_offset, reach
from cusumd.planner.solving.sweeps import SweepPoint, Swept

_MOST_SENSORS = 10
_MOST_TIMES = {"day": 24, "week": 28}


def plan_summary(
    problem: Problem, answer: Answer, curve: BySize | None, *, fixed_only: bool
) -> Iterator[Block]:
    yield from (describe(problem), "", _totals(problem, answer, fixed_only), "")
    if not fixed_only:
        yield judge_saving(answer)
    if answer.costs.false_alarm_budget is not None:
        price = figure(answer.found.scheduled.false_alarm_cost)
        what = "page" if answer.costs.counted == "pages" else "alarm"
        yield f"The budget implies a price of {price} for a false {what}, in the damage's units."
    best = answer.predicted.scheduled
    if len(problem.sensors) > 1:
        yield from ("", *_sensors(problem, best))
    if problem.has_thresholds:
        yield from ("", *size_summary(problem, best.worst_sensor, best.worst_outcome, curve))
    yield from ("", *_times(problem, answer), "")


def sweep_summary(problem: Problem, sweeps: dict[Swept, list[SweepPoint]]) -> Iterator[Block]:
    timeline = problem.timeline
    yield describe(problem)
    for swept, points in sweeps.items():
        title, values, held = sweep_axis(problem, swept, points)
        columns = {
            title: map(figure, values),
            "Fixed loss": (figure(point.fixed_loss) for point in points),
            "Scheduled": (figure(point.loss) for point in points),
            "Saving": (f"{point.saving:z.1%}" for point in points),
            "Changes": (f"{point.changes:,}" for point in points),
        }
        if points[0].real_loss is None:
            columns["Worst damage"] = (figure(point.worst_damage) for point in points)
        else:
            columns["Real fixed"] = (figure(p.real_fixed_loss or 0.0) for p in points)
            columns["Real scheduled"] = (figure(p.real_loss or 0.0) for p in points)
        if all(point.pages is not None for point in points) and problem.options.counts_pages:
            columns["Pages a week"] = (figure(weekly(timeline, p.pages or 0.0)) for p in points)
        else:
            raised = (figure(weekly(timeline, point.false_alarms)) for point in points)
            columns[f"Alarms{a_week(timeline)}"] = raised
        uncharged = "" if points[0].false_alarm_budget is None else " (losses omit false alarms)"
        yield from ("", f"With {held}{uncharged}:")
        yield SummaryTable(list(columns), list(zip(*columns.values(), strict=True)))
    if steady := [each.change_cost for each in sweeps.get("change_cost", []) if not each.changes]:
        yield ""
        yield f"At a change cost of {figure(steady[0])}, the schedule is the fixed threshold."


def _totals(problem: Problem, answer: Answer, fixed_only: bool) -> SummaryTable:
    found, real, timeline = answer.found, answer.real, problem.timeline
    columns = {"Scheduled": found.scheduled, "Fixed": found.fixed}
    if real:
        columns = {
            "Scheduled in the game": found.scheduled,
            "Fixed in the game": found.fixed,
            "Scheduled real chart": real.scheduled,
            "Fixed real chart": real.fixed,
        }
    if fixed_only:
        columns = {title: each for title, each in columns.items() if title.startswith("Fixed")}

    rows: dict[str, Callable[[Solution], str]] = {}
    each_period = f" a {timeline.period}" if timeline.fills_period else ""
    priced = answer.costs.false_alarm_budget is None
    rows["Loss" if priced else "Loss, without false alarms"] = lambda s: figure(answer.loss(s))
    if all(solution.pages is not None for solution in columns.values()):
        rows["False pages a week"] = lambda s: figure(weekly(timeline, s.pages or 0.0), 3)
    rows[f"False alarms{a_week(timeline)}"] = lambda s: figure(weekly(timeline, s.false_alarms))
    rows[f"Threshold changes{each_period}"] = lambda s: f"{s.changes:,}"
    rows["Worst damage"] = lambda s: figure(s.worst_damage)
    rows["Attacker's best time"] = lambda s: timeline.label(s.worst_outcome.worst_start)
    if len(problem.sensors) > 1:
        rows["Attacker's best sensor"] = lambda s: s.worst_sensor
    if any(len(target.offsets) > 1 for target in problem.targets):
        rows["Attacker's best size"] = lambda s: _name_worst_size(problem, s)
    rows[f"{_time_to_detect(problem)} then"] = lambda s: figure(
        _delays(problem, s.worst_outcome)[s.worst_outcome.worst_start]
    )
    cells = [[title, *map(of, columns.values())] for title, of in rows.items()]
    return SummaryTable(["", *columns], cells)


def _name_worst_size(problem: Problem, solution: Solution) -> str:
    attack, shifts = _worst_size(solution.worst_outcome), problem.options.shifts
    size = problem.sensors[solution.worst_sensor].threat.sizes[attack]
    sign = {"up": "+", "down": "-", "either": ""}[size.direction]
    return sign + (str(shifts[attack % len(shifts)]) if shifts else figure(size.offset, 3))


def _sensors(problem: Problem, solution: Solution) -> Iterator[Block]:
    """List the sensors, most exposed first."""
    timeline = problem.timeline
    names = sorted(solution.outcomes, key=lambda name: -solution.outcomes[name].worst_damage)
    shown = {name: solution.outcomes[name] for name in names[:_MOST_SENSORS]}
    outcomes = shown.values()
    columns = {"Sensor": list(shown), "Charts": list(map(charts_of, outcomes))}
    if solution.counted == "pages":
        columns["Pages a week"] = [figure(weekly(timeline, o.pages or 0.0), 2) for o in outcomes]
    else:
        raised = [figure(weekly(timeline, each.false_alarms), 2) for each in outcomes]
        columns[f"Alarms{a_week(timeline)}"] = raised
    columns["Worst damage"] = [figure(each.worst_damage) for each in outcomes]
    if all(each.by_size for each in outcomes):
        sizes = (reach(each.by_size, each).day for each in outcomes if each.by_size)
        columns["Seen in a day"] = [figure(size, 3) if size else "none" for size in sizes]
    else:
        columns[_time_to_detect(problem)] = [span(_delays(problem, each)) for each in outcomes]
    if problem.has_thresholds:
        hidden = (hidden_offset(problem.sensors[name], each) for name, each in shown.items())
        columns["Insider hides"] = [figure(offset, 3) for offset in hidden]
    yield SummaryTable(list(columns), list(zip(*columns.values(), strict=True)))
    if len(names) > _MOST_SENSORS:
        yield f"... and {len(names) - _MOST_SENSORS} more, which the JSON lists."


def _times(problem: Problem, answer: Answer) -> Iterator[Block]:
    """The attacked sensor through the period. A row holds until the next.

    One that covers several steps gives ranges.
    """
    timeline, name = problem.timeline, answer.predicted.scheduled.worst_sensor
    outcome, claim = (each.scheduled.outcomes[name] for each in (answer.predicted, answer.found))
    target = problem.sensors[name].target
    columns = {} if target.tables else {"Damage a step": target.damage}
    if problem.has_thresholds:
        columns["Threshold"] = outcome.thresholds
    if isinstance(claim, GameOutcome):
        columns["Game's delay, in steps"] = claim.scheduled_delays
    columns[_time_to_detect(problem)] = _delays(problem, outcome)
    columns["Damage until then"] = outcome.damage.max(axis=0)
    yield f"{name!r}, by the time at which an attack starts:"
    blocks = np.array_split(
        np.arange(timeline.steps), min(timeline.steps, _MOST_TIMES[timeline.period])
    )
    rows = (
        [timeline.label(int(steps[0])), *(span(values[steps]) for values in columns.values())]
        for steps in blocks
    )
    alike = itertools.groupby(rows, key=lambda row: row[1:])
    yield SummaryTable(["From", *columns], [next(run) for _, run in alike])


def _worst_size(outcome: Outcome) -> int:
    return int(outcome.damage.max(axis=1).argmax())


def _delays(problem: Problem, outcome: Outcome) -> Floats:
    """By start step, for the attack size that does the most damage."""
    unit = problem.timeline.step_seconds / 60 if problem.timeline.fills_period else 1.0
    return np.asarray(outcome.delay[_worst_size(outcome)] * unit)


def _time_to_detect(problem: Problem) -> str:
    return "Minutes to detect" if problem.timeline.fills_period else "Steps to detect"
