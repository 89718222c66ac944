"""Sentences and numbers that the summaries of `plan` and `sweep` share."""

import numpy as np

from cusumd._wording import figure
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import PERIOD_SECONDS, WEEK, format_duration
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.shifts import Shift
from cusumd.planner.problem.timeline import Timeline
from cusumd.planner.solving.methods import Answer

_NO_GAIN = 0.0005
"""A saving below this would be printed as 0.0%."""

_BASES = {
    "gaussian": "Basis: Gaussian white noise.",
    "history": "Basis: held-out history, or white noise for a sensor whose residuals pass for it.",
    "tradeoff": "Basis: the trade-off as given, so what a real chart would do is not known.",
}


def describe(problem: Problem) -> str:
    """Say what was planned, against what, and on which basis."""
    timeline = problem.timeline
    count = len(problem.sensors)
    sensors = repr(next(iter(problem.sensors))) if count == 1 else f"{count} sensors together"
    method = "the real chart"
    if problem.options.method == "paper":
        method = f"the paper's game, with a {problem.options.horizon} horizon"
    steps = f"{timeline.steps:,} step{'s' if timeline.steps > 1 else ''}"
    if timeline.fills_period:
        length = format_duration(timeline.step_seconds)
        steps = f"a {timeline.period} of {steps} of {length} ({timeline.timezone})"
    against = "" if problem.tradeoff else f" {_describe_attack(problem)}"
    text = f"Planned {sensors} for {method}: {steps}.{against} {_BASES[problem.basis]}"
    if hours := problem.options.working_hours:
        noun = "page" if problem.options.counts_pages else "alarm"
        text += f" A false {noun} outside {hours} counts as {hours.out_of_hours_cost:g}."
    return text


def judge_saving(answer: Answer) -> str:
    """Say whether the schedule is worth having, against the best fixed threshold."""
    saving = answer.saving(answer.found)
    terms = "" if answer.costs.false_alarm_budget is None else ", on the same budget"
    best, fixed = answer.found.scheduled, answer.found.fixed
    if best.changes and best.typical_damage is not None and fixed.typical_damage:
        typical = _more_or_less(1 - best.typical_damage / fixed.typical_damage)
        worst = _more_or_less(1 - best.worst_damage / (fixed.worst_damage or 1.0))
        worst = worst if fixed.worst_damage else "the same"
        return (
            f"Beside the best fixed threshold{terms}, the schedule's typical damage is {typical}, "
            f"and its worst damage is {worst}."
        )
    if saving < _NO_GAIN and best.changes and answer.real is None:
        return f"The schedule pages sooner for some lies, but not for the worst one{terms}."
    if saving < _NO_GAIN:
        return f"A schedule gains nothing here: the best fixed threshold is as good{terms}."
    verdict = f"the schedule saves {saving:.1%} of the best fixed threshold's loss{terms}."
    if answer.real is None:
        return verdict.capitalize()
    real = answer.saving(answer.real)
    truth = f"saves {real:.1%}" if real >= 0 else f"gains nothing: it costs {-real:.1%} more"
    if answer.overspend:
        truth = f"raises {answer.overspend:.2f} times the false alarms that the budget allows"
    return f"In the game, {verdict} On the real chart it {truth}. `method='cusum'` plans for that."


def _more_or_less(saving: float) -> str:
    if abs(saving) < _NO_GAIN:
        return "the same"
    return f"{abs(saving):.1%} {'less' if saving > 0 else 'more'}"


def name_size(problem: Problem, name: str, attack: int) -> str:
    """Name one of a sensor's planned lies as the user gave it, or else by its offset or rate."""
    shifts, size = problem.options.shifts, problem.sensors[name].threat.sizes[attack]
    sign = {"up": "+", "down": "-", "either": ""}[size.direction]
    if size.ease_seconds:
        return f"{sign}{figure(size.rate, 3)} an hour"
    return sign + (_size_alone(shifts[attack % len(shifts)]) if shifts else figure(size.offset, 3))


def _size_alone(shift: Shift) -> str:
    return str(shift._replace(damage_scale=1.0))


def counted_noun(answer: Answer) -> str:
    return "page" if answer.costs.counted == "pages" else "alarm"


def span(values: Floats) -> str:
    """Write the least and the greatest value, or one figure where they read the same."""
    least = figure(float(values.min()), 3)
    greatest = figure(float(values.max()), 3)
    return least if least == greatest else f"{least}–{greatest}"


def weekly(timeline: Timeline, count: float) -> float:
    """Turn a count for all the steps into one for a week, where the steps keep time."""
    return count * WEEK / PERIOD_SECONDS[timeline.period] if timeline.fills_period else count


def a_week(timeline: Timeline) -> str:
    """Return the words that follow a figure from `weekly`."""
    return " a week" if timeline.fills_period else ""


def unit_of(problem: Problem) -> str:
    """Name the sensors' own units, as far as they are known."""
    units = {shift.unit for shift in problem.options.shifts} - {"", "%"}
    if len(units) == 1:
        return units.pop()
    return "standard deviations" if problem.options.model is None else "the sensor's units"


def _describe_attack(problem: Problem) -> str:
    options = problem.options
    first, *others = problem.targets
    has_ramps = any(any(target.eases) for target in problem.targets)
    if problem.has_default_range:
        sizes = span(np.array(first.offsets)).replace("–", " to ")
        where = f" on {first.name!r}, and likewise on the others" if others else ""
        return (
            f"With no `shift` given, the attack is an offset of {sizes}, in {unit_of(problem)}"
            f"{where}, with damage in proportion to its size."
        )
    if not options.shifts and any(sensor.has_own_offsets for sensor in problem.sensors.values()):
        return f"The attacks are the {'lies' if has_ramps else 'offsets'} of the damage table."
    sizes = " or ".join(map(_describe_shift, options.shifts or [Shift(1.0)]))
    if any(shift.unit == "%" for shift in options.shifts):
        sizes += ", where % is of the mean reading"
    ramps = ", or one of the damage table's ramps" if has_ramps else ""
    return f"The attack is an offset of {sizes}{ramps}."


def _describe_shift(shift: Shift) -> str:
    unit = shift.unit or f"standard deviation{'' if shift.size == 1 else 's'}"
    damage = "" if shift.damage_scale == 1 else f" (damage × {shift.damage_scale:g})"
    space = "" if unit == "%" else " "
    return f"{shift.size:g}{space}{unit}{damage}"
