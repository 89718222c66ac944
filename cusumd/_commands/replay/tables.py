"""A replay's tables, the same on the terminal and in the report."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from cusumd._commands.replay.analysis.adaptation import ChartAdaptation
from cusumd._commands.replay.analysis.detection import KnownAttack
from cusumd._commands.replay.analysis.stuck import StuckValue
from cusumd._commands.replay.outcome import ReplayOutcome
from cusumd._results import SummaryTable, table_of_columns
from cusumd._wording import (
    amount,
    chart_name,
    figure,
    local_time,
    percentage,
    reading_and_expected,
    rough_duration,
)
from cusumd.detector.events import Alarm
from cusumd.simulator.statistics.incident_groups import IncidentGroup

NOTABLE_FACTOR = 1.5
"""A chart that has adapted by less than this factor is left to the JSON. A judgement."""

_DRIVERS_NAMED = 3


def ranked_sensors(outcome: ReplayOutcome) -> list[str]:
    """List the plan's sensors, those with most alarms first."""
    alarms = Counter(alarm.sensor for alarm in outcome.alarms)
    return sorted(outcome.samples, key=lambda name: -alarms[name])


def sensor_table(outcome: ReplayOutcome) -> SummaryTable:
    alarms = Counter(alarm.sensor for alarm in outcome.alarms)
    detection = outcome.detection
    false_pages = Counter(page.sensor for page in detection.false_pages) if detection else None
    columns: list[tuple[str, Mapping[str, float] | None, Callable[[float], str]]] = [
        ("Samples", outcome.samples, "{:,}".format),
        ("Pages", outcome.pages, "{:,}".format),
        ("False\npages", false_pages, "{:,}".format),
        ("Promised\npages", outcome.promised_pages, amount),
        ("Alarms", alarms, "{:,}".format),
        ("Promised\nalarms", outcome.promised_alarms, amount),
        ("Time in\nincidents", outcome.incident_share, percentage),
    ]
    names = ranked_sensors(outcome)
    cells = {"Sensor": names}
    for title, by_sensor, write in columns:
        if by_sensor is not None:
            cells[title] = [write(by_sensor[name]) for name in names]
    return table_of_columns(cells)


def adaptation_table(outcome: ReplayOutcome) -> SummaryTable:
    """List the charts that backed off at all, or whose scales moved far. The furthest is first."""
    charts = [
        chart
        for chart in outcome.adaptation
        if chart.most_back_off > 1 or _furthest(chart) >= NOTABLE_FACTOR
    ]
    rows = [
        [
            chart.sensor,
            chart_name(outcome.plan.sensors[chart.sensor], chart.number),
            f"{chart.most_back_off:.2f}",
            f"{chart.back_off:.2f}",
            f"{chart.least_noise_factor:.2f} to {chart.most_noise_factor:.2f}",
            f"{chart.noise_factor:.2f}",
        ]
        for chart in sorted(charts, key=_furthest, reverse=True)
    ]
    back_off = ["Back-off,\nat most", "Back-off,\nat the end"]
    return SummaryTable(
        ["Sensor", "Chart", *back_off, "Scale ÷ plan's,\nrange", "Scale ÷ plan's,\nat the end"],
        rows,
    )


def _furthest(chart: ChartAdaptation) -> float:
    return max(chart.most_back_off, chart.most_noise_factor, 1 / chart.least_noise_factor)


def largest_events(outcome: ReplayOutcome, count: int) -> list[IncidentGroup]:
    """Pick the events with most alarms, in order of time."""
    largest = sorted(outcome.events, key=lambda event: -event.alarms)[:count]
    return sorted(largest, key=lambda event: event.opened)


def event_table(outcome: ReplayOutcome, events: Sequence[IncidentGroup]) -> SummaryTable:
    """List events, each with the first alarm of the sensor that drove it."""
    alarm_at = {(alarm.sensor, alarm.time): alarm for alarm in reversed(outcome.alarms)}
    rows = []
    for event in events:
        leader = event.drivers[0].sensor
        first_time = min(
            incident.opened for incident in event.incidents if incident.sensor == leader
        )
        opened = local_time(event.opened, outcome.plan.timezone)
        lasted = rough_duration(event.closed - event.opened) if event.closed else "still open"
        cause = _cause(alarm_at[leader, first_time], outcome.stuck)
        rows.append([opened, lasted, f"{event.alarms:,}", _drivers(event), *cause])
    return SummaryTable(
        ["Opened", "Lasted", "Alarms", "Driven by", "Chart", "Reading", "Expected"], rows
    )


def _drivers(event: IncidentGroup) -> str:
    if len(event.drivers) == 1:
        return event.drivers[0].sensor
    leaders = event.drivers[:_DRIVERS_NAMED]
    named = ", ".join(f"{driver.sensor} {driver.share:.0%}" for driver in leaders)
    others = len(event.drivers) - _DRIVERS_NAMED
    return f"{named} and {others} more" if others > 0 else named


def _cause(alarm: Alarm, stuck: Sequence[StuckValue]) -> list[str]:
    """Give an alarm's chart, reading and expected value. A stuck value gets its time instead."""
    reading, expected = reading_and_expected(alarm.reading, alarm.expected)
    for value in reversed(stuck) if alarm.chart == "stuck" else ():
        if value.sensor == alarm.sensor and value.start <= alarm.time:
            return [f"stuck for {rough_duration(value.end - value.start)}", reading, ""]
    return [alarm.chart, reading, expected]


def stuck_table(outcome: ReplayOutcome) -> SummaryTable:
    """List the stuck values, the longest first."""
    rows = [
        [
            value.sensor,
            figure(value.reading, 6),
            local_time(value.start, outcome.plan.timezone),
            rough_duration(value.end - value.start) + ("" if value.moved else ", to the end"),
        ]
        for value in sorted(outcome.stuck, key=lambda value: value.start - value.end)
    ]
    return SummaryTable(["Sensor", "Reading", "From", "Stood for"], rows)


def attack_table(outcome: ReplayOutcome) -> SummaryTable:
    zone = outcome.plan.timezone
    attacks = outcome.detection.attacks if outcome.detection else []
    cells = {
        "Attack from": [local_time(attack.start, zone) for attack in attacks],
        "To": [local_time(attack.end, zone) for attack in attacks],
    }
    if any(attack.sensor for attack in attacks):
        cells["Sensor"] = [attack.sensor or "any" for attack in attacks]
    cells["Hours to\nan alarm"] = [_hours(attack.hours_to_alarm, "missed") for attack in attacks]
    cells["Hours to\na page"] = list(map(_hours_to_page, attacks))
    return table_of_columns(cells)


def _hours_to_page(attack: KnownAttack) -> str:
    has_alarmed = attack.hours_to_alarm is not None
    return _hours(attack.hours_to_page, "already open" if has_alarmed else "missed")


def _hours(hours: float | None, otherwise: str) -> str:
    return otherwise if hours is None else figure(hours, 2 if hours < 1 else 3)
