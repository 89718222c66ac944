"""Stretches of time, such as known attacks: a start, an end and perhaps a sensor for each."""

import math
import re
from typing import NamedTuple

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import StampColumn, TextColumn
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import is_missing_mark
from cusumd._tables.cells.stamps import Clock, is_clock, parse_clock, parse_stamp
from cusumd._tables.files.opening import open_table
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.table import Table
from cusumd._tables.times.wall_clock import parse_times, seconds_and_offsets
from cusumd._tables.times.zone_names import zone_of_times
from cusumd._tables.times.zones import WallTimes, to_instants
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY

_START = ("start", "starting", "begin", "from")
_END = ("end", "ending", "stop", "finish", "until", "to")
_SENSOR = ("sensor", "sensors", "sensorname", "sensorid", "signal", "tag", "tagname", "meter")
_DAY_NUMBER = re.compile(r"\d{5}|\d{8}")  # as Excel counts days, or as in 20240331

LAST_SECOND_OF_DAY = DAY - 0.001
"""Where a range that includes a whole day ends, just before the next day starts."""


class TimeWindow(NamedTuple):
    """A first and a last instant, both included, on one sensor or with None on all."""

    start: float
    end: float
    sensor: str | None = None


def read_windows(
    source: TableLike,
    *,
    argument: str = "attacks",
    noun: str = "attack",
    timezone: str,
    table_format: TableFormat | None = None,
    open_ends: bool = False,
    whole_days: bool = False,
) -> list[TimeWindow]:
    """Read a window from each row, earliest first. The sensors' names are left unchecked.

    A date may stand in a column of its own. If an end has only a time of day, the window ends the
    next time that the clock shows it.

    Args:
        argument: What messages call a table in memory.
        noun: What messages call a window.
        open_ends: Whether an empty start or end means that there is no limit on that side.
        whole_days: Whether an end that is only a date includes that day. Otherwise it is 00:00.
    """
    with open_table(source, argument, table_format) as table:
        start, end = _columns(table, _START), _columns(table, _END)
        if table.kinds[start[0]] is Kind.CLOCK:
            dates = [at for at, kind in enumerate(table.kinds) if kind is Kind.DATE]
            start = [at for at in dates if at not in end][:1] + start
        sensor = _sensor_column(table)
        table.read(texts=[*start, *end, *sensor])
    texts = _texts(table, start), _texts(table, end)
    zone = zone_of_times(table, start[0], None, timezone)
    walls, offsets = _wall_times(table, *texts, start[0], zone)
    if whole_days:
        walls[1, _bare_dates(table, end, texts[1])] += LAST_SECOND_OF_DAY
    instants = np.array([[-math.inf], [math.inf]]).repeat(table.row_count, axis=1)
    for side, columns in enumerate([start, end]):
        is_given = np.array([not (open_ends and is_missing_mark(text)) for text in texts[side]])
        rows = np.arange(table.row_count, dtype=np.intc)
        for row in rows[is_given & np.isnan(walls[side])]:
            problem = f"{texts[side][row]!r} is not a time such as 2024-03-31 14:00."
            raise table.error(problem, row, columns[-1])
        written = WallTimes(walls[side], offsets[side], rows)
        _, known = to_instants(table, written, zone, rows=rows[is_given], filled=is_given)
        instants[side, is_given] = known
    for row in np.flatnonzero(instants[1] < instants[0]).tolist():
        raise table.error(f"the {noun} ends before it starts.", row)
    sensors = _texts(table, sensor) if sensor else [""] * table.row_count
    ordered = sorted(zip(*instants.tolist(), map(names.tidy, sensors), strict=True))
    return [TimeWindow(first, last, name or None) for first, last, name in ordered]


def _wall_times(
    table: Table, starts: list[str], ends: list[str], column: int, zone: str
) -> tuple[Floats, Floats]:
    """Give wall-clock times and their offsets, each with a row of starts and a row of ends."""
    undated = np.array([is_clock(text) for text in ends])
    texts = np.array([starts, np.where(undated, starts, ends)])
    is_filled = np.array([[not is_missing_mark(text) for text in side] for side in texts])
    walls, offsets = np.full(texts.shape, np.nan), np.full(texts.shape, np.nan)
    if is_filled.any():
        # The starts and the ends settle the order of day and month together.
        cells = TextColumn()
        cells.extend(np.where(is_filled, texts, texts[is_filled][0]).ravel().tolist())
        heading = f"{table.header[column]} {table.units[column]}"
        parsed = parse_times(table, cells, heading, zone, sampled=False, runs_on=False)
        codes = cells.codes.reshape(2, -1)[is_filled]
        walls[is_filled], offsets[is_filled] = parsed.wall[codes], parsed.offset[codes]

    clocks = [parse_clock(ends[row]) or Clock(math.nan) for row in np.flatnonzero(undated)]
    seconds, own_offsets = seconds_and_offsets(table, clocks, zone)
    walls[1, undated] += (seconds - walls[0, undated]) % DAY
    offsets[1, undated] = np.where(np.isnan(own_offsets), offsets[0, undated], own_offsets)
    return walls, offsets


def _bare_dates(table: Table, columns: list[int], texts: list[str]) -> list[bool]:
    """Say which cells have no time of day. A frame's dates all have the time 00:00."""
    if isinstance(cells := table.texts[columns[-1]], StampColumn):
        return [not np.nan_to_num(cells.wall % DAY).any()] * len(texts)
    stamps = zip(texts, map(parse_stamp, texts), strict=True)
    return [not stamp[1] if stamp else bool(_DAY_NUMBER.fullmatch(text)) for text, stamp in stamps]


def _sensor_column(table: Table) -> list[int]:
    """Find the column that names sensors, if there is one. In German, `Tag` is the date."""
    for word in _SENSOR:
        if found := [at for at in table.named([word]) if table.kinds[at] is not Kind.DATE]:
            return found[:1]
    return []


def _columns(table: Table, words: tuple[str, ...]) -> list[int]:
    """The column of the starts or of the ends, after that of their dates if they have one."""
    titles = [*words, *(f"{word} time" for word in words)]
    forms = ("{}date", "{}datetime", "attack{}")
    dates = table.named(form.format(word) for form in forms for word in words)[:1]
    if dates and not table.named(map(names.keyword, titles)):
        return dates
    column = table.require(*titles)
    return [*dates, column] if table.kinds[column] is Kind.CLOCK else [column]


def _texts(table: Table, columns: list[int]) -> list[str]:
    cells = [
        np.array(table.texts[column].texts)[table.texts[column].codes].tolist()
        for column in columns
    ]
    # A spreadsheet or a frame gives a date the time 00:00.
    dates = [[re.sub(r"[T ]00:00(:00)?$", "", cell) for cell in texts] for texts in cells[:-1]]
    return [" ".join(map(str.strip, row)).strip() for row in zip(*dates, cells[-1], strict=True)]
