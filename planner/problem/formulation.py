"""From options and damage to a planning problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR, PERIOD_SECONDS
from cusumd.detector.errors import InputError, listed
from cusumd.detector.plan.file import Sides
from cusumd.detector.plan.predictions import Basis, Threat
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.model import SensorModel
from cusumd.planner.problem.costs import LARGEST_AMOUNT
from cusumd.planner.problem.hours import page_weights
from cusumd.planner.problem.options import STANDARD_NORMAL, Options
from cusumd.planner.problem.shifts import unconverted
from cusumd.planner.problem.targets import Target, target_for
from cusumd.planner.problem.threats import SensorDamage, supporting_threat, threat_to
from cusumd.planner.problem.timeline import Timeline
from cusumd.planner.problem.tradeoff import Tradeoff


@dataclass(frozen=True)
class PlannedSensor:
    """A target, with what turns it back into the sensor's own units."""

    target: Target
    model: SensorModel
    scale: Floats
    threat: Threat

    @property
    def has_own_offsets(self) -> bool:
        """Whether its damage tables say how large each lie is."""
        return any(table.offset or table.rate for table in self.threat.tables)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A problem holds everything that planning needs but the costs.

    Among `sensors`, any supporting ones come last. `basis` is that of the others.
    """

    options: Options
    timeline: Timeline
    sensors: dict[str, PlannedSensor]
    basis: Basis
    tradeoff: Tradeoff | None
    notes: list[str]

    @property
    def targets(self) -> list[Target]:
        """The sensors that have damage, among which the attacker picks."""
        return [sensor.target for sensor in self.sensors.values() if not sensor.threat.supporting]

    @property
    def supporting_targets(self) -> list[Target]:
        return [sensor.target for sensor in self.sensors.values() if sensor.threat.supporting]

    @property
    def has_default_range(self) -> bool:
        """Whether the planner chose a range of attack sizes itself."""
        tabled = any(sensor.has_own_offsets for sensor in self.sensors.values())
        return self.options.counts_pages and not self.options.shifts and not tabled

    @property
    def has_thresholds(self) -> bool:
        """Whether thresholds are known, as they are unless a trade-off leaves them out."""
        return self.tradeoff is None or self.tradeoff.thresholds is not None


def steady_damage(options: Options, per_hour: float) -> tuple[dict[str, Floats], float]:
    """Return the same damage for every sensor and step, and the step in seconds."""
    step = options.step_seconds or HOUR
    steps = round(PERIOD_SECONDS[options.period] / step)
    Timeline(options.timezone, options.period, step, steps).check_fills_period()
    return dict.fromkeys(options.sensors, np.full(steps, per_hour * step / HOUR)), step


def formulate(
    options: Options,
    damage: Mapping[str, SensorDamage],
    step_seconds: float,
    tradeoff: Tradeoff | None = None,
) -> Problem:
    """Build the problem from each sensor's damage. A model's other sensors are supporting ones."""
    options = _with_sensors_of(list(damage), options)
    first = next(iter(damage.values()))
    if isinstance(first, np.ndarray):
        steps = len(first)
    else:
        steps = round(PERIOD_SECONDS[options.period] / step_seconds)
    timeline = Timeline(options.timezone, options.period, step_seconds, steps)
    if tradeoff is None:
        timeline.check_fills_period()
    weights, hours_notes = page_weights(options.working_hours, timeline)
    drift = np.full(steps, np.nan) if tradeoff and tradeoff.thresholds is None else None
    sensors, supporting = {}, {}
    for name, model in options.sensors.items():
        scale = values_at(model.scale, "day", timeline.positions)
        if name not in damage:
            supporting[name] = _supporting_sensor(name, options, timeline, scale, weights)
            continue
        threat = threat_to(name, damage[name], options, timeline)
        target = target_for(name, threat, scale, options.sides, step_seconds, drift, weights)
        if not target.damage.max() <= LARGEST_AMOUNT:
            raise InputError(f"a step's `damage` may be at most {LARGEST_AMOUNT:.0e}")
        sensors[name] = PlannedSensor(target, model, scale, threat)
    basis, notes = ("tradeoff", []) if tradeoff else _choose_basis(options, sensors)
    return Problem(
        options=options,
        timeline=timeline,
        sensors=sensors | supporting,
        basis=basis,
        tradeoff=tradeoff,
        notes=notes + options.notes + hours_notes + unconverted(options.shifts),
    )


def _with_sensors_of(names: list[str], options: Options) -> Options:
    """Without a model, a damage table names the sensors, or must have those that the user named."""
    if options.model is not None:
        return options
    if not options.sensors_named:
        return replace(options, sensors=dict.fromkeys(names, STANDARD_NORMAL))
    if others := [name for name in options.sensors if name not in names]:
        raise InputError(f"the damage table has no rows for {listed(others)}")
    return options


def _supporting_sensor(
    name: str, options: Options, timeline: Timeline, scale: Floats, weights: Floats
) -> PlannedSensor:
    """Its target has a steady damage, so that its charts are chosen to page soon at any hour."""
    threat = supporting_threat(name, options, timeline)
    # A lie one way on a level may move another signal either way.
    sides: Sides = "abs" if options.sides == "abs" else "both"
    target = target_for(name, threat, scale, sides, timeline.step_seconds, page_weights=weights)
    steady = np.full(timeline.steps, timeline.step_seconds / HOUR)
    return PlannedSensor(replace(target, damage=steady), options.sensors[name], scale, threat)


def _choose_basis(options: Options, sensors: dict[str, PlannedSensor]) -> tuple[Basis, list[str]]:
    recorded = [name for name, sensor in sensors.items() if sensor.model.record]
    has_ramps = any(any(sensor.target.eases) for sensor in sensors.values())
    # Only planning from history can give a sensor several charts, or follow a ramp.
    wants_charts = options.model is not None and (
        options.is_range or options.counts_pages or has_ramps
    )
    if (recorded or wants_charts) and options.basis != "gaussian" and options.method == "cusum":
        return "history", []
    if not recorded:
        if options.basis == "history":
            raise InputError(
                "`basis='history'` needs a `model` that holds a record of residuals. "
                "Calibration keeps one only where they are not white noise."
            )
        return "gaussian", []
    others = f" and {len(recorded) - 1} more" if len(recorded) > 1 else ""
    return "gaussian", [
        "these figures assume white noise, and that all of an attack shows in it. That is not so "
        f"for {recorded[0]!r}{others}, so expect more false alarms or slower detection. "
        "`method='cusum'` with `basis='history'` allows for both."
    ]
