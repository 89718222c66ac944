"""What `calibrate` returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import msgspec

from cusumd._results import Block, Columns, Result, SummaryTable
from cusumd.detector.clock import HOUR, format_duration
from cusumd.detector.errors import listed
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.model import Model, Residual

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPLANATIONS = {
    "seasonal": (
        "seasonal: the typical day or week, corrected by earlier days and the last few hours. It "
        "warms up for a day, and absorbs an offset only while no incident is open."
    ),
    "tracking": (
        "tracking: the signal's own recent level. A mass balance moves it by the flows that fill "
        "it. Either sees a lie as it starts or grows, and not once it is steady."
    ),
    "lone_jump": (
        "lone_jump: the changes just before and after each change. It tells the start of an offset "
        "from a spike, one sample late."
    ),
    "regression": (
        "regression: the related signals, and the last step. It warms up for one step, and "
        "carries on with the inputs that are left when some go missing."
    ),
}


@dataclass(frozen=True)
class CalibrateResult(Result):
    """The `model`, to give to `plan`, and `notes` on the history.

    `to_frame("sensors")` has a row for each sensor, and `plot()` draws their residuals.
    """

    model: Model
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {
            "timezone": self.model.timezone,
            "step_seconds": self.model.step_seconds,
            "sensors": self._sensors(),
            "notes": list(self.notes),
        }

    def plot(self) -> "Figure":
        """Draw the first sensors' residuals on held-out history. It needs `cusumd[plot]`."""
        from cusumd._commands.calibrate.picture import draw_residuals

        return draw_residuals(self.model)

    def _sensors(self) -> dict[str, dict[str, Any]]:
        return {name: _figures(name, self.model) for name in self.model.sensors}

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        def sensors() -> Columns:
            rows = [{"sensor": name, **figures} for name, figures in self._sensors().items()]
            keys = dict.fromkeys(key for row in rows for key in row)
            columns = {key: [row.get(key) for row in rows] for key in keys}
            return columns | {"charts": [_kinds(row) for row in rows]}

        return {"sensors": sensors}

    def _summary(self) -> Iterator[Block]:
        sensors = self._sensors()
        yield f"Steps of {format_duration(self.model.step_seconds)}, in {self.model.timezone}."
        yield ""
        yield SummaryTable(
            [
                "sensor",
                "observer",
                "mean",
                "scale",
                "explains",
                "offset visible",
                "residuals",
                "charts",
            ],
            [_row(name, sensor) for name, sensor in sensors.items()],
        )
        yield ""
        for kind, explanation in _EXPLANATIONS.items():
            if any(sensor["observer"] == kind for sensor in sensors.values()):
                yield explanation
        for name, sensor in sensors.items():
            if sensor["inputs"]:
                yield f"{name!r} adds up {listed(sensor['inputs'])}, as a tank does its flows."
        for group in self.model.neighbours:
            yield f"These neighbours correct one another: {listed(group.signals)}."
        if holidays := self.model.holidays:
            yield f"Holidays are known until {holidays.until}."
        if not all(sensor["white"] for sensor in sensors.values()):
            yield "The residuals are not white noise, so planning will replay this history."


def _figures(name: str, model: Model) -> dict[str, Any]:
    sensor, rule = model.sensors[name], model.readings.get(name)
    figures: dict[str, Any] = {
        "observer": sensor.observer.kind if sensor.observer else None,
        "mean": mean_over_period(sensor.mean, "day"),
        "scale": mean_over_period(sensor.scale, "day"),
        **(msgspec.structs.asdict(sensor.fit) if sensor.fit else {}),
    }
    if sensor.observer and sensor.observer.kind == "seasonal":
        hourly = sensor.observer.offset_response(name, model.groups, HOUR, 48)
        figures["visible_next_day"] = round(float(hourly[-1]), 3)
    balances = (each.observer for each in sensor.residuals if each.kind == "balance")
    groups = (observer.group(name, model.groups) for observer in balances if observer)
    neighbours = (group.signals for group in model.neighbours if name in group.signals)
    return figures | {
        "total": bool(rule and rule.total),
        "charts": [_chart(each) for each in sensor.residuals],
        "inputs": [flow for group in groups if group for flow in group.signals[1:]],
        "neighbours": [other for signals in neighbours for other in signals if other != name],
    }


def _chart(residual: Residual) -> dict[str, Any]:
    return {
        "kind": residual.kind,
        "observer": residual.observer.kind if residual.observer else None,
        "scale": mean_over_period(residual.scale, "day"),
    }


def _row(name: str, sensor: dict[str, Any]) -> list[str]:
    visible = f"{sensor['visible']:.0%}"
    kind = sensor["charts"][0]["kind"]
    if kind in ("balance", "jump") and not sensor["visible"]:
        visible = "as it starts"
    elif "visible_next_day" in sensor:
        visible += f", day 2: {sensor['visible_next_day']:.0%}"
    return [
        f"{name} (an hour)" if sensor["total"] else name,
        "mass balance" if kind == "balance" else sensor["observer"] or "none",
        f"{sensor['mean']:.4g}",
        f"{sensor['scale']:.4g}",
        f"{sensor['explained']:.1%}" if sensor["observer"] else "",
        visible,
        _character(sensor),
        _kinds(sensor),
    ]


def _kinds(sensor: dict[str, Any]) -> str:
    return ", ".join(dict.fromkeys(chart["kind"] for chart in sensor["charts"]))


def _character(sensor: dict[str, Any]) -> str:
    if sensor["white"]:
        return "white" if sensor["kurtosis"] else "constant"
    traits = {
        f"correlated ({sensor['autocorrelation']:.2f})": abs(sensor["autocorrelation"]) > 0.1,
        "heavy tails": sensor["kurtosis"] > 3.5,
    }
    return ", ".join(trait for trait, applies in traits.items() if applies) or "not Gaussian"
