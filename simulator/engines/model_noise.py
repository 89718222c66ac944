"""Readings that a plan's own observers would find normal, for an experiment without a history.

One observer gets the readings that make its r white noise. Several cannot all have that, so each
reading is drawn from the product of their Gaussian predictions (Hinton 2002):

    reading ~ N(sum of w * expected / sum of w, 1 / sum of w)    w = 1 / (the observer's noise)²

A jump chart and an offset chart then give a signal that moves smoothly, and keeps near its level.
Neighbours are drawn in turn, each given those before it, so they share the weather as planned.
"""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import Period
from cusumd.detector.core.detector import Detector
from cusumd.detector.documents import LARGEST
from cusumd.detector.plan.file import Input, Plan, SensorPlan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.detector.plan.schedule import each_day, entries_from_steps
from cusumd.simulator.experiment.inputs import dependent_observers, on_rates, stages, with_charts

# An observer whose spread has grown this far has yet to see the signal, and expects nothing.
_NO_IDEA = 1e6


def generate(plan: Plan, sensor: str, times: Floats, noise: Floats) -> Floats:
    """Turn columns of N(0, 1) noise into readings of the plan's sensors, and then of its inputs.

    Observers that need plain inputs have no say: `linearised` stands in for them.
    """
    dependent = list(dependent_observers(plan, sensor))
    free = [each for each in stages(plan.sensors[sensor]) if each[0].observer not in dependent]
    if not free:
        return noise
    names = [*plan.sensors, *plan.inputs]
    plan = with_charts(plan, sensor, [chart for stage in free for chart in stage]).only(
        plan.sensors
    )
    neighbours = {name: _as_sensor(each, plan.period) for name, each in plan.inputs.items()}
    sensors = plan.sensors | neighbours
    detector = Detector(msgspec.structs.replace(on_rates(plan), sensors=sensors, inputs={}))
    rows = []
    for time, draws in zip(times.tolist(), noise.tolist(), strict=True):
        row: dict[str, float] = {}
        for name, r in zip(names, draws, strict=True):
            row[name] = _reading(detector, name, time, r, row)
        for name, reading in row.items():
            detector.update(name, time, reading)
        rows.append(list(row.values()))
    return np.array(rows)


def _as_sensor(neighbour: Input, period: Period) -> SensorPlan:
    never = entries_from_steps([LARGEST], period)
    scale = each_day(neighbour.scale, period)
    return msgspec.structs.replace(neighbour.as_chart(), scale=scale, thresholds=never)


def _reading(
    detector: Detector, name: str, time: float, r: float, known: Mapping[str, float]
) -> float:
    sensor, predictions, number = detector.sensors[name], [], 0
    for predictor, charts in sensor.stages:
        centre = detector.reading_for(name, time, 0.0, known, number)
        if math.isfinite(centre) and abs(predictor.spread) < _NO_IDEA:
            predictions.append((centre, predictor.spread * charts[0].scale))
        number += len(charts)
    if not predictions:
        threat = detector.plan.sensors[name].threat
        predictions = [((threat and threat.reading_mean) or 0.0, sensor.charts[0].scale)]
    reading, rule = _drawn(predictions, r), detector.plan.readings.get(name, DEFAULT_RULE)
    # A reading outside the valid range is reflected back, as a clipped one would look stuck.
    return max(min(reading, 2 * rule.high - reading), 2 * rule.low - reading)


def _drawn(predictions: list[tuple[float, float]], r: float) -> float:
    mean, deviation = predictions[0]
    for centre, unit in predictions[1:]:
        both = math.hypot(deviation, unit)
        mean, deviation = mean + (centre - mean) * (deviation / both) ** 2, deviation * unit / both
    return mean + r * deviation
