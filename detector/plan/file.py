"""The plan file: everything that the detector needs, with the planner's predictions."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Annotated, Final, Literal, NamedTuple

import msgspec
import numpy as np

from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import (
    PERIOD_SECONDS,
    WEEK,
    Period,
    check_zone,
    format_duration,
    local_day,
)
from cusumd.detector.documents import load_json, save_json
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.files import StrPath
from cusumd.detector.observers import NeighbourGroup, RegressionGroup, check_groups
from cusumd.detector.plan.charts import (
    Adaptation,
    ChartPlan,
    IncidentRule,
    Input,
    SensorPlan,
    Sides,
)
from cusumd.detector.plan.compact import whole_prediction, whole_threat, write_as_runs
from cusumd.detector.plan.predictions import Prediction
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.plan.schedule import first_day, values_at
from cusumd.detector.plan.working_hours import WorkingHours
from cusumd.detector.read_only import EMPTY_DICT, EMPTY_LIST, ReadOnlyDocument, describe_sensors
from cusumd.detector.related.groups import Group

# Pickles find the classes of `charts` through this module, which stands for the whole format.
__all__ = [
    "PLAN_FORMAT",
    "Adaptation",
    "ChartPlan",
    "Holidays",
    "IncidentRule",
    "Input",
    "Plan",
    "SensorPlan",
    "Settings",
    "Sides",
    "StepSeconds",
    "load_plan",
]

PLAN_FORMAT: Final = 3
_FIRST_FORMAT_WITH_RUNS = 3

StepSeconds = (
    Annotated[int, msgspec.Meta(gt=0, le=WEEK)] | Annotated[float, msgspec.Meta(ge=1e-3, le=WEEK)]
)


class Holidays(ReadOnlyDocument, frozen=True):
    """Days that a seasonal observer takes for Sundays. The list is complete up to `until`."""

    dates: list[date]
    until: date

    @property
    def local_days(self) -> frozenset[int]:
        return frozenset(map(local_day, self.dates))


class Settings(NamedTuple):
    """A sensor's settings, each as an array over some times."""

    mean: Floats
    scale: Floats
    drift: Floats
    threshold: Floats


class Plan(ReadOnlyDocument, frozen=True, kw_only=True):
    """Everything that the detector is told: each sensor's observers, charts and thresholds.

    `cusumd.plan` makes one, `load_plan` reads one from a file, and `save` writes it. Its attributes
    are the file's keys. It is read-only, so make a changed one with `msgspec.structs.replace`.

    >>> import cusumd
    >>> plan = cusumd.plan(false_alarms="1/week", sensor="p1", fixed=True).plan
    >>> plan
    <Plan for 1 sensor (p1): steps of 1h, repeating each day, in UTC>
    >>> [entry.start for entry in plan.sensors["p1"].thresholds]
    ['00:00']
    >>> plan.save("plan.json")
    >>> cusumd.load_plan("plan.json") == plan
    True

    Attributes:
        timezone: The zone whose wall clock the schedules follow.
        period: Whether the schedules repeat each day or each week.
        step_seconds: The time between samples.
        predicted: The loss, damage and false alarms that the planner expects.
        sensors: Each watched sensor's charts, by its name.
        regressions, neighbours: The groups of signals that are predicted from each other.
        inputs: The neighbours that are read, but not watched.
        isolate: Whether related sensors name the one that lies, so that only it pages.
        holidays: The days that are expected to be like Sundays.
        readings: For each signal that needs one, the rule that says what its values mean.
        working_hours: The hours that it was planned for, outside which a false page costs more.
    """

    format: Literal[1, 2, 3]
    timezone: str
    period: Period
    step_seconds: StepSeconds
    predicted: Prediction | None = None
    sensors: Annotated[dict[str, SensorPlan], msgspec.Meta(min_length=1)]
    regressions: list[RegressionGroup] = EMPTY_LIST
    neighbours: list[NeighbourGroup] = EMPTY_LIST
    inputs: dict[str, Input] = EMPTY_DICT
    isolate: bool = False
    holidays: Holidays | None = None
    readings: dict[str, ReadingRule] = EMPTY_DICT
    working_hours: WorkingHours | None = None

    def __post_init__(self) -> None:
        self._spell_out_runs()
        super().__post_init__()
        check_zone(self.timezone)
        if self.working_hours and self.working_hours.period not in ("day", self.period):
            raise ValueError("working_hours that name days need the period 'week'")
        check_groups("regressions", self.regressions)
        check_groups("neighbours", self.neighbours)
        for name, sensor in self.sensors.items():
            try:
                self._check_sensor(name, sensor, self.period)
            except ValueError as error:
                raise ValueError(f"sensor {name!r}: {error}") from None
        for name, unwatched in self.inputs.items():
            if name in self.sensors:
                raise ValueError(f"{name!r} is both a sensor and an input")
            if not any(name in group.signals for group in self.neighbours):
                raise ValueError(f"the input {name!r} is in no group of neighbours")
            try:
                self._check_sensor(name, unwatched.as_chart(), "day")
            except ValueError as error:
                raise ValueError(f"input {name!r}: {error}") from None
        for group in self.neighbours:
            for name in group.signals:
                observers_in_group = sum(needed is group for needed in self.groups_of(name))
                if observers_in_group != 1:
                    raise ValueError(f"the neighbour {name!r} needs one seasonal observer")

    def __repr__(self) -> str:
        return (
            f"<Plan for {describe_sensors(self.sensors)}: "
            f"steps of {format_duration(self.step_seconds)}, "
            f"repeating each {self.period}, in {self.timezone}>"
        )

    @property
    def period_seconds(self) -> int:
        return PERIOD_SECONDS[self.period]

    @property
    def steps(self) -> int:
        """The number of steps in a period."""
        return round(self.period_seconds / self.step_seconds)

    @property
    def signals(self) -> list[str]:
        """Every name that the detector reads: the sensors, then their observers' other inputs."""
        inputs = (name for group in self.groups for name in group.signals)
        return list(dict.fromkeys([*self.sensors, *inputs]))

    @property
    def groups(self) -> list[Group]:
        """The sets of signals that some observer needs from the same step."""
        groups: list[Group] = [*self.regressions, *self.neighbours]
        for name in (*self.sensors, *self.inputs):
            groups += self.groups_of(name)
        return _distinct(groups)

    @property
    def related(self) -> list[Group]:
        """The groups, merged where they share a signal. Each is judged a whole step at a time."""
        merged: dict[str, Group] = {}
        for group in self.groups:
            overlapping = _distinct(merged[name] for name in group.signals if name in merged)
            parts = [*overlapping, group]
            signals = list(dict.fromkeys(name for part in parts for name in part.signals))
            merged |= dict.fromkeys(signals, Group(signals, parts[0].lead_seconds))
        return _distinct(merged.values())

    def groups_of(self, name: str) -> list[Group]:
        """Return the groups that a signal's observers need. With none, it is judged as it comes."""
        if name in self.inputs:
            observers = [self.inputs[name].observer]
        elif name in self.sensors:
            observers = self.sensors[name].observers
        else:
            return []
        declared = [*self.regressions, *self.neighbours]
        found = (observer.group(name, declared) for observer in observers)
        return [group for group in found if group]

    def warm_up_seconds(self, sensor: str) -> float:
        """Return how much history the sensor's observers need before they work as planned."""
        observers = self.sensors[sensor].observers
        needs = [observer.warm_up_seconds(self.step_seconds) for observer in observers]
        return max(needs, default=0.0)

    def page_weights(self, local: Floats) -> Floats:
        """Return what a false page or alarm counts for at each of some local seconds."""
        return self.working_hours.weights(local) if self.working_hours else np.ones(np.shape(local))

    def mean_page_weight(self, sensor: str) -> float:
        """Return what the planner expects one of a sensor's false pages to count for."""
        predicted = self.sensors[sensor].predicted
        if not (self.working_hours and predicted):
            return 1.0
        return 1 + predicted.out_of_hours_share * (self.working_hours.out_of_hours_cost - 1)

    def only(self, sensors: Collection[str]) -> "Plan":
        """Return the plan for some of its sensors. The signals that they need stay on as inputs."""
        needed = [group for name in sensors for group in self.groups_of(name)]
        needed_ids = {id(group) for group in needed}
        neighbours = [group for group in self.neighbours if id(group) in needed_ids]
        inputs = {
            name: self._as_input(name, group)
            for group in neighbours
            for name in group.signals
            if name not in sensors
        }
        signals = {*sensors, *(name for group in needed for name in group.signals)}
        return msgspec.structs.replace(
            self,
            sensors={name: self.sensors[name] for name in sensors},
            regressions=[group for group in self.regressions if id(group) in needed_ids],
            neighbours=neighbours,
            inputs=inputs,
            readings={name: rule for name, rule in self.readings.items() if name in signals},
        )

    def settings(self, sensor: str, local: Floats | None = None, chart: int = 0) -> Settings:
        """Return a chart's settings at some local seconds, or else at the start of each step."""
        if local is None:
            local = np.arange(self.steps, dtype=np.float64) * self.step_seconds
        planned = self.sensors[sensor].all_charts[chart]
        schedules = (planned.mean, planned.scale, planned.drift, planned.thresholds)
        return Settings(*(values_at(schedule, self.period, local) for schedule in schedules))

    @checked
    def save(self, path: StrPath) -> None:
        """Write the plan file, with the main settings spelt out even at their defaults."""
        data = msgspec.to_builtins(self)
        for name, sensor in self.sensors.items():
            settings = {key: getattr(sensor, key) for key in ("mean", "scale", "drift", "sides")}
            data["sensors"][name] = settings | data["sensors"][name]
            if self.format >= _FIRST_FORMAT_WITH_RUNS:
                write_as_runs(data["sensors"][name], self.steps)
        save_json(path, data)

    def _spell_out_runs(self) -> None:
        """Give each sensor whose rows were saved as runs a value for every step."""
        whole = {}
        for name, sensor in self.sensors.items():
            try:
                threat = whole_threat(sensor.threat, self.steps)
                predicted = whole_prediction(sensor.predicted, self.steps)
            except ValueError as error:
                raise ValueError(f"sensor {name!r}: {error}") from None
            if threat is not sensor.threat or predicted is not sensor.predicted:
                whole[name] = msgspec.structs.replace(sensor, threat=threat, predicted=predicted)
        if whole:
            msgspec.structs.force_setattr(self, "sensors", {**self.sensors, **whole})

    def _as_input(self, name: str, group: Group) -> Input:
        if name in self.inputs:
            return self.inputs[name]
        return next(
            Input(first_day(chart.scale, self.period), chart.observer)
            for chart in self.sensors[name].all_charts
            if chart.observer and chart.observer.group(name, [*self.regressions, group]) is group
        )

    def _check_sensor(self, name: str, sensor: SensorPlan, period: Period) -> None:
        is_text = name.encode(errors="replace").decode() == name  # a lone surrogate is not
        if not (name and is_text):
            raise ValueError("a name must be text, and not empty")
        self.groups_of(name)  # which raises if an observer does not fit its group
        for number, chart in enumerate(sensor.all_charts):
            try:
                chart.check(period)
            except ValueError as error:
                raise ValueError(f"charts[{number - 1}]: {error}" if number else error) from None
        if sensor.threat and len(sensor.threat.damage) != self.steps:
            raise ValueError(
                f"threat.damage has {len(sensor.threat.damage)} values for {self.steps} steps"
            )


def _distinct(groups: Iterable[Group]) -> list[Group]:
    """Drop the repeats of each group, by identity, since a group holds lists and has no hash."""
    return list({id(group): group for group in groups}.values())


@checked
def load_plan(path: StrPath) -> Plan:
    """Read and check a plan file. Raises `InputError` with the cause and the place."""
    plan = load_json(path, Plan, newest_format=PLAN_FORMAT)
    strays = sorted(plan.readings.keys() - plan.signals) if plan.readings else []
    if strays:
        hint = suggest(strays[0], plan.signals)
        raise InputError(f"{path}: readings: the plan has no signal {strays[0]!r}. {hint}")
    return plan
