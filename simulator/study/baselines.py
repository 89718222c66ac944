"""Baselines are the plans to compare with: the same charts under other thresholds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.predictions import SensorPrediction
from cusumd.detector.plan.schedule import Scheduled, entries_from_steps, scheduled_from_steps
from cusumd.planner import gaussian
from cusumd.planner.game.chart import derive_tradeoffs
from cusumd.planner.game.tradeoff import solve_targets
from cusumd.planner.gaussian.constant import threshold_for
from cusumd.planner.problem.costs import checked_amount
from cusumd.planner.problem.solution import Costs, Solution
from cusumd.planner.progress import Progress
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.experiment.scenario import BASELINES, Scenario, as_list
from cusumd.simulator.experiment.subplans import with_charts
from cusumd.simulator.statistics.predictions import changes, promises, step_weights, target_of


def find_costs(plan: Plan, scenario: Scenario) -> Costs | None:
    """Take the scenario's prices, else the plan's. There are none if a false alarm has no price."""
    price, change_cost = scenario.false_alarm_cost, scenario.change_cost
    if plan.predicted:
        price = plan.predicted.false_alarm_cost if price is None else price
        change_cost = plan.predicted.change_cost if change_cost is None else change_cost
    if price is None:
        if change_cost is not None:
            raise InputError("`change_cost` needs `false_alarm_cost`: this plan has no prices")
        return None
    price = checked_amount("false_alarm_cost", price)
    counted = plan.predicted.counted if plan.predicted else "alarms"
    if scenario.false_alarm_cost is not None:
        counted = "alarms"
    return Costs(price, None, checked_amount("change_cost", change_cost or 0.0), counted)


def choose_baselines(
    experiment: Experiment,
    scenario: Scenario,
    others: Mapping[str, Plan],
    notes: list[str],
    progress: Progress,
) -> dict[str, Plan]:
    """Name the plans to compare with. By default a schedule meets the best fixed threshold."""
    plan, names = experiment.plan, as_list(scenario.compare)
    if not names and not others:
        if not changes(plan, [grid.sensor for grid in experiment.grids]):
            return {}
        try:
            return {"fixed": _baseline("fixed", experiment, scenario, progress)}
        except InputError as error:
            notes.append(f"no comparison with a fixed threshold: {error}")
            return {}
    for name, other in others.items():
        _check_comparable(experiment, other, name)
    made = {
        name: _baseline(name, experiment, scenario, progress) for name in names if name in BASELINES
    }
    predictions = (sensor.predicted for sensor in plan.sensors.values())
    is_from_history = any(stored and stored.basis == "history" for stored in predictions)
    if is_from_history and made.keys() - {"fixed"}:
        notes.append(
            "the schedules compared were planned for white noise, as a plan holds no history. "
            "For a fair match, make them with cusumd plan and name their files."
        )
    if any(
        len(baseline.sensors[grid.sensor].charts) < len(plan.sensors[grid.sensor].charts)
        for baseline in made.values()
        for grid in experiment.grids
    ):
        notes.append(
            "a plan whose thresholds were optimised here has only each sensor's first chart."
        )
    if "paper" in made and any(
        len({size.offset for size in grid.sizes}) > 1 for grid in experiment.grids
    ):
        notes.append("the paper's game takes one size of attack, so it was given the middle one.")
    return {**made, **others}


def _baseline(name: str, experiment: Experiment, scenario: Scenario, progress: Progress) -> Plan:
    """Make one of `BASELINES`, at the plan's prices. Without any, it gets the plan's budget.

    Unless the scenario sets a new price, the fixed thresholds are those that the planner found.
    """
    plan, grids, costs = experiment.plan, experiment.grids, find_costs(experiment.plan, scenario)
    has_budget = costs is None or costs.counted == "pages"
    if name == "fixed" and scenario.false_alarm_cost is None:
        if stored := _stored_fixed(experiment):
            return _with_sensors(plan, stored)
        if has_budget or any(plan.sensors[grid.sensor].charts for grid in grids):
            return _with_sensors(plan, {grid.sensor: _matched(experiment, grid) for grid in grids})
    # A supporting sensor has no damage to optimise for, so it stays as it is.
    grids = tuple(grid for grid in grids if not grid.threat.supporting) or grids
    experiment = replace(experiment, grids=grids)
    for grid in grids:
        if plan.sensors[grid.sensor].kind in ("jump", "change", "stuck"):
            raise InputError(
                f"`compare={name!r}`: thresholds can be optimised here only for a chart on which a "
                f"lie lasts, and the first of {grid.sensor!r} is not one. Make the other plan with "
                "cusumd plan, and name its file."
            )
    if costs is None or has_budget:
        costs = _budget(experiment, name, costs.change_cost if costs else 0.0)
    if name == "paper":
        if plan.working_hours:
            raise InputError(
                "`compare='paper'`: the paper's game prices every false alarm alike, and this plan "
                "has working hours. Try `compare='optimised'`."
            )
        if any(grid.threat.tables for grid in grids):
            raise InputError(
                "`compare='paper'`: the paper's game can't take a damage table, whose damage "
                "depends on the attack's start. Try `compare='optimised'`."
            )
        targets = [target_of(plan, _middle_size(grid)) for grid in grids]
        tradeoffs = derive_tradeoffs(targets, [costs], progress)
        found = solve_targets(
            targets, tradeoffs, costs, periodic=True, fixed_only=False, progress=progress
        )
    else:
        targets = [target_of(plan, grid) for grid in grids]
        found = gaussian.solve(
            targets, costs, period=plan.period, fixed_only=name == "fixed", progress=progress
        )
    return _solved(plan, found.fixed if name == "fixed" else found.scheduled)


def _middle_size(grid: AttackGrid) -> AttackGrid:
    """The paper's game takes one size of attack."""
    sudden = dict.fromkeys(size._replace(ease_seconds=0.0) for size in grid.sizes)
    sizes = sorted(sudden, key=lambda size: abs(size.offset))
    middle = len(sizes) // 2
    return replace(grid, sizes=tuple(sizes[middle : middle + 1]))


def _budget(experiment: Experiment, baseline: str, change_cost: float) -> Costs:
    """Allow what the plan promises: pages, unless it has none or the method knows only alarms."""
    pages = math.fsum(promise.weighted_pages for promise in promises(experiment))
    if pages > 0 and baseline != "paper":
        return Costs(None, pages, change_cost, "pages")
    alarms = sum(_promised_rate(experiment, grid, baseline) for grid in experiment.grids)
    return Costs(None, alarms, change_cost)


def clock_mismatch(plan: Plan, other: Plan) -> str | None:
    """Say how the other plan's zone, period or step differs, if one does."""
    for key in ("timezone", "period", "step_seconds"):
        ours, theirs = getattr(plan, key), getattr(other, key)
        if theirs != ours:
            return f"its {key} is {theirs}, not {ours}"
    return None


def _check_comparable(experiment: Experiment, other: Plan, name: str) -> None:
    """Raise `InputError` unless both plans can be given the very same readings."""
    plan = experiment.plan
    if mismatch := clock_mismatch(plan, other):
        raise InputError(
            f"`compare={name!r}`: {mismatch}, so the plans cannot run on the same readings"
        )
    for grid in experiment.grids:
        if grid.sensor not in other.sensors:
            raise InputError(f"`compare={name!r}`: it has no sensor {grid.sensor!r}")
        own, theirs = plan.sensors[grid.sensor], other.sensors[grid.sensor]
        known = [own.observer, *own.observers]
        same = all(observer in known for observer in (theirs.observer, *theirs.observers))
        if not (same or experiment.background):
            raise InputError(
                f"`compare={name!r}`: sensor {grid.sensor!r} has another observer there, so "
                "no model's noise suits both. Give `background`."
            )


def _stored_fixed(experiment: Experiment) -> dict[str, SensorPlan] | None:
    """Take the planner's best fixed thresholds, if the plan carries them."""
    sensors = {}
    for grid in experiment.grids:
        stored = experiment.plan.sensors[grid.sensor].predicted
        if stored is None or stored.fixed_threshold is None:
            return None
        thresholds = (stored.fixed_threshold, *stored.further_fixed_thresholds)
        fixed = [[threshold] for threshold in thresholds]
        if len(fixed) != len(experiment.plan.sensors[grid.sensor].all_charts):
            return None
        sensors[grid.sensor] = _changed(experiment.plan, grid.sensor, fixed, stored.fixed_drift)
    return sensors


def _matched(experiment: Experiment, grid: AttackGrid) -> SensorPlan:
    """Give each chart the fixed threshold that raises as many false alarms as its schedule.

    With working hours, it is their weighted counts that are equal.
    """
    plan, name = experiment.plan, grid.sensor
    charts, thresholds = plan.sensors[name].all_charts, []
    for chart in charts:
        alone = plan
        if len(charts) > 1:  # the plan's prediction is for them all together
            alone = with_charts(plan, name, [msgspec.structs.replace(chart, clip=None)])
            alone = _with_sensors(
                alone, {name: msgspec.structs.replace(alone.sensors[name], predicted=None)}
            )
        if (len(charts) > 1 or not chart.cumulative) and not changes(alone, [name]):
            threshold = chart.thresholds[0].value
        elif not chart.cumulative:
            threshold = _matched_limit(alone, name)
        else:
            weighted = _promised_rate(replace(experiment, plan=alone), grid, "fixed")
            threshold = threshold_for(target_of(alone, grid), weighted)
        thresholds.append([threshold])
    return _changed(plan, name, thresholds)


def _matched_limit(plan: Plan, name: str) -> float:
    """On white noise a limit alarms with the normal tail beyond its drift and threshold."""
    _, _, drift, threshold = plan.settings(name)
    weights = step_weights(plan)
    tail = special.logsumexp(special.log_ndtr(-drift - threshold), b=weights / weights.sum())
    return max(float(-special.ndtri_exp(tail) - drift.mean()), 0.0)


def _promised_rate(experiment: Experiment, grid: AttackGrid, baseline: str) -> float:
    (promise,) = promises(replace(experiment, grids=(grid,)))
    if not 0 < promise.false_alarms < math.inf:
        raise InputError(
            f"the {baseline} plan cannot be worked out, because this plan's false alarms have "
            "neither a prediction nor a price. Give `false_alarm_cost`."
        )
    return promise.weighted_alarms


def _solved(plan: Plan, solution: Solution) -> Plan:
    sensors = {}
    for name, found in solution.outcomes.items():
        drift = scheduled_from_steps(found.drift, plan.period)
        sensor = _changed(plan, name, [found.thresholds], drift)
        incident = found.incident or (sensor.incident if sensor.cumulative else None)
        adapt = sensor.adapt
        if adapt:  # the one chart that is left has the whole of the sensor's share
            charts = plan.sensors[name].all_charts
            share = sum(chart.adapt.pages_a_day for chart in charts if chart.adapt)
            adapt = msgspec.structs.replace(adapt, pages_a_day=share)
        sensors[name] = msgspec.structs.replace(
            sensor, incident=incident, cumulative=True, adapt=adapt
        )
    return _with_sensors(plan, sensors)


def _changed(
    plan: Plan, name: str, thresholds: Sequence[ArrayLike], drift: Scheduled | None = None
) -> SensorPlan:
    """Give a sensor's first few charts other thresholds, and drop the rest.

    The old predictions no longer hold. Only their basis is kept, which some drifts need.
    """
    sensor = plan.sensors[name]
    predicted = None
    if sensor.predicted and sensor.predicted.basis == "history":
        predicted = SensorPrediction("history", math.nan, [], [])
    by_step = (np.asarray(values, dtype=np.float64) for values in thresholds)
    first, *further = (entries_from_steps(values, plan.period) for values in by_step)
    return msgspec.structs.replace(
        sensor,
        thresholds=first,
        drift=sensor.drift if drift is None else drift,
        charts=[
            msgspec.structs.replace(chart, thresholds=entries)
            for chart, entries in zip(sensor.charts, further, strict=False)
        ],
        predicted=predicted,
    )


def _with_sensors(plan: Plan, sensors: Mapping[str, SensorPlan]) -> Plan:
    return msgspec.structs.replace(plan, sensors={**plan.sensors, **sensors}, predicted=None)
