"""A core that notes, as packed records, each sample that it takes and each verdict on one."""

import math
from collections.abc import Callable, Sequence
from math import nan

from cusumd.detector.core.chart import Chart
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.daemon.state.kept.records import Kind, pack, packed, series_of
from cusumd.detector.events import Alarm, Event, Incident, Rejection
from cusumd.detector.plan.file import Plan


class RecordingCore(Core):
    """It records once told where. That runs for every sample, so it only packs and appends."""

    def __init__(self, plan: Plan, *, aggregate: bool) -> None:
        self._append: Callable[[bytes], None] = lambda _: None
        self._samples = {name: series_of(Kind.SAMPLE, name) for name in plan.signals}
        super().__init__(plan, aggregate=aggregate, trace=self._record_verdict)
        self._verdicts = {
            name: (series_of(Kind.VERDICT, name), _usual_chart(sensor))
            for name, sensor in self.sensors.items()
        }

    def record_into(self, records: bytearray) -> None:
        self._append = records.extend

    def update(self, signal: str, time: float, value: float) -> Sequence[Event]:
        events = Core.update(self, signal, time, value)
        if not (events and isinstance(events[0], Rejection)):
            self._append(pack(self._samples[signal], time, value, nan, nan, nan))
        return events

    def update_held(self, signal: str, time: float, value: float) -> Sequence[Event]:
        was_latest = self.is_latest(signal, time)
        events = super().update_held(signal, time, value)
        if self.is_latest(signal, time) and not was_latest:
            self._append(pack(self._samples[signal], time, value, nan, nan, nan))
        return events

    def _record_verdict(self, sensor: Sensor) -> None:
        """Record the chart that is nearest to an alarm, or else the usual one."""
        series, shown = self._verdicts[sensor.name]
        statistic = highest = 0.0
        for chart in sensor.charts:
            higher = chart.up if chart.up > chart.down else chart.down
            if higher and (level := higher / (chart.threshold or 1.0)) > highest:
                shown, statistic, highest = chart, higher, level
        time, reading = sensor.last_judged or 0.0, sensor.reading
        try:
            self._append(pack(series, time, reading, sensor.expected, statistic, shown.threshold))
        except OverflowError:
            self._append(packed(series, time, reading, sensor.expected, statistic, shown.threshold))


def _usual_chart(sensor: Sensor) -> Chart:
    return next((chart for chart in sensor.charts if chart.cumulative), sensor.charts[0])


def alarm_record(alarm: Alarm) -> bytes:
    """Return a verdict that replaces the sample's own, in which the chart had already restarted."""
    reading = nan if alarm.reading is None else alarm.reading
    expected = nan if alarm.expected is None else alarm.expected
    series = series_of(Kind.VERDICT, alarm.sensor)
    return packed(series, alarm.time, reading, expected, alarm.statistic, alarm.threshold)


def incident_record(incident: Incident) -> bytes:
    closed = math.inf if incident.closed is None else incident.closed
    series = series_of(Kind.INCIDENT, incident.sensor)
    return packed(series, incident.opened, closed, incident.alarms)


def pause_record(signal: str, start: float, end: float) -> bytes:
    return packed(series_of(Kind.PAUSE, signal), start, end)


def marks_in_force(detector: Core) -> bytes:
    """Return the open incidents and the pauses. Each batch repeats them, as older ones will go."""
    records = [
        incident_record(sensor.incident.event(name))
        for name, sensor in detector.sensors.items()
        if sensor.incident
    ]
    for signal, channel in detector.channels.items():
        for start, end in channel.pauses.spans:  # few have any, and alarms wait meanwhile
            if end > (detector.last_time(signal) or 0.0):
                records.append(pause_record(signal, start, end))
    return b"".join(records)
