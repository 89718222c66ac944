"""A replay in words and tables, the same on the terminal and in the report."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

from cusumd._commands.replay.result import ReplayResult
from cusumd._results import Block, Headline, SummaryTable
from cusumd._tables.table import counted
from cusumd.detector.clock import DAY, HOUR, find_zone
from cusumd.detector.events import Alarm
from cusumd.simulator.statistics.incident_groups import IncidentGroup

_DRIVERS_NAMED = 3
_ROWS_SHOWN = 15


def blocks(result: ReplayResult) -> Iterator[Block]:
    """The summary that the command prints."""
    yield Headline(headline(result))
    yield from findings(result)
    sensors = sensor_table(result)
    for noun, total, table in (
        ("sensors", len(sensors.rows), SummaryTable(sensors.header, sensors.rows[:_ROWS_SHOWN])),
        ("events", len(result.events), event_table(result, largest_events(result, _ROWS_SHOWN))),
        ("attacks", len(result.attacks), attack_table(result)),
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


def headline(result: ReplayResult) -> str:
    found = "No alarms"
    if result.alarms:
        incidents = counted(len(result.incidents), "incident")
        found = f"{counted(len(result.alarms), 'alarm')} in {incidents}"
    if len(result.events) < len(result.incidents):
        found += f", which make {counted(len(result.events), 'event')}"
    return f"{found}."


def findings(result: ReplayResult) -> list[str]:
    """The sentences that follow the headline."""
    zone = result.plan.timezone
    samples, sensors = sum(result.samples.values()), sum(map(bool, result.samples.values()))
    sentences = [
        f"Judged {counted(samples, 'sample')} of {counted(sensors, 'sensor')}, "
        f"from {local_time(result.start, zone)} to {local_time(result.end, zone)} ({zone})."
    ]
    if result.promised_pages is not None:
        sentences.append(_promise(result, result.promised_pages, len(result.incidents), "pages"))
    elif result.promised_alarms is not None:
        sentences.append(_promise(result, result.promised_alarms, len(result.alarms), "alarms"))
    if result.incidents:
        name = max(result.incident_share, key=result.incident_share.__getitem__)
        time = f"{_share(result.incident_share[name])} of the time"
        most = ", the most of any sensor" if sensors > 1 else ""
        sentences.append(f"Each incident is one page. {name!r} was inside one for {time}{most}.")
    if score := result.score:
        sentences.append(
            f"Found {score.found} of {counted(len(result.attacks), 'attack')}, with "
            f"{counted(score.false_alarm_steps, 'false-alarm step')}. Score S = {score.s:.3f} "
            f"(time to detection {score.s_ttd:.3f}, classification {score.s_clf:.3f})."
        )
    return sentences


def ranked_sensors(result: ReplayResult) -> list[str]:
    """The plan's sensors, those with most alarms first."""
    alarms = Counter(alarm.sensor for alarm in result.alarms)
    return sorted(result.samples, key=lambda name: -alarms[name])


def sensor_table(result: ReplayResult) -> SummaryTable:
    alarms = Counter(alarm.sensor for alarm in result.alarms)
    columns: list[tuple[str, Mapping[str, float] | None, Callable[[float], str]]] = [
        ("Samples", result.samples, "{:,}".format),
        ("Pages", result.pages, "{:,}".format),
        ("Promised\npages", result.promised_pages, _amount),
        ("Alarms", alarms, "{:,}".format),
        ("Promised\nalarms", result.promised_alarms, _amount),
        ("Time in\nincidents", result.incident_share, _share),
    ]
    known = [(title, values, form) for title, values, form in columns if values is not None]
    return SummaryTable(
        ["Sensor", *(title for title, _, _ in known)],
        [[name, *(form(of[name]) for _, of, form in known)] for name in ranked_sensors(result)],
    )


def largest_events(result: ReplayResult, count: int) -> list[IncidentGroup]:
    """The events with most alarms, in order of time."""
    largest = sorted(result.events, key=lambda event: -event.alarms)[:count]
    return sorted(largest, key=lambda event: event.opened)


def event_table(result: ReplayResult, events: Sequence[IncidentGroup]) -> SummaryTable:
    """Events, each with the first alarm of the sensor that drove it."""
    alarm_at = {(alarm.sensor, alarm.time): alarm for alarm in reversed(result.alarms)}
    rows = []
    for event in events:
        leader = event.drivers[0].sensor
        why = alarm_at[leader, min(i.opened for i in event.incidents if i.sensor == leader)]
        opened = local_time(event.opened, result.plan.timezone)
        lasted = rough_duration(event.closed - event.opened) if event.closed else "still open"
        cells = [opened, lasted, f"{event.alarms:,}", drivers(event)]
        rows.append([*cells, why.chart, *_readings(why)])
    return SummaryTable(
        ["Opened", "Lasted", "Alarms", "Driven by", "Chart", "Reading", "Expected"], rows
    )


def drivers(event: IncidentGroup) -> str:
    if len(event.drivers) == 1:
        return event.drivers[0].sensor
    named = ", ".join(f"{each.sensor} {each.share:.0%}" for each in event.drivers[:_DRIVERS_NAMED])
    others = len(event.drivers) - _DRIVERS_NAMED
    return f"{named} and {others} more" if others > 0 else named


def attack_table(result: ReplayResult) -> SummaryTable:
    zone, delays = result.plan.timezone, result.score.delays if result.score else []
    rows = [
        [
            local_time(start, zone),
            local_time(end, zone),
            "missed" if delay is None else counted(delay, "step"),
        ]
        for (start, end), delay in zip(result.attacks, delays, strict=True)
    ]
    return SummaryTable(["Attack from", "To", "Delay"], rows)


def _promise(result: ReplayResult, by_sensor: dict[str, float], raised: int, noun: str) -> str:
    promised = sum(by_sensor.values())
    sentence = f"Without an attack, the plan promises {_amount(promised)} {noun} in that time"
    if promised >= 1 and raised and not result.score:
        sentence += f": this is {raised / promised:,.2f} times as many"
    return f"{sentence}."


def _readings(alarm: Alarm) -> list[str]:
    """The reading and the expected value, with enough digits to tell them apart."""
    pair = alarm.reading, alarm.expected
    digits = 4
    if alarm.reading and alarm.expected is not None and alarm.reading != alarm.expected:
        closeness = abs(alarm.reading / (alarm.reading - alarm.expected))
        digits = max(digits, 2 + math.ceil(math.log10(max(closeness, 1))))
    return ["" if each is None else f"{float(f'{each:.{digits}g}'):,.15g}" for each in pair]


def _amount(count: float) -> str:
    return f"{count:,.1f}" if count >= 1 else f"{count:.2g}"


def _share(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"
