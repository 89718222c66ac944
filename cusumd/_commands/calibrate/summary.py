"""A model in an operator's words: a row for each sensor, and what its observers do."""

from collections.abc import Iterable, Iterator

from cusumd._commands.calibrate.figures import SensorFigures, chart_kinds, figures_by_sensor
from cusumd._results import Block, SummaryTable
from cusumd.detector.clock import format_duration
from cusumd.detector.errors import listed
from cusumd.planner.model import Model

_HEADER = (
    "sensor",
    "observer",
    "mean",
    "scale",
    "explains",
    "offset visible",
    "residuals",
    "charts",
)

# Above these, residuals are called correlated or heavy-tailed. They choose only the words, and are
# judgements. Gaussian noise has a kurtosis of 3.
_NOTABLE_AUTOCORRELATION = 0.1
_NOTABLE_KURTOSIS = 3.5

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


def model_summary(model: Model) -> Iterator[Block]:
    sensors = figures_by_sensor(model)
    yield f"Steps of {format_duration(model.step_seconds)}, in {model.timezone}."
    yield ""
    yield SummaryTable(_HEADER, [_row(name, sensor) for name, sensor in sensors.items()])
    yield ""
    for kind, explanation in _EXPLANATIONS.items():
        if any(sensor["observer"] == kind for sensor in sensors.values()):
            yield explanation
    if spans := _spans(sensors.values()):
        yield (
            f"change: the signal's own value {spans} earlier. It sees a lie that reaches its size "
            "within that time."
        )
    for name, sensor in sensors.items():
        if sensor["inputs"]:
            yield f"{name!r} adds up {listed(sensor['inputs'])}, as a tank does its flows."
    for group in model.neighbours:
        yield f"These neighbours correct one another: {listed(group.signals)}."
    if holidays := model.holidays:
        yield f"Holidays are known until {holidays.until}."
    if not all(sensor["white"] for sensor in sensors.values()):
        yield "The residuals are not white noise, so planning will replay this history."


def _spans(sensors: Iterable[SensorFigures]) -> str:
    """Say over how long changes are watched, as in "15m to 1d". It is empty if they are not."""
    charts = [chart for sensor in sensors for chart in sensor["charts"]]
    spans = sorted(chart["span_seconds"] for chart in charts if "span_seconds" in chart)
    return " to ".join(map(format_duration, dict.fromkeys(spans[:1] + spans[-1:])))


def _row(name: str, sensor: SensorFigures) -> list[str]:
    visible = f"{sensor['visible']:.0%}"
    kind = sensor["charts"][0]["kind"]
    if kind in ("balance", "jump", "change") and not sensor["visible"]:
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
        _describe_residuals(sensor),
        chart_kinds(sensor),
    ]


def _describe_residuals(sensor: SensorFigures) -> str:
    if sensor["white"]:
        return "white" if sensor["kurtosis"] else "constant"
    traits = []
    if abs(sensor["autocorrelation"]) > _NOTABLE_AUTOCORRELATION:
        traits.append(f"correlated ({sensor['autocorrelation']:.2f})")
    if sensor["kurtosis"] > _NOTABLE_KURTOSIS:
        traits.append("heavy tails")
    return ", ".join(traits) or "not Gaussian"
