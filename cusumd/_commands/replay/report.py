"""`replay --report` and `replay --csv`: a user's own data, with its incidents."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cusumd._commands.replay import summary, tables
from cusumd._commands.replay.outcome import ReplayOutcome, attack_spans
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.trace import HIGHEST_LEVEL, Levels, alarm_level
from cusumd._drawing.html import page
from cusumd._drawing.html.axes import Axis, time_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Area, Line, Mark, Markers, Spans, Steps
from cusumd._drawing.html.page import Html
from cusumd._drawing.html.timeline import Lane, timeline
from cusumd._drawing.lines import with_breaks
from cusumd._drawing.spreadsheet import Cell, write_csv
from cusumd._results import SummaryTable
from cusumd._wording import counted, local_time
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, WEEK, WallClock
from cusumd.detector.events import Alarm
from cusumd.detector.files import StrPath
from cusumd.simulator.statistics.incident_groups import IncidentGroup

_COLUMNS = (
    "id",
    "sensor",
    "time",
    "side",
    "statistic",
    "threshold",
    "opened",
    "closed",
    "alarms",
    "reading",
    "expected",
    "chart",
)

# How much a report shows. These are judgements, which keep the page quick to open and to read.
_EVENTS_LISTED = 10
_EVENTS_FOLDED = 1000
_EVENTS_DRAWN = 5
_ROWS_LISTED = 10
_ROWS_FOLDED = 10_000
_SENSORS_DRAWN = 60
_DRIVERS_DRAWN = 2
_STEPS_AROUND_AN_EVENT = 24
_MOST_BARS = 200

_ABOUT_ATTACKS = (
    "A page is the opening of an incident. An attack that alarms while an incident is already "
    "open pages nobody."
)
_ABOUT_STUCK = "Each of these readings repeated for so long that a stuck chart alarmed."
_ABOUT_ADAPTATION = (
    "A chart that pages far above its share backs off, which multiplies its threshold. Its scale "
    "follows the noise of its signal. Above 1, either makes it slower to see a lie."
)


def write_replay_csv(path: StrPath, outcome: ReplayOutcome) -> None:
    """Write a row for each incident and then for each alarm, with the keys of their JSON."""
    clock = WallClock(outcome.plan.timezone)

    def rows() -> Iterator[list[Cell]]:
        for kind, events in (("incident", outcome.incidents), ("alarm", outcome.alarms)):
            for event in events:
                fields = event.to_json(clock)
                yield [kind, *(fields.get(column) for column in _COLUMNS)]

    write_csv(path, ["kind", *_COLUMNS], rows())


def write_replay_report(
    path: StrPath, outcome: ReplayOutcome, run: ReplayJob, levels: Levels, title: str
) -> None:
    charts = _ReportCharts(outcome, run, levels)
    blocks = [
        page.verdict(summary.headline(outcome), *summary.grounds(outcome), tone=_tone(outcome)),
        page.section("What it found", page.bullets(summary.findings(outcome)), charts.timeline()),
    ]
    if outcome.notes:
        blocks.append(page.section("Notes", page.bullets(outcome.notes)))
    if outcome.events:
        blocks.append(page.section("Events", *_events(outcome, charts)))
    for heading, explanation, table in (
        ("Known attacks", _ABOUT_ATTACKS, tables.attack_table(outcome)),
        ("Stuck values", _ABOUT_STUCK, tables.stuck_table(outcome)),
        ("Charts that adapted", _ABOUT_ADAPTATION, tables.adaptation_table(outcome)),
    ):
        if table.rows:
            blocks.append(page.section(heading, page.paragraph(explanation), *_long_table(table)))
    blocks.append(page.section("Sensors", *_sensors(outcome, charts)))
    footer = f"Times are in {outcome.plan.timezone}."
    page.write_page(path, title, *blocks, footer=footer)


def _tone(outcome: ReplayOutcome) -> page.Tone:
    if outcome.fit.fits is None:
        return "neutral"
    return "good" if outcome.fit.fits else "bad"


def _long_table(table: SummaryTable) -> Iterator[Html]:
    """Show a table's first rows, and fold the rest away."""
    header, rows = table
    yield page.table(header, rows[:_ROWS_LISTED])
    if others := rows[_ROWS_LISTED:_ROWS_FOLDED]:
        title = f"{len(others):,} more" + (" (JSON has all)" if len(rows) > _ROWS_FOLDED else "")
        yield page.folded(title, page.table(header, others))


def _events(outcome: ReplayOutcome, charts: "_ReportCharts") -> Iterator[Html]:
    yield page.paragraph(
        "An event lasts while any sensor has an incident open. Its sensors are ranked by their "
        "share of its alarms' statistics. The chart, reading and expected value are those of the "
        "leading sensor's first alarm."
    )
    yield charts.counts()
    total = len(outcome.events)
    if total > _EVENTS_LISTED:
        yield page.paragraph(f"The {_EVENTS_LISTED} of {total:,} events with most alarms:")
    yield page.table(*tables.event_table(outcome, tables.largest_events(outcome, _EVENTS_LISTED)))
    largest = tables.largest_events(outcome, _EVENTS_DRAWN)
    largest.sort(key=lambda event: -event.alarms)
    for event in largest:
        opened = local_time(event.opened, outcome.plan.timezone)
        title = f"Close up: {opened}, {counted(event.alarms, 'alarm')}"
        yield page.folded(title, *charts.close_up(event), is_open=event is largest[0])
    if total > _EVENTS_LISTED:
        events = tables.largest_events(outcome, _EVENTS_FOLDED)
        title = f"All {total:,} events"
        if len(events) < total:
            title = f"The {len(events):,} events with most alarms (JSON has all)"
        yield page.folded(title, page.table(*tables.event_table(outcome, events)))


def _sensors(outcome: ReplayOutcome, charts: "_ReportCharts") -> Iterator[Html]:
    yield from _long_table(tables.sensor_table(outcome))
    judged = [name for name in tables.ranked_sensors(outcome) if outcome.samples[name]]
    whole = time_axis(outcome.start, outcome.end, outcome.plan.timezone)
    for name in judged[:_SENSORS_DRAWN]:
        title = f"{name}: {counted(len(charts.alarms[name]), 'alarm')}"
        yield page.folded(title, *charts.sensor(name, whole), is_open=name == judged[0])
    if len(judged) > _SENSORS_DRAWN:
        yield page.paragraph(f"Only the {_SENSORS_DRAWN} sensors with most alarms are drawn.")


class _ReportCharts:
    """The charts of a report, which share the alarms and incidents sorted by sensor."""

    def __init__(self, outcome: ReplayOutcome, run: ReplayJob, levels: Levels) -> None:
        self._outcome = outcome
        self._run = run
        self._levels = levels
        self.alarms: dict[str, list[Alarm]] = defaultdict(list)
        for alarm in outcome.alarms:
            self.alarms[alarm.sensor].append(alarm)
        self._incidents: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for incident in outcome.incidents:
            self._incidents[incident.sensor].append(
                (incident.opened, incident.closed or outcome.end)
            )

    def timeline(self) -> Html:
        """Draw every sensor's incidents on one axis. The quietest of many share the last lane."""
        outcome = self._outcome
        judged = [name for name in tables.ranked_sensors(outcome) if outcome.samples[name]]
        lanes = [
            Lane(name, self._incidents[name], attack_spans(outcome, name))
            for name in judged[:_SENSORS_DRAWN]
        ]
        if others := judged[_SENSORS_DRAWN:]:
            incidents = [span for name in others for span in self._incidents[name]]
            attacks = {span for name in others for span in attack_spans(outcome, name)}
            lanes.append(Lane(counted(len(others), "other"), incidents, list(attacks)))
        axis = time_axis(outcome.start, outcome.end, outcome.plan.timezone)
        return timeline("Timeline of all sensors", lanes, axis, "incident", "known attack")

    def counts(self) -> Html:
        """Draw pages over time beside their promise, or alarms if only those are promised."""
        outcome = self._outcome
        zone = outcome.plan.timezone
        bars = {"minute": 60, "hour": HOUR, "day": DAY, "week": WEEK, "year": 365.25 * DAY}
        seconds = outcome.end - outcome.start
        unit = next((unit for unit in bars if seconds <= _MOST_BARS * bars[unit]), "year")
        edges = outcome.start + bars[unit] * np.arange(seconds // bars[unit] + 2)
        noun, promised = "Pages", outcome.promised_pages
        times = [incident.opened for incident in outcome.incidents]
        if outcome.promised_alarms and not promised:
            noun, promised = "Alarms", outcome.promised_alarms
            times = [alarm.time for alarm in outcome.alarms]
        # An aggregated step is stamped with its start, which may precede the first sample.
        counts = np.histogram(np.maximum(times, outcome.start), edges)[0]
        marks: list[Mark] = [
            _shaded(outcome.attacks),
            Area(edges, counts, colour="red"),
            Steps(edges, counts, colour="red"),
        ]
        if promised:
            rate = sum(promised.values()) * bars[unit] / max(seconds, bars[unit])
            marks.append(Steps(edges[[0, -1]], [rate], dashed=True, label="promised", colour="ink"))
        return chart(f"{noun} per {unit}", *marks, x=time_axis(outcome.start, edges[-1], zone))

    def close_up(self, event: IncidentGroup) -> Iterator[Html]:
        outcome = self._outcome
        closed = event.closed or outcome.end
        margin = max(closed - event.opened, _STEPS_AROUND_AN_EVENT * outcome.plan.step_seconds)
        start = max(event.opened - margin, outcome.start)
        end = min(closed + margin, outcome.end)
        for driver in event.drivers[:_DRIVERS_DRAWN]:
            axis = time_axis(start, end, outcome.plan.timezone)
            yield from self.sensor(driver.sensor, axis, with_expected=True)

    def sensor(self, name: str, axis: Axis, *, with_expected: bool = False) -> Iterator[Html]:
        run = self._run
        judged, heights, expected = self._levels.of(name)
        incidents = Spans(self._incidents[name], label="incident", colour="red")
        lines = [Line(*_on_axis(*run.readings(name), axis), label="reported")]
        if with_expected:
            lines.insert(
                0, Line(*_on_axis(judged, expected, axis), label="expected", colour="orange")
            )
        yield chart(run.title(name), incidents, *lines, x=axis, height=150, from_zero=False)
        alarms = [alarm for alarm in self.alarms[name] if axis.low <= alarm.time <= axis.high]
        times = [alarm.time for alarm in alarms]
        levels = [alarm_level(alarm) for alarm in alarms]
        yield chart(
            f"Its statistic as a multiple of the threshold, up to {HIGHEST_LEVEL:g}",
            _shaded(attack_spans(self._outcome, name)),
            Line(*_on_axis(judged, heights, axis), colour="grey"),
            Steps([axis.low, axis.high], [1], dashed=True, label="threshold", colour="ink"),
            Markers(times, levels, label="alarm", colour="red"),
            x=axis,
            height=90,
        )


def _shaded(attacks: list[tuple[float, float]]) -> Spans:
    return Spans(attacks, label="known attack", colour="purple")


def _on_axis(times: Floats, values: Floats, axis: Axis) -> tuple[Floats, Floats]:
    shown = (axis.low <= times) & (times <= axis.high)
    return with_breaks(times[shown], values[shown])
