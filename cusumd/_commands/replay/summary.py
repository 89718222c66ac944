"""A replay in words and tables, the same on the terminal and in the report."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

from cusumd._commands.replay.outcome import ReplayOutcome
from cusumd._results import Block, Headline, SummaryTable, table_of_columns
from cusumd._tables.table import counted
from cusumd.detector.clock import DAY, HOUR, find_zone
from cusumd.detector.events import Alarm
from cusumd.simulator.statistics.incident_groups import IncidentGroup

# These keep the summary to about a screen. The JSON leaves nothing out.
_DRIVERS_NAMED = 3
_ROWS_SHOWN = 15


def replay_summary(outcome: ReplayOutcome) -> Iterator[Block]:
    """Give the summary that the command prints."""
    yield Headline(headline(outcome))
    yield from findings(outcome)
    sensors = sensor_table(outcome)
    for noun, total, table in (
        ("sensors", len(sensors.rows), SummaryTable(sensors.header, sensors.rows[:_ROWS_SHOWN])),
        ("events", len(outcome.events), event_table(outcome, largest_events(outcome, _ROWS_SHOWN))),
        ("attacks", len(outcome.attacks), attack_table(outcome)),
    ):
        if table.rows:
            yield ""
            if len(table.rows) < total:
                yield f"The {len(table.rows)} of {total:,} {noun} with most alarms (JSON has all):"
            yield table


def local_time(time: float, timezone: str) -> str:
    moment = datetime.fromtimestamp(time, find_zone(timezone))
    return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def rough_duration(seconds: float) -> str:
    for unit, size in (("days", DAY), ("h", HOUR), ("min", 60)):
        if seconds >= 2 * size or (seconds == size and size < DAY):
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:.3g} s"


def headline(outcome: ReplayOutcome) -> str:
    found = "No alarms"
    if outcome.alarms:
        incidents = counted(len(outcome.incidents), "incident")
        found = f"{counted(len(outcome.alarms), 'alarm')} in {incidents}"
    if len(outcome.events) < len(outcome.incidents):
        found += f", which make {counted(len(outcome.events), 'event')}"
    return f"{found}."


def findings(outcome: ReplayOutcome) -> list[str]:
    """Give the sentences that follow the headline."""
    zone = outcome.plan.timezone
    samples = sum(outcome.samples.values())
    sensors = sum(count > 0 for count in outcome.samples.values())
    sentences = [
        f"Judged {counted(samples, 'sample')} of {counted(sensors, 'sensor')}, "
        f"from {local_time(outcome.start, zone)} to {local_time(outcome.end, zone)} ({zone})."
    ]
    if outcome.promised_pages is not None:
        sentences.append(_promise(outcome, outcome.promised_pages, len(outcome.incidents), "pages"))
    elif outcome.promised_alarms is not None:
        sentences.append(_promise(outcome, outcome.promised_alarms, len(outcome.alarms), "alarms"))
    if outcome.incidents:
        name = max(outcome.incident_share, key=outcome.incident_share.__getitem__)
        time = f"{_share(outcome.incident_share[name])} of the time"
        most = ", the most of any sensor" if sensors > 1 else ""
        sentences.append(f"Each incident is one page. {name!r} was inside one for {time}{most}.")
    if score := outcome.score:
        sentences.append(
            f"Found {score.found} of {counted(len(outcome.attacks), 'attack')}, with "
            f"{counted(score.false_alarm_steps, 'false-alarm step')}. Score S = {score.s:.3f} "
            f"(time to detection {score.s_ttd:.3f}, classification {score.s_clf:.3f})."
        )
    return sentences


def ranked_sensors(outcome: ReplayOutcome) -> list[str]:
    """List the plan's sensors, those with most alarms first."""
    alarms = Counter(alarm.sensor for alarm in outcome.alarms)
    return sorted(outcome.samples, key=lambda name: -alarms[name])


def sensor_table(outcome: ReplayOutcome) -> SummaryTable:
    alarms = Counter(alarm.sensor for alarm in outcome.alarms)
    columns: list[tuple[str, Mapping[str, float] | None, Callable[[float], str]]] = [
        ("Samples", outcome.samples, "{:,}".format),
        ("Pages", outcome.pages, "{:,}".format),
        ("Promised\npages", outcome.promised_pages, _amount),
        ("Alarms", alarms, "{:,}".format),
        ("Promised\nalarms", outcome.promised_alarms, _amount),
        ("Time in\nincidents", outcome.incident_share, _share),
    ]
    names = ranked_sensors(outcome)
    cells = {"Sensor": names}
    for title, by_sensor, write in columns:
        if by_sensor is not None:
            cells[title] = [write(by_sensor[name]) for name in names]
    return table_of_columns(cells)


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
        first_alarm = alarm_at[leader, first_time]
        opened = local_time(event.opened, outcome.plan.timezone)
        lasted = rough_duration(event.closed - event.opened) if event.closed else "still open"
        cells = [opened, lasted, f"{event.alarms:,}", drivers(event)]
        rows.append([*cells, first_alarm.chart, *_readings(first_alarm)])
    return SummaryTable(
        ["Opened", "Lasted", "Alarms", "Driven by", "Chart", "Reading", "Expected"], rows
    )


def drivers(event: IncidentGroup) -> str:
    if len(event.drivers) == 1:
        return event.drivers[0].sensor
    leaders = event.drivers[:_DRIVERS_NAMED]
    named = ", ".join(f"{driver.sensor} {driver.share:.0%}" for driver in leaders)
    others = len(event.drivers) - _DRIVERS_NAMED
    return f"{named} and {others} more" if others > 0 else named


def attack_table(outcome: ReplayOutcome) -> SummaryTable:
    zone = outcome.plan.timezone
    delays = outcome.score.delays if outcome.score else []
    rows = [
        [
            local_time(start, zone),
            local_time(end, zone),
            "missed" if delay is None else counted(delay, "step"),
        ]
        for (start, end), delay in zip(outcome.attacks, delays, strict=True)
    ]
    return SummaryTable(["Attack from", "To", "Delay"], rows)


def _promise(outcome: ReplayOutcome, by_sensor: dict[str, float], raised: int, noun: str) -> str:
    promised = sum(by_sensor.values())
    sentence = f"Without an attack, the plan promises {_amount(promised)} {noun} in that time"
    if promised >= 1 and raised and not outcome.score:
        sentence += f": this is {raised / promised:,.2f} times as many"
    return f"{sentence}."


def _readings(alarm: Alarm) -> list[str]:
    """Write the reading and the expected value, with enough digits to tell them apart."""
    digits = 4
    if alarm.reading and alarm.expected is not None and alarm.reading != alarm.expected:
        closeness = abs(alarm.reading / (alarm.reading - alarm.expected))
        digits = max(digits, 2 + math.ceil(math.log10(max(closeness, 1))))
    return [_rounded(alarm.reading, digits), _rounded(alarm.expected, digits)]


def _rounded(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}"  # written out in full, where `digits` alone would give an exponent


def _amount(count: float) -> str:
    return f"{count:,.1f}" if count >= 1 else f"{count:.2g}"


def _share(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"
