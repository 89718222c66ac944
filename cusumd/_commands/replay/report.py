"""`replay --report` and `replay --csv`: a user's own data, with its incidents."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cusumd._commands.replay import summary
from cusumd._commands.replay.result import ReplayResult
from cusumd._commands.replay.trace import HIGHEST_LEVEL, Levels, alarm_level, with_breaks
from cusumd._drawing.html import page
from cusumd._drawing.html.axes import Axis, time_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Area, Line, Mark, Markers, Spans, Steps
from cusumd._drawing.html.page import Html
from cusumd._drawing.spreadsheet import write_csv
from cusumd._tables.table import counted
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, WEEK, WallClock
from cusumd.detector.events import Alarm
from cusumd.detector.files import StrPath
from cusumd.simulator.statistics.incident_groups import IncidentGroup

_COLUMNS = (
    *("id", "sensor", "time", "side", "statistic", "threshold", "opened", "closed", "alarms"),
    *("reading", "expected", "chart"),
)
_EVENTS_LISTED, _EVENTS_FOLDED, _EVENTS_DRAWN = 10, 1000, 5
_SENSORS_LISTED, _SENSORS_DRAWN = 10, 60
_DRIVERS_DRAWN = 2
_STEPS_AROUND_AN_EVENT = 24
_MOST_BARS = 200


def write_replay_csv(path: StrPath, result: ReplayResult) -> None:
    """A row for each incident and then for each alarm, with the keys of their JSON objects."""
    clock = WallClock(result.plan.timezone)
    objects = (
        (kind, each.to_json(clock))
        for kind, events in (("incident", result.incidents), ("alarm", result.alarms))
        for each in events
    )
    rows = ([kind, *map(fields.get, _COLUMNS)] for kind, fields in objects)
    write_csv(path, ["kind", *_COLUMNS], rows)


def write_replay_report(path: StrPath, result: ReplayResult, levels: Levels, title: str) -> None:
    pictures = _Pictures(result, levels)
    blocks = [page.verdict(summary.headline(result), *summary.findings(result), tone=_tone(result))]
    if result.notes:
        blocks.append(page.section("Notes", page.bullets(result.notes)))
    if result.events:
        blocks.append(page.section("Events", *_events(result, pictures)))
    if result.attacks:
        blocks.append(page.section("Known attacks", page.table(*summary.attack_table(result))))
    blocks.append(page.section("Sensors", *_sensors(result, pictures)))
    footer = f"Times are in {result.plan.timezone}."
    page.write_page(path, title, *blocks, footer=footer)


def _tone(result: ReplayResult) -> page.Tone:
    if result.score and result.score.found < len(result.attacks):
        return "bad"
    return "neutral" if result.alarms else "good"


def _events(result: ReplayResult, pictures: "_Pictures") -> Iterator[Html]:
    yield page.paragraph(
        "An event lasts while any sensor has an incident open. Its sensors are ranked by their "
        "share of its alarms' statistics. The chart, reading and expected value are those of the "
        "leading sensor's first alarm."
    )
    yield pictures.counts()
    total = len(result.events)
    if total > _EVENTS_LISTED:
        yield page.paragraph(f"The {_EVENTS_LISTED} of {total:,} events with most alarms:")
    yield page.table(*summary.event_table(result, summary.largest_events(result, _EVENTS_LISTED)))
    largest = sorted(summary.largest_events(result, _EVENTS_DRAWN), key=lambda each: -each.alarms)
    for event in largest:
        opened = summary.local_time(event.opened, result.plan.timezone)
        title = f"Close up: {opened}, {counted(event.alarms, 'alarm')}"
        yield page.folded(title, *pictures.close_up(event), is_open=event is largest[0])
    if total > _EVENTS_LISTED:
        events = summary.largest_events(result, _EVENTS_FOLDED)
        title = f"All {total:,} events"
        if len(events) < total:
            title = f"The {len(events):,} events with most alarms (JSON has all)"
        yield page.folded(title, page.table(*summary.event_table(result, events)))


def _sensors(result: ReplayResult, pictures: "_Pictures") -> Iterator[Html]:
    header, rows = summary.sensor_table(result)
    yield page.table(header, rows[:_SENSORS_LISTED])
    if others := rows[_SENSORS_LISTED:]:
        yield page.folded(counted(len(others), "more sensor"), page.table(header, others))
    judged = [name for name, *_ in rows if result.samples[name]]
    whole = time_axis(result.start, result.end, result.plan.timezone)
    for name in judged[:_SENSORS_DRAWN]:
        title = f"{name}: {counted(len(pictures.alarms[name]), 'alarm')}"
        yield page.folded(title, *pictures.sensor(name, whole), is_open=name == judged[0])
    if len(judged) > _SENSORS_DRAWN:
        yield page.paragraph(f"Only the {_SENSORS_DRAWN} sensors with most alarms are drawn.")


class _Pictures:
    def __init__(self, result: ReplayResult, levels: Levels) -> None:
        self._result, self._levels = result, levels
        self._attacks = Spans(result.attacks, label="known attack", colour="purple")
        self.alarms: dict[str, list[Alarm]] = defaultdict(list)
        for alarm in result.alarms:
            self.alarms[alarm.sensor].append(alarm)
        self._incidents: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for each in result.incidents:
            self._incidents[each.sensor].append((each.opened, each.closed or result.end))

    def counts(self) -> Html:
        """Pages over time beside their promise, or alarms for a plan that promises only those."""
        result, zone = self._result, self._result.plan.timezone
        bars = {"minute": 60, "hour": HOUR, "day": DAY, "week": WEEK, "year": 365.25 * DAY}
        seconds = result.end - result.start
        unit = next((unit for unit in bars if seconds <= _MOST_BARS * bars[unit]), "year")
        edges = result.start + bars[unit] * np.arange(seconds // bars[unit] + 2)
        noun, promised = "Pages", result.promised_pages
        times = [incident.opened for incident in result.incidents]
        if result.promised_alarms and not promised:
            noun, promised = "Alarms", result.promised_alarms
            times = [alarm.time for alarm in result.alarms]
        # An aggregated step is stamped with its start, which may precede the first sample.
        counts = np.histogram(np.maximum(times, result.start), edges)[0]
        marks: list[Mark] = [
            self._attacks,
            Area(edges, counts, colour="red"),
            Steps(edges, counts, colour="red"),
        ]
        if promised:
            rate = sum(promised.values()) * bars[unit] / max(seconds, bars[unit])
            marks.append(Steps(edges[[0, -1]], [rate], dashed=True, label="promised", colour="ink"))
        return chart(f"{noun} per {unit}", *marks, x=time_axis(result.start, edges[-1], zone))

    def close_up(self, event: IncidentGroup) -> Iterator[Html]:
        result = self._result
        closed = event.closed or result.end
        margin = max(closed - event.opened, _STEPS_AROUND_AN_EVENT * result.plan.step_seconds)
        start, end = max(event.opened - margin, result.start), min(closed + margin, result.end)
        for driver in event.drivers[:_DRIVERS_DRAWN]:
            axis = time_axis(start, end, result.plan.timezone)
            yield from self.sensor(driver.sensor, axis, with_expected=True)

    def sensor(self, name: str, axis: Axis, *, with_expected: bool = False) -> Iterator[Html]:
        run = self._result._run
        judged, heights, expected = self._levels.of(name)
        incidents = Spans(self._incidents[name], label="incident", colour="red")
        lines = [Line(*_on_axis(*run.readings(name), axis), label="reported")]
        if with_expected:
            lines.insert(
                0, Line(*_on_axis(judged, expected, axis), label="expected", colour="orange")
            )
        yield chart(run.title(name), incidents, *lines, x=axis, height=150, from_zero=False)
        alarms = [alarm for alarm in self.alarms[name] if axis.low <= alarm.time <= axis.high]
        times, levels = [alarm.time for alarm in alarms], list(map(alarm_level, alarms))
        yield chart(
            f"Its statistic as a multiple of the threshold, up to {HIGHEST_LEVEL:g}",
            self._attacks,
            Line(*_on_axis(judged, heights, axis), colour="grey"),
            Steps([axis.low, axis.high], [1], dashed=True, label="threshold", colour="ink"),
            Markers(times, levels, label="alarm", colour="red"),
            x=axis,
            height=90,
        )


def _on_axis(times: Floats, values: Floats, axis: Axis) -> tuple[Floats, Floats]:
    shown = (axis.low <= times) & (times <= axis.high)
    return with_breaks(times[shown], values[shown])
