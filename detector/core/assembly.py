"""Builds the running parts of a plan, and connects them."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from cusumd.detector.clock import Period, WallClock
from cusumd.detector.core.acceptance import Stage
from cusumd.detector.core.channel import Channel
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.observers.base import Site, Unobserved
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.detector.related.groups import Group, Relation, StepReadings
from cusumd.detector.related.isolation import RelatedSensors
from cusumd.detector.related.joining import Join
from cusumd.detector.released.rules import quirks_of

JoinT = TypeVar("JoinT", bound=Join)


def assemble(
    plan: Plan, clock: WallClock, join_type: type[JoinT], *, aggregate: bool, trace: Trace | None
) -> tuple[dict[str, Channel], list[JoinT]]:
    """Return a channel for each of the plan's signals, and the joins between them."""
    builder = _SensorBuilder(plan, clock)
    sensors: dict[str, Sensor] = {}
    for name, settings in plan.sensors.items():
        sensors[name] = builder.sensor(name, settings, plan.period, trace)
    for name, unwatched in plan.inputs.items():
        sensors[name] = builder.sensor(name, unwatched.as_chart(), "day", None)

    joins: list[JoinT] = []
    join_of: dict[str, JoinT] = {}
    for group in builder.related:
        join = join_type(group, builder.related_sensors(group, sensors), plan.step_seconds)
        joins.append(join)
        join_of |= dict.fromkeys(group.signals, join)

    channels = {
        name: Channel(
            name,
            sensors.get(name),
            join_of.get(name),
            clock,
            rule=plan.readings.get(name, DEFAULT_RULE),
            step_seconds=plan.step_seconds,
            waits=name in join_of and bool(plan.groups_of(name)),
            aggregate=aggregate,
        )
        for name in plan.signals
    }
    return channels, joins


def part_of(plan: Plan, signals: Sequence[str]) -> Plan:
    """Return the plan for some signals, which are related to no others."""
    return replace(
        plan,
        sensors={name: plan.sensors[name] for name in signals if name in plan.sensors},
        inputs={name: plan.inputs[name] for name in signals if name in plan.inputs},
        regressions=[group for group in plan.regressions if group.signals[0] in signals],
        neighbours=[group for group in plan.neighbours if group.signals[0] in signals],
        readings={name: plan.readings[name] for name in signals if name in plan.readings},
    )


class _SensorBuilder:
    """Builds sensors, and gives related ones the same step's readings and the same relations."""

    def __init__(self, plan: Plan, clock: WallClock) -> None:
        self.related = plan.related
        self._plan = plan
        self._clock = clock
        self._quirks = quirks_of(plan.format)
        self._holidays = plan.holidays.local_days if plan.holidays else frozenset()
        self._no_relatives = StepReadings()
        self._steps: dict[str, StepReadings] = {}
        for group in self.related:
            step = StepReadings(group.signals, isolates=plan.isolate)
            self._steps |= dict.fromkeys(group.signals, step)
        self._relations: dict[str, dict[type[Group], Relation]] = {name: {} for name in self._steps}
        for group in plan.groups:
            if relation := group.start(self._steps[group.signals[0]]):
                for name in group.signals:
                    self._relations[name][type(group)] = relation

    def sensor(
        self, name: str, settings: SensorPlan, period: Period, trace: Trace | None
    ) -> Sensor:
        """Build one sensor. A chart with no observer of its own joins the stage before it."""
        stages: list[Stage] = []
        for chart_plan in settings.all_charts:
            chart = Chart(chart_plan, period, self._clock)
            if chart_plan.observer:
                predictor = chart_plan.observer.start(self._site(name, chart))
                stages.append((predictor, [chart]))
            elif stages:
                _, charts = stages[-1]
                charts.append(chart)
            else:
                stages.append((Unobserved(), [chart]))
        return Sensor(
            name,
            stages,
            trace,
            step_seconds=self._plan.step_seconds,
            most_pages_a_day=settings.most_pages_a_day,
        )

    def related_sensors(self, group: Group, sensors: Mapping[str, Sensor]) -> RelatedSensors:
        """Gather the sensors and the relations of one of the `related` groups."""
        relations = [
            relation for name in group.signals for relation in self._relations[name].values()
        ]
        members = {
            place: sensors[name] for place, name in enumerate(group.signals) if name in sensors
        }
        step = self._steps[group.signals[0]]
        return RelatedSensors(step, list(dict.fromkeys(relations)), members)

    def _site(self, name: str, chart: Chart) -> Site:
        return Site(
            name=name,
            clock=self._clock,
            step_seconds=self._plan.step_seconds,
            holidays=self._holidays,
            chart=chart,
            step=self._steps.get(name, self._no_relatives),
            relations=self._relations.get(name, {}),
            quirks=self._quirks,
        )
