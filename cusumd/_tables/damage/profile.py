"""Damage for each step of the period: from a column, a demand history or an EPANET network."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike, fspath

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.damage.by_length import is_damage_table, read_damage_table
from cusumd._tables.damage.epanet import read_network_demand
from cusumd._tables.damage.resampling import (
    mean_by_interval,
    resample,
    resample_rates,
    without_jitter,
)
from cusumd._tables.damage.rows import find_index, order_rows
from cusumd._tables.files.opening import open_table, table_name
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.sensors.sensor_names import Selection
from cusumd._tables.sensors.series import Series, series_from
from cusumd._tables.table import Table
from cusumd._tables.times.time_columns import TimeColumns, find_time_columns
from cusumd._wording import counted
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import (
    DAY,
    HOUR,
    PERIOD_SECONDS,
    WEEK,
    Period,
    WallClock,
    format_duration,
    format_position,
)
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.files import StrPath
from cusumd.detector.plan.predictions import DamageTable
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.planner.readings import interpret
from cusumd.planner.readings.sampling import sampling_interval

# The most steps in a period, which comes to 80 MB a sensor. It is a judgement.
_MOST_STEPS = 10_000_000
_NETWORK_NAME = re.compile(r"\.inp(\.(gz|zip|bz2|xz))?$", re.IGNORECASE)


@dataclass(frozen=True)
class Damage:
    """The damage that an unnoticed attack on each sensor does in each step of the period.

    A damage table fills `attacks` instead, and leaves `by_sensor` empty.
    """

    step_seconds: float
    by_sensor: dict[str, Floats]
    notes: list[str]
    attacks: dict[str, list[DamageTable]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Request:
    source: str
    period: Period
    step_seconds: float | None
    sensors: Sequence[str]
    may_be_a_day: bool

    @property
    def period_seconds(self) -> int:
        return PERIOD_SECONDS[self.period]

    def steps(self, own_step_seconds: float) -> int:
        """The steps in a period: of the length asked for, or else of the source's own."""
        step = own_step_seconds if self.step_seconds is None else self.step_seconds
        count = self.period_seconds / step if step > 0 else 0.0
        if not 1 <= count <= _MOST_STEPS or not math.isclose(count, round(count)):
            raise InputError(
                f"{self.source}: a step of {format_duration(step)} doesn't divide a {self.period} "
                f"into at most {_MOST_STEPS:,} whole steps. Give a `step` that does."
            )
        return round(count)


def read_damage(
    source: TableLike | Sequence[float],
    *,
    period: Period,
    step_seconds: float | None,
    timezone: str,
    sensors: Sequence[str],
    alpha: float,
    table_format: TableFormat | None = None,
    one_step_a_row: bool = False,
    may_be_a_day: bool = False,
) -> Damage:
    """Read damage: alpha × a column's values or a table's totals, or alpha × demand × hours.

    Without `step_seconds`, the step is the source's own. With `one_step_a_row`, a column's rows
    are the steps, however many there are. Without `sensors`, they are those that a damage table
    names, or else the one called "sensor". With `may_be_a_day`, a column whose rows divide a day
    is repeated through the week. No such count divides by seven, so a week's rows are not mistaken.
    """
    if not 0 <= alpha < math.inf:
        raise InputError(f"`alpha` must be a finite number, 0 or more, not {alpha:g}")
    name = table_name(source, "damage")
    request = _Request(name, period, step_seconds, sensors or ["sensor"], may_be_a_day)
    if isinstance(source, str | PathLike) and _NETWORK_NAME.search(fspath(source)):
        by_sensor, steps, notes = _from_network(source, request, table_format or TableFormat())
    else:
        with open_table(_as_table(source), "damage", table_format) as table:
            if is_damage_table(table):
                attacks = read_damage_table(table, period, sensors, alpha)
                starts = max(len(rows.damage) for own in attacks.values() for rows in own)
                steps = request.steps(request.period_seconds / starts)
                return Damage(request.period_seconds / steps, {}, table.notes, attacks)
            if when := find_time_columns(table):
                by_sensor, steps = _from_history(table, when, timezone, request)
            else:
                by_sensor, steps = _from_column(table, request, one_step_a_row)
        notes = table.notes
    if any(alpha * float(damage.max()) * steps > 1e300 for damage in by_sensor.values()):
        raise InputError(f"{request.source}: the damage is too large to add up. Lower `alpha`.")
    scaled = {sensor: alpha * damage for sensor, damage in by_sensor.items()}
    return Damage(request.period_seconds / steps, scaled, notes)


def _as_table(source: TableLike | Sequence[float]) -> TableLike:
    """A list or an array is the damage column."""
    if isinstance(source, np.ndarray):
        return source if source.dtype.names else {"damage": source}
    if isinstance(source, Sequence) and not isinstance(source, str):
        return {"damage": source}
    return source


def _from_network(
    path: StrPath, request: _Request, table_format: TableFormat
) -> tuple[dict[str, Floats], int, list[str]]:
    demand = read_network_demand(path, request.period_seconds, table_format.encoding)
    steps = request.steps(demand.pattern_step_seconds)
    damage = _over_steps(demand.rates, steps, request, "the demand")
    return dict.fromkeys(request.sensors, damage), steps, demand.notes


def _from_column(
    table: Table, request: _Request, one_step_a_row: bool
) -> tuple[dict[str, Floats], int]:
    index = find_index(table, request.sensors)
    offered = [
        column
        for column, kind in enumerate(table.kinds)
        if column not in index.columns and (table.header[column] or kind is not Kind.EMPTY)
    ]
    numeric = [column for column in offered if table.kinds[column] is Kind.NUMBER]
    titles = [table.header[column] for column in offered]
    lone = [offered.index(column) for column in numeric or offered]
    columns = [offered[place] for place in _assign(table, titles, lone, request.sensors)]
    table.read(numbers=columns, texts=index.columns)
    values = {column: table.nonnegative(column) for column in columns}

    # In a lone column, an empty cell looks just like an empty row.
    skipped = None if index.columns else table.first_skipped()
    gap = f" The empty {skipped} doesn't count as a row." if skipped else ""
    if one_step_a_row:
        rows = order_rows(table, index, None)
        steps = len(rows)
    else:
        rows = order_rows(table, index, request.period)
        if request.may_be_a_day and DAY % len(rows) == 0 and not index.weekdays:
            rows = np.tile(rows, WEEK // DAY)
            table.note("the rows were taken for a day, which was repeated all through the week.")
        if request.period_seconds % len(rows):
            weekly = "" if WEEK % len(rows) else " If they cover a week, give `period='week'`."
            raise table.error(
                f"{len(rows)} rows don't divide a {request.period} evenly. Give a row for each "
                f"equal interval, such as {request.period_seconds // HOUR} for hours.{gap}{weekly}"
            )
        steps = request.steps(request.period_seconds / len(rows))
    length = format_duration(request.period_seconds / len(rows))
    if gap or (request.period == "week" and len(rows) % 7 and len(rows) > 1):
        table.note(f"each of the {len(rows)} rows covers {length} of the {request.period}.{gap}")
    damage = [resample(values[column][rows], steps) for column in columns]
    return dict(zip(request.sensors, damage, strict=True)), steps


def _from_history(
    table: Table, when: TimeColumns, timezone: str, request: _Request
) -> tuple[dict[str, Floats], int]:
    if not table.has_header:
        table.header = [f"column {column + 1}" for column in range(len(table.header))]
    index = names.NameIndex(table.header)
    all_named = all(index.find(sensor) for sensor in request.sensors)
    series = series_from(table, when, timezone, Selection(request.sensors if all_named else ()))
    columns = _assign(table, series.names, range(len(series.names)), request.sensors)

    demands = {column: _demand(table, series, column, timezone) for column in set(columns)}
    if not all(interval for _, _, interval in demands.values()):
        raise table.error(f"a demand history needs times all through the {request.period}.")
    shortest = min(interval for _, _, interval in demands.values())
    steps = request.steps(min(shortest, request.period_seconds))
    damage = {}
    for column, (local, values, interval) in demands.items():
        what = f"the demand in {series.names[column]!r}"
        rates = _average(local, values, interval, steps, request.period_seconds)
        damage[column] = _over_steps(rates, steps, request, what)
        if names.keyword(series.names[column]) == "damage":
            table.note("the rows have dates, so 'damage' was averaged as a rate an hour.")
        if negative := int(np.count_nonzero(values < 0)):
            table.note(f"{what} is negative in {counted(negative, 'row')}, which count as given.")
    return {
        sensor: damage[column] for sensor, column in zip(request.sensors, columns, strict=True)
    }, steps


def _demand(table: Table, series: Series, column: int, zone: str) -> tuple[Floats, Floats, float]:
    """A column's demands, the local time at which each starts, and their interval, or else 0."""
    name = series.names[column]
    history = interpret(series.times, series.values[:, [column]], [name], timezone=zone)
    known = ~np.isnan(history.values[:, 0])
    times, values = history.times[known], history.values[known, 0]
    if not len(times):
        raise table.error(f"the demand in {name!r} has no data at all.")
    interval = sampling_interval(times) or 0.0
    notes = history.notes
    if (rule := history.rules.get(name, DEFAULT_RULE)).total:
        lowest, highest = rule.rate_range or (0.0, np.inf)
        honest = (min(lowest, 0) <= values) & (values <= highest)  # a new meter's leap is no demand
        times, values = times[honest], values[honest]
        interval = history.step_seconds or interval
        times = times - interval  # a rate has the time at which its step ends
        notes[-1] = f"{name!r} is a running total, so its increase an hour is the demand."
    for note in notes:
        table.note(note)
    return WallClock(zone).local_array(times), values, interval


def _average(local: Floats, values: Floats, interval: float, steps: int, seconds: int) -> Floats:
    """The mean demand over equal intervals of a period: the samples' own, where they fit it."""
    count = seconds / interval
    if count.is_integer() and count <= _MOST_STEPS:
        return mean_by_interval(without_jitter(local, interval), values, seconds, int(count))
    # Otherwise each sample is spread over the steps that its interval covers.
    spread = np.arange(0, min(interval, seconds), seconds / steps)
    positions = (local[:, None] + spread).ravel()
    return mean_by_interval(positions, np.repeat(values, len(spread)), seconds, steps)


def _over_steps(rates: Floats, steps: int, request: _Request, what: str) -> Floats:
    """The damage in each step, which is its mean demand × its length in hours."""
    means = resample_rates(rates, steps)
    step_seconds = request.period_seconds / steps
    for wrong, problem in ((np.isnan(means), "has no data at all"), (means < 0, "is negative")):
        if wrong.any():
            start = format_position(int(wrong.argmax()) * step_seconds, request.period)
            raise InputError(
                f"{request.source}: {what} {problem} for the step at {start} "
                f"({wrong.sum():,} of the {request.period}'s {counted(steps, 'step')})."
            )
    return means * (step_seconds / HOUR)


def _assign(
    table: Table, titles: Sequence[str], numeric: Sequence[int], sensors: Sequence[str]
) -> list[int]:
    """For each sensor, the title that is its own, or else the one that serves all."""
    index = names.NameIndex(titles)
    words = [names.keyword(title) for title in titles]
    headed_damage = [at for at, word in enumerate(words) if word == "damage"]
    headed_demand = [at for at, word in enumerate(words) if word == "demand"]
    common = headed_damage or headed_demand or numeric
    owned = {at for sensor in sensors for at in index.find(sensor)}
    assigned = []
    for sensor in sensors:
        found = index.find(sensor) or common
        if len(found) != 1:
            hint = f" {suggest(sensor, titles)}" if any(titles) else ""
            raise table.error(
                f"no single column gives the damage for {sensor!r}. Head one 'damage', or head "
                f"each with the name of its `sensor`.{hint}"
            )
        if found[0] in owned and not index.find(sensor):
            table.note(f"{sensor!r} has no column of its own, so it got {titles[found[0]]!r}.")
        assigned.append(found[0])
    return assigned
