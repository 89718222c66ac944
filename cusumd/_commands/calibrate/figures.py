"""What calibration found for each sensor, under the keys of the JSON."""

from typing import Any

import msgspec

from cusumd.detector.clock import HOUR
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.model import Model, Residual

SensorFigures = dict[str, Any]

_TWO_DAYS_IN_HOURS = 48


def figures_by_sensor(model: Model) -> dict[str, SensorFigures]:
    return {name: _figures(name, model) for name in model.sensors}


def chart_kinds(figures: SensorFigures) -> str:
    """List a sensor's kinds of chart, each once."""
    return ", ".join(dict.fromkeys(chart["kind"] for chart in figures["charts"]))


def _figures(name: str, model: Model) -> SensorFigures:
    sensor = model.sensors[name]
    rule = model.readings.get(name)
    figures: SensorFigures = {
        "observer": sensor.observer.kind if sensor.observer else None,
        "mean": mean_over_period(sensor.mean, "day"),
        "scale": mean_over_period(sensor.scale, "day"),
    }
    if sensor.fit:
        figures |= msgspec.structs.asdict(sensor.fit)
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
    return {
        "kind": residual.kind,
        "observer": residual.observer.kind if residual.observer else None,
        "scale": mean_over_period(residual.scale, "day"),
    }
