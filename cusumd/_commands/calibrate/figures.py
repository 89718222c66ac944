"""What calibration found for each sensor, under the keys of the JSON."""

from typing import Any

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.detector.observers.change import Change
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner import statistics
from cusumd.planner.calibration.changes import changes_over
from cusumd.planner.model import Fit, Model, Residual, SensorModel

SensorFigures = dict[str, Any]

_TWO_DAYS_IN_HOURS = 48


def figures_by_sensor(model: Model) -> dict[str, SensorFigures]:
    return {name: _figures(name, model) for name in model.sensors}


def chart_kinds(figures: SensorFigures) -> str:
    """List a sensor's kinds of chart, each once."""
    return ", ".join(dict.fromkeys(chart["kind"] for chart in figures["charts"]))


def residual_record(sensor: SensorModel, step_seconds: float) -> tuple[int, Floats] | None:
    """Return the first step of a sensor's first residual, and its values, if the model has them.

    A change keeps no record of its own, so it is worked out from the readings.
    """
    if sensor.record:
        return sensor.record.first_step, sensor.record.unpack()
    if isinstance(sensor.observer, Change) and sensor.history:
        changes = changes_over(sensor.observer, sensor.history.unpack(), step_seconds)
        return sensor.history.first_step, changes / mean_over_period(sensor.scale, "day")
    return None


def _fit(sensor: SensorModel, step_seconds: float) -> Fit | None:
    """Describe a change as other residuals are described. No lasting offset stays in it."""
    if sensor.fit or not (record := residual_record(sensor, step_seconds)):
        return sensor.fit
    r, scale = record[1], mean_over_period(sensor.scale, "day")
    samples, explained = len(statistics.present(r)), 0.0
    if samples and sensor.reading_spread:
        explained = 1 - statistics.mean_square(r) * (scale / sensor.reading_spread) ** 2
    return Fit(
        samples=samples,
        explained=round(max(explained, 0.0), 4),
        autocorrelation=round(statistics.autocorrelation(r), 3),
        kurtosis=round(statistics.kurtosis(np.clip(r, -1e6, 1e6)), 2),
        visible=0.0,
        white=False,
    )


def _figures(name: str, model: Model) -> SensorFigures:
    sensor = model.sensors[name]
    rule = model.readings.get(name)
    figures: SensorFigures = {
        "observer": sensor.observer.kind if sensor.observer else None,
        "mean": mean_over_period(sensor.mean, "day"),
        "scale": mean_over_period(sensor.scale, "day"),
    }
    if fit := _fit(sensor, model.step_seconds):
        figures |= msgspec.structs.asdict(fit)
    if sensor.observer and sensor.observer.kind == "seasonal":
        hourly = sensor.observer.offset_response(name, model.groups, HOUR, _TWO_DAYS_IN_HOURS)
        figures["visible_next_day"] = round(float(hourly[-1]), 3)
    return figures | {
        "total": bool(rule and rule.total),
        "charts": [_chart(residual) for residual in sensor.residuals],
        "inputs": _balanced_flows(name, model),
        "neighbours": _neighbours(name, model),
    }


def _balanced_flows(name: str, model: Model) -> list[str]:
    """List the flows that the sensor's mass balance adds up, if it has one."""
    flows: list[str] = []
    for residual in model.sensors[name].residuals:
        if residual.kind == "balance" and residual.observer:
            group = residual.observer.group(name, model.groups)
            if group:
                flows += group.signals[1:]  # the first is the level itself
    return flows


def _neighbours(name: str, model: Model) -> list[str]:
    others = []
    for group in model.neighbours:
        if name in group.signals:
            others += [signal for signal in group.signals if signal != name]
    return others


def _chart(residual: Residual) -> dict[str, Any]:
    chart: dict[str, Any] = {
        "kind": residual.kind,
        "observer": residual.observer.kind if residual.observer else None,
        "scale": mean_over_period(residual.scale, "day"),
    }
    if isinstance(residual.observer, Change):
        chart["span_seconds"] = residual.observer.span_seconds
    return chart
