"""Readings that a plan's own observers would find normal, for an experiment without a history.

One observer gets the readings that make its r white noise. Several cannot all have that, so each
reading is drawn from the product of their Gaussian predictions (Hinton 2002):

    reading ~ N(sum of w * expected / sum of w, 1 / sum of w)    w = 1 / (the observer's noise)²

A jump chart and an offset chart then give a signal that moves smoothly, and keeps near its level.
With only charts for changes, it wanders from its usual level as slowly as they all allow.
Neighbours are drawn in turn, each given those before it, so they share the weather as planned.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import Period
from cusumd.detector.core.detector import Core
from cusumd.detector.documents import LARGEST
from cusumd.detector.plan.file import ChartPlan, Input, Plan, SensorPlan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.detector.plan.schedule import each_day, entries_from_steps
from cusumd.planner.readings.feeding import feed_row
from cusumd.simulator.engines.insider import own_reading_for
from cusumd.simulator.experiment.subplans import dependent_observers, on_rates, stages, with_charts

# An observer whose spread has grown this far has yet to see the signal, and expects nothing.
_NO_IDEA = 1e6
# It only trades memory for speed.
_KEPT_TABLES = 4


@dataclass(frozen=True)
class _Request:
    """The arguments of `generate`, which are told apart by their digest."""

    digest: bytes
    plan: Plan = field(compare=False)
    times: Floats = field(compare=False)
    noise: Floats = field(compare=False)


def generate(plan: Plan, times: Floats, noise: Floats) -> Floats:
    """Turn columns of N(0, 1) noise into readings of the plan's sensors, and then of its inputs.

    Observers that need plain inputs have no say: `linearised` stands in for them. The latest
    readings are kept, since each neighbour and each plan that is compared asks for the same.
    """
    digest = hashlib.sha256(msgspec.msgpack.encode(plan) + times.tobytes() + noise.tobytes())
    return _readings(_Request(digest.digest(), plan, times, noise)).copy()


@lru_cache(maxsize=_KEPT_TABLES)
def _readings(request: _Request) -> Floats:
    plan, times, noise = request.plan, request.times, request.noise
    names = [*plan.sensors, *plan.inputs]
    for name in plan.sensors:
        if not (free := _free_charts(plan, name)):
            return noise  # it has no neighbours either, as their observer needs no plain input
        plan = with_charts(plan, name, free)
    plan = plan.only(plan.sensors)
    neighbours = {
        name: _as_sensor(neighbour, plan.period) for name, neighbour in plan.inputs.items()
    }
    sensors = {name: _not_adapting(own) for name, own in plan.sensors.items()} | neighbours
    detector = Core(msgspec.structs.replace(on_rates(plan), sensors=sensors, inputs={}))
    rows = []
    for time, draws in zip(times.tolist(), noise.tolist(), strict=True):
        row: dict[str, float] = {}
        for name, r in zip(names, draws, strict=True):
            row[name] = _reading(detector, name, time, r, row)
        feed_row(detector, time, row.items())
        rows.append(list(row.values()))
    return np.array(rows)


def _free_charts(plan: Plan, sensor: str) -> list[ChartPlan]:
    """List a sensor's charts whose observers need no plain input."""
    dependent = list(dependent_observers(plan, sensor))
    free = (stage for stage in stages(plan.sensors[sensor]) if stage[0].observer not in dependent)
    return [chart for stage in free for chart in stage]


def _not_adapting(sensor: SensorPlan) -> SensorPlan:
    """The noise keeps its planned size, whatever the charts would make of it."""
    charts = [msgspec.structs.replace(chart, adapt=None) for chart in sensor.charts]
    return msgspec.structs.replace(sensor, adapt=None, charts=charts)


def _as_sensor(neighbour: Input, period: Period) -> SensorPlan:
    never = entries_from_steps([LARGEST], period)
    scale = each_day(neighbour.scale, period)
    return msgspec.structs.replace(neighbour.as_chart(), scale=scale, thresholds=never)


def _reading(detector: Core, name: str, time: float, r: float, known: Mapping[str, float]) -> float:
    sensor, predictions, number = detector.sensors[name], [], 0
    for predictor, charts in sensor.stages:
        if number or detector.judged_at_once(name):
            centre = own_reading_for(sensor, time, 0.0, number)
        else:
            centre = detector.reading_for(name, time, 0.0, known)
        # Until it has seen a reading, an observer of changes finds any level as good as another.
        has_no_level = sensor.last_judged is None and charts[0].kind in ("jump", "change")
        if math.isfinite(centre) and abs(predictor.spread) < _NO_IDEA and not has_no_level:
            one_scale_up = predictor.reading_for(charts[0].mean + charts[0].scale)
            predictions.append((centre, one_scale_up - centre))
        number += len(charts)
    if not predictions:
        threat = detector.plan.sensors[name].threat
        usual_level = threat.reading_mean if threat else None
        predictions = [(usual_level or 0.0, sensor.charts[0].scale)]
    reading, rule = _drawn(predictions, r), detector.plan.readings.get(name, DEFAULT_RULE)
    # A reading outside the valid range is reflected back, as a clipped one would look stuck.
    return max(min(reading, 2 * rule.high - reading), 2 * rule.low - reading)


def _drawn(predictions: list[tuple[float, float]], r: float) -> float:
    """Go `r` deviations from the mean of a product of Gaussians, each a mean and a deviation."""
    mean, deviation = predictions[0]
    for centre, unit in predictions[1:]:
        both = math.hypot(deviation, unit)
        mean += (centre - mean) * (deviation / both) ** 2
        deviation = deviation * unit / both
    return mean + r * deviation
