"""Builds the running parts of a plan, and connects them."""

from typing import TypeVar

from cusumd.detector.clock import Period, WallClock
from cusumd.detector.core.channel import Channel
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.observers.base import Predictor, Site
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.detector.related.groups import Group, Relation, StepReadings
from cusumd.detector.related.isolation import RelatedSensors
from cusumd.detector.related.joining import Join

JoinT = TypeVar("JoinT", bound=Join)


def assemble(
    plan: Plan, clock: WallClock, join_type: type[JoinT], *, aggregate: bool, trace: Trace | None
) -> tuple[dict[str, Channel], list[JoinT]]:
    """A channel for each of the plan's signals, and the joins between them."""
    steps: dict[str, StepReadings] = {}
    for group in plan.related:
        steps |= dict.fromkeys(group.signals, StepReadings(group.signals, isolates=plan.isolate))
    relations: dict[str, dict[type[Group], Relation]] = {name: {} for name in steps}
    for group in plan.groups:
        if relation := group.start(steps[group.signals[0]]):
            for name in group.signals:
                relations[name][type(group)] = relation
    joins: dict[str, JoinT] = {}
    for group in plan.related:
        own = dict.fromkeys(each for name in group.signals for each in relations[name].values())
        related = RelatedSensors(steps[group.signals[0]], list(own))
        joins |= dict.fromkeys(group.signals, join_type(group, related, plan.step_seconds))
    holidays = plan.holidays.local_days if plan.holidays else frozenset()
    alone = StepReadings()

    def start(name: str, settings: SensorPlan, period: Period, trace: Trace | None) -> Sensor:
        stages: list[tuple[Predictor, list[Chart]]] = []
        for each in settings.all_charts:
            chart = Chart(each, period, clock)
            if each.observer:
                step, groups = steps.get(name, alone), relations.get(name, {})
                site = Site(
                    name, clock, plan.step_seconds, holidays, chart, step, groups, plan.format
                )
                stages.append((each.observer.start(site), []))
            elif not stages:
                stages.append((Predictor(), []))
            stages[-1][1].append(chart)
        return Sensor(name, stages, trace)

    sensors = {name: start(name, each, plan.period, trace) for name, each in plan.sensors.items()}
    for name, each in plan.inputs.items():
        sensors[name] = start(name, each.as_chart(), "day", None)
    for name, join in joins.items():
        if name in sensors:
            join.sensors.members[join.sensors.step.index[name]] = sensors[name]
    channels = {
        name: Channel(
            name,
            sensors.get(name),
            joins.get(name),
            clock,
            rule=plan.readings.get(name, DEFAULT_RULE),
            step_seconds=plan.step_seconds,
            waits=name in joins and bool(plan.groups_of(name)),
            aggregate=aggregate,
        )
        for name in plan.signals
    }
    return channels, list(dict.fromkeys(joins.values()))
