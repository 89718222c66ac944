"""What each sensor expected and how near it came to an alarm: in full, or thinned for a picture.

The core calls a trace after each sample. By then a chart that alarmed has restarted, so an alarm's
statistic is taken from the alarm itself.
"""

import math
from array import array
from collections.abc import Iterable
from typing import get_args

import numpy as np

from cusumd._commands.replay.run import ReplayJob
from cusumd._results import Columns, Times
from cusumd.detector.arrays import Floats
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.events import Alarm, ChartKind

HIGHEST_LEVEL = 2.0
"""Levels stop here, so that one large alarm doesn't flatten the rest of a picture."""

_MOST_SLOTS = 10_000_000  # for all sensors together, at 12 bytes each
_UNSEEN = -1.0  # the level of a slot in which nothing was judged
_COLUMNS = 7  # the numbers that `trace_columns` records for a sample
_KINDS = get_args(ChartKind)


def trace_columns(run: ReplayJob) -> Columns:
    """Judge the table again, with a row for each sample and the chart that was nearest an alarm."""
    names = {name: number for number, name in enumerate(run.plan.sensors)}
    kinds = {kind: number for number, kind in enumerate(_KINDS)}
    cells, row_of_alarm = array("d"), {}

    def record(sensor: Sensor) -> None:
        chart, time = _nearest(sensor), sensor.last_judged or 0.0
        if sensor.last_alarm == time:
            row_of_alarm[sensor.name, time] = len(cells) // _COLUMNS
        cells.extend((time, names[sensor.name], sensor.reading, sensor.expected))
        cells.extend((kinds[chart.kind], max(chart.up, chart.down), chart.threshold))

    _, found = run.judge(record)
    rows = np.frombuffer(cells).reshape(-1, _COLUMNS)
    alarmed = np.zeros(len(rows), dtype=bool)
    for alarm in sorted(found.alarms, key=alarm_level):
        row = row_of_alarm[alarm.sensor, alarm.time]
        rows[row, -3:] = kinds[alarm.chart], alarm.statistic, alarm.threshold
        alarmed[row] = True
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    time, sensor, reading, expected, kind, statistic, threshold = rows[order].T
    return {
        "time": Times(time, run.plan.timezone),
        "sensor": np.array(list(names), dtype=object)[sensor.astype(int)],
        "reading": reading,
        "expected": expected,
        "chart": np.array(_KINDS, dtype=object)[kind.astype(int)],
        "statistic": statistic,
        "threshold": threshold,
        "alarm": alarmed[order],
    }


class Levels:
    """A trace in bounded memory. A *level* is a statistic divided by its threshold.

    Each slot of time keeps its highest level and its last expected value. A slot is one step,
    unless the table is very large.
    """

    def __init__(self, run: ReplayJob) -> None:
        steps, sensors = run.steps(), run.plan.sensors
        self._start, seconds = float(steps[0]), float(steps[-1] - steps[0])
        usual_gap = seconds / max(len(steps) - 1, 1)
        finest = min(run.plan.step_seconds, usual_gap or math.inf)
        self._slot_seconds = max(seconds * len(sensors) / _MOST_SLOTS, finest)
        slots = round(seconds / self._slot_seconds) + 2
        self._peaks = {name: array("f", [_UNSEEN]) * slots for name in sensors}
        self._expected = {name: array("d", [math.nan]) * slots for name in sensors}

    @classmethod
    def of_run(cls, run: ReplayJob) -> "Levels":
        """Judge the table again, to trace it."""
        levels = cls(run)
        levels.add_alarms(run.judge(levels.trace)[1].alarms)
        return levels

    def trace(self, sensor: Sensor) -> None:
        """The core's `Trace`. It runs for every sample, so it calls nothing that it can avoid."""
        since = (sensor.last_judged or 0.0) - self._start
        slot = int(since / self._slot_seconds + 0.5) if since > 0 else 0
        self._expected[sensor.name][slot] = sensor.expected
        peaks = self._peaks[sensor.name]
        for chart in sensor.charts:
            statistic = chart.up if chart.up > chart.down else chart.down
            level = statistic / chart.threshold if chart.threshold else 0.0
            if level > peaks[slot]:
                peaks[slot] = level

    def add_alarms(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            # A total's step is stamped with its start, which may precede the table's first time.
            slot = int(max(alarm.time - self._start, 0) / self._slot_seconds + 0.5)
            peaks = self._peaks[alarm.sensor]
            peaks[slot] = max(peaks[slot], alarm_level(alarm))

    def of(self, sensor: str) -> tuple[Floats, Floats, Floats]:
        """The times of the slots in which the sensor was judged, their levels and expectations."""
        peaks = np.array(self._peaks[sensor], dtype=np.float64)
        seen = np.flatnonzero(peaks > _UNSEEN)
        expected = np.frombuffer(self._expected[sensor])
        return self._start + seen * self._slot_seconds, peaks[seen], expected[seen]


def alarm_level(alarm: Alarm) -> float:
    off_scale = alarm.statistic >= HIGHEST_LEVEL * alarm.threshold
    return HIGHEST_LEVEL if off_scale else alarm.statistic / alarm.threshold


def _nearest(sensor: Sensor) -> Chart:
    """Find the chart with the highest level, or the first if all are at 0."""
    highest, nearest = 0.0, sensor.charts[0]
    for chart in sensor.charts:
        statistic = chart.up if chart.up > chart.down else chart.down
        if chart.threshold and statistic > highest * chart.threshold:
            highest, nearest = statistic / chart.threshold, chart
    return nearest
