"""A sensor's two pictures: readings beside the expected ones, and statistic against threshold."""

from collections.abc import Iterator

import numpy as np

from cusumd._commands.run.status.history import History, levels
from cusumd._drawing.html.axes import time_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Line, Markers, Spans
from cusumd._drawing.html.page import Html, element
from cusumd._drawing.lines import with_breaks
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WallClock
from cusumd.detector.daemon.state.kept.reader import Judged
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.schedule import values_at

# The statistic is cut off at so many times the highest threshold, or one alarm would flatten it.
_HEADROOM = 2.0


def pictures(name: str, history: History, samples: Judged, plan: Plan) -> Iterator[Html]:
    stretch = history.stretch
    # A young daemon's few samples get the whole width.
    start = min(samples.time[0], stretch.end - plan.step_seconds)
    axis = time_axis(float(start), stretch.end, plan.timezone)
    incidents = [(one.opened, one.closed or stretch.end) for one in history.incidents]
    shading = (
        Spans(incidents, label="incident", colour="red"),
        Spans(history.pauses, label="paused", colour="grey"),
    )

    def line(values: Floats) -> tuple[Floats, Floats]:
        return with_breaks(samples.time, values, stretch.slot_seconds)

    rule = plan.readings.get(name)
    yield chart(
        "Increase an hour" if rule and rule.total else "Readings",
        *shading,
        Line(*line(samples.expected), label="expected", colour="orange"),
        Line(*line(samples.reading), label="reported"),
        x=axis,
        from_zero=False,
    )
    if name not in plan.sensors or np.isnan(samples.statistic).all():
        return
    statistic, threshold = _on_one_scale(name, samples, plan)
    statistic = np.minimum(statistic, _HEADROOM * (np.nanmax(threshold) or 1.0))
    alarmed = levels(samples) > 1
    yield chart(
        "Statistic and threshold",
        Line(*line(statistic), label="statistic", colour="grey"),
        Line(*line(threshold), dashed=True, label="threshold", colour="ink"),
        Markers(samples.time[alarmed], statistic[alarmed], label="alarm", colour="red"),
        x=axis,
        height=140,
    )
    remark = (
        "The statistic is the evidence of a lie, and an alarm comes when it passes the threshold."
    )
    if plan.sensors[name].charts:
        remark += (
            " This sensor has several charts. The picture follows whichever is nearest an alarm, "
            "scaled to the main chart's planned threshold."
        )
    yield element("p", remark, class_="faint")


def _on_one_scale(name: str, samples: Judged, plan: Plan) -> tuple[Floats, Floats]:
    """Give statistics and thresholds. Those of several charts would jump from scale to scale."""
    charts = plan.sensors[name].all_charts
    if len(charts) == 1:
        return samples.statistic, samples.threshold
    main = next((chart for chart in charts if chart.cumulative), charts[0])
    local = WallClock(plan.timezone).local_array(samples.time)
    planned = values_at(main.thresholds, plan.period, local)
    threshold = planned if planned.all() else np.ones(len(planned))
    return levels(samples) * threshold, threshold
