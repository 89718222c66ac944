"""A replay as a matplotlib figure: reported beside expected, over the statistic."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cusumd._commands.replay.outcome import ReplayOutcome, attack_spans
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.tables import ranked_sensors
from cusumd._commands.replay.trace import HIGHEST_LEVEL, Levels, alarm_level
from cusumd._drawing.canvas import ATTACK, DAMAGE, FIXED, SCHEDULED, legend_handles, new_figure
from cusumd._drawing.lines import with_breaks
from cusumd.detector.clock import find_zone

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SENSORS = 4
_KNOWN_ATTACK = "#8250b5"


def draw_replay(outcome: ReplayOutcome, run: ReplayJob) -> "Figure":
    """Draw two panels for each of the sensors with most alarms."""
    judged = [name for name in ranked_sensors(outcome) if outcome.samples[name]]
    names = judged[:_MOST_SENSORS] or ranked_sensors(outcome)[:1]
    figure = new_figure(10, 1 + 3 * len(names))
    from matplotlib import dates

    levels = Levels.of_run(run)
    panels = figure.subplots(2 * len(names), sharex=True, height_ratios=[2, 1] * len(names))
    for name, upper, lower in zip(names, panels[::2], panels[1::2], strict=True):
        upper.set_title(run.title(name), loc="left", parse_math=False)
        if outcome.samples[name]:
            _draw_sensor(upper, lower, outcome, run, levels, name)
    zone = find_zone(outcome.plan.timezone)
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    panels[-1].set_xlabel(f"Time ({outcome.plan.timezone})")
    handles = legend_handles(panels[:2])
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    if len(judged) > len(names):
        figure.suptitle(f"The {len(names)} of {len(judged)} sensors with most alarms")
    return figure


def _draw_sensor(
    upper: "Axes", lower: "Axes", outcome: ReplayOutcome, run: ReplayJob, levels: Levels, name: str
) -> None:
    times, level, expected = levels.of(name)
    for axes, line, colour, label in (
        (upper, (times, expected), DAMAGE, "Expected"),
        (upper, run.readings(name), SCHEDULED, "Reported"),
        (lower, (times, level), FIXED, None),
    ):
        x, y = with_breaks(*line)
        axes.plot(_dates(x), y, color=colour, linewidth=1, label=label)
        axes.margins(x=0.01)
    incidents = [
        (incident.opened, incident.closed or outcome.end)
        for incident in outcome.incidents
        if incident.sensor == name
    ]
    _shade(upper, incidents, ATTACK, "Incident")
    _shade(lower, attack_spans(outcome, name), _KNOWN_ATTACK, "Known attack")
    alarms = [alarm for alarm in outcome.alarms if alarm.sensor == name]
    lower.axhline(1, color=FIXED, linestyle="--", linewidth=1, label="Threshold")
    alarm_times = _dates([alarm.time for alarm in alarms])
    heights = [alarm_level(alarm) for alarm in alarms]
    lower.plot(alarm_times, heights, ".", color=ATTACK, label="Alarm")
    lower.set_ylim(0, 1.1 * HIGHEST_LEVEL)
    upper.set_ylabel("Reading")
    lower.set_ylabel("Statistic ÷\nthreshold")


def _shade(axes: "Axes", spans: list[tuple[float, float]], colour: str, label: str) -> None:
    if spans:
        bars = [(start, end - start) for start, end in _dates(spans)]
        across = axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=across, color=colour, alpha=0.15, label=label)


def _dates(seconds: ArrayLike) -> NDArray[np.datetime64]:
    return (np.asarray(seconds, dtype=np.float64) * 1000).astype("datetime64[ms]")
