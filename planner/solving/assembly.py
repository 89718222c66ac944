"""From a solution to the plan file."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, PERIOD_SECONDS, Period, format_duration
from cusumd.detector.core.incidents import default_rule
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import PLAN_FORMAT, ChartPlan, Plan, SensorPlan
from cusumd.detector.plan.predictions import Prediction, SensorPrediction
from cusumd.detector.plan.schedule import each_day, entries_from_steps, scheduled_from_steps
from cusumd.planner.problem.formulation import PlannedSensor, Problem
from cusumd.planner.problem.solution import Outcome, Solution, Solutions

# The significant digits in a plan file. Damage is an input to later work, so it keeps more. Both
# are judgements.
_DAMAGE_DIGITS = 12
_PREDICTION_DIGITS = 7

_FOLLOW_THE_SCHEDULE = ("thresholds", "adapt")

# So many pages in a day are a storm, unless a large budget makes that many usual. A judgement.
_STORM_PAGES, _STORM_TIMES_THE_USUAL, _MOST_STORM_PAGES = 3, 3, 10_000


def check_can_write(problem: Problem) -> None:
    """Refuse an output before the work, where the trade-off can't give a plan."""
    if not problem.has_thresholds:
        raise InputError(
            "writing a plan needs a 'threshold' column in the `tradeoff`. Add one, "
            "or leave out `output`."
        )
    timeline = problem.timeline
    if not timeline.fills_period:
        raise InputError(
            f"{timeline.steps:,} steps of {format_duration(timeline.step_seconds)} don't make a "
            f"{timeline.period} in whole seconds, so they give no plan. Give `damage` rows that "
            "divide the period, or leave out `output`."
        )


def build_plans(problem: Problem, found: Solutions) -> tuple[Plan | None, Plan | None]:
    """Build the scheduled plan and the fixed one, which are one plan where no schedule pays."""
    scheduled, fixed = found.scheduled, found.fixed
    fixed_plan = _build_plan(problem, fixed, fixed)
    if all(outcome is fixed.outcomes[name] for name, outcome in scheduled.outcomes.items()):
        return fixed_plan, fixed_plan
    return _build_plan(problem, scheduled, fixed), fixed_plan


def _build_plan(problem: Problem, solution: Solution, fixed: Solution) -> Plan | None:
    """Build the plan, unless a trade-off lacks thresholds or its steps don't fill the period."""
    timeline = problem.timeline
    if not (problem.has_thresholds and timeline.fills_period):
        return None
    sensors = {
        name: _sensor_plan(sensor, solution.outcomes[name], fixed.outcomes[name], timeline.period)
        for name, sensor in problem.sensors.items()
    }
    zone, step_seconds = timeline.timezone, round(timeline.step_seconds)
    if model := problem.options.model:
        model = structs.replace(model, timezone=zone, step_seconds=step_seconds)
        plan = model.plan(sensors, timeline.period)
    else:
        plan = Plan(
            format=PLAN_FORMAT,
            timezone=zone,
            period=timeline.period,
            step_seconds=step_seconds,
            sensors=sensors,
        )
    predicted = _prediction(problem, solution, fixed)
    return structs.replace(plan, predicted=predicted, working_hours=problem.options.working_hours)


def _prediction(problem: Problem, solution: Solution, fixed: Solution) -> Prediction:
    # A budget implies a price for each solution. Losses compare only at one price.
    fixed_loss = replace(solution, outcomes=fixed.outcomes).loss
    return Prediction(
        method=problem.options.method,
        loss=float(solution.loss),
        fixed_loss=float(fixed_loss),
        worst_damage=solution.worst_damage,
        worst_start=solution.worst_outcome.worst_start,
        worst_sensor=solution.worst_sensor,
        false_alarms=float(solution.false_alarms),
        changes=solution.changes,
        false_alarm_cost=float(solution.false_alarm_cost),
        change_cost=float(solution.change_cost),
        pages=solution.pages,
        counted=solution.counted,
    )


def _sensor_plan(
    sensor: PlannedSensor, outcome: Outcome, fixed: Outcome, period: Period
) -> SensorPlan:
    target = sensor.target
    incident = default_rule(float(outcome.drift.mean()), absolute=target.sides == "abs")
    plan = outcome.plan or SensorPlan(
        mean=each_day(sensor.model.mean, period),
        scale=each_day(sensor.model.scale, period),
        drift=scheduled_from_steps(outcome.drift, period),
        sides=target.sides,
        thresholds=entries_from_steps(outcome.thresholds, period),
        clip=outcome.clip,
        incident=outcome.incident or incident,
        observer=sensor.model.observer,
    )
    # The fixed plan can be rebuilt from its thresholds only if it has the same charts.
    further = fixed.plan.charts if fixed.plan else []
    alike = _have_same_charts(fixed, outcome)
    return structs.replace(
        plan,
        threat=structs.replace(
            sensor.threat, damage=_rounded(sensor.threat.damage, _DAMAGE_DIGITS)
        ),
        predicted=SensorPrediction(
            basis=outcome.basis,
            false_alarms=float(outcome.false_alarms),
            delay=[_rounded(row, _PREDICTION_DIGITS) for row in outcome.delay],
            damage=[_rounded(row, _PREDICTION_DIGITS) for row in outcome.damage],
            fixed_threshold=float(fixed.thresholds[0]) if alike else None,
            further_fixed_thresholds=[chart.thresholds[0].value for chart in further if alike],
            fixed_drift=scheduled_from_steps(fixed.drift, period),
            pages=None if outcome.pages is None else float(outcome.pages),
            by_speed=list(outcome.by_speed),
            out_of_hours_share=min(float(outcome.out_of_hours_share), 1.0),
        ),
        most_pages_a_day=_most_pages_a_day(outcome, period),
    )


def _most_pages_a_day(outcome: Outcome, period: Period) -> int:
    raised = outcome.false_alarms if outcome.pages is None else outcome.pages
    usual = raised * DAY / PERIOD_SECONDS[period]
    return int(np.clip(np.ceil(_STORM_TIMES_THE_USUAL * usual), _STORM_PAGES, _MOST_STORM_PAGES))


def _have_same_charts(first: Outcome, second: Outcome) -> bool:
    def settings(outcome: Outcome) -> list[object]:
        charts = outcome.plan.all_charts if outcome.plan else []
        fields = [name for name in ChartPlan.__struct_fields__ if name not in _FOLLOW_THE_SCHEDULE]
        return [getattr(chart, name) for chart in charts for name in fields]

    return settings(first) == settings(second)


def _rounded(values: Floats | list[float], digits: int) -> list[float]:
    """Equal values share one float, since a day of seconds has few that differ."""
    distinct, places = np.unique(values, return_inverse=True)
    rounded = [float(f"{value:.{digits}g}") for value in distinct.tolist()]
    return list(map(rounded.__getitem__, places.tolist()))
