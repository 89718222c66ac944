"""The hour, step or time of day that may stand beside a column of damage."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.cells.stamps import parse_clock
from cusumd._tables.table import Table
from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, WEEK, WEEKDAYS, Period

_COUNTERS = names.ROW_NUMBER | names.HOUR | names.TIME | {"k", "minute", "interval", "slot", "day"}
# Rows are evenly spaced if their gaps are within this share of the median. It is a judgement.
_EVEN_WITHIN = 0.05


class Index(NamedTuple):
    """The columns that say which interval a row is, by how they say it."""

    weekdays: list[int]
    clocks: list[int]
    counters: list[int]

    @property
    def columns(self) -> list[int]:
        return sorted({*self.weekdays, *self.clocks, *self.counters})


def find_index(table: Table, sensors: Sequence[str]) -> Index:
    index = Index([], [], [])
    own = {names.fold(sensor) for sensor in sensors}
    numeric = [column for column, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
    for column, cells in enumerate(table.sample):
        title = table.header[column]
        if not np.isnan([weekday_seconds(cell.strip()) for cell in cells]).any():
            index.weekdays.append(column)
            if not np.isnan(clock_seconds(cells[0].strip())):
                index.clocks.append(column)
        elif table.kinds[column] is Kind.CLOCK:
            index.clocks.append(column)
        elif column in numeric:
            numbers = np.array([parse_number(cell) for cell in cells])
            counts = numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
            named = bool(title) and names.keyword(title) in _COUNTERS
            is_damage = names.fold(title) in own or names.keyword(title) in names.DAMAGE
            leads = len(numeric) > 1 and column == numeric[0]
            if not is_damage and (named or (counts and leads)):
                index.counters.append(column)
    return index


def order_rows(table: Table, index: Index, period: Period | None) -> Integers:
    """The rows in the order of the period, a day's rows repeated for a week.

    Without a period, the rows needn't fill one.
    """
    rows = np.arange(table.row_count)
    hours = [column for column in index.counters if column in table.named(names.HOUR)]
    if not (keys := index.clocks or hours or index.counters or index.weekdays):
        return rows
    column = keys[0]
    places = np.zeros(len(rows))
    if index.clocks:
        places += parse_column(table, column, clock_seconds, "a time of day")
    elif index.counters:
        places += parse_column(table, column, parse_number, "a number") * HOUR
    if index.weekdays:
        places += parse_column(table, index.weekdays[0], weekday_seconds, "a day of the week")
    if len(np.unique(places)) * 2 <= len(rows):  # the hours start again each day
        return rows

    rows = np.argsort(places, kind="stable")
    gaps = np.diff(places[rows])
    if not len(gaps):
        return rows
    usual = np.median(gaps)
    for at in np.flatnonzero(~np.isclose(gaps, usual, rtol=_EVEN_WITHIN)):
        before, after = (table.texts[column].cell(row) for row in rows[at : at + 2])
        problem = f"{after!r} follows {before!r}, so the rows don't divide the period evenly."
        raise table.error(problem, rows[at + 1], column)
    if period is None or not (index.clocks or hours or index.weekdays):
        return rows

    span = round(gaps.mean() * len(rows) / 60) * 60
    if span == DAY and period == "week":
        table.note("the rows cover a day, which was repeated for each day of the week.")
        return np.tile(rows, WEEK // DAY)
    if span == WEEK and period == "day":
        raise table.error("the rows cover a week. Give `period='week'`.")
    if span != PERIOD_SECONDS[period]:
        raise table.error(f"the rows cover {span / HOUR:g} hours, so they don't divide a {period}.")
    if places[rows[0]] > 0:
        table.note(f"took {table.texts[column].cell(rows[0])!r} for the {period}'s first interval.")
    return rows


def parse_column(table: Table, column: int, parse: Callable[[str], float], what: str) -> Floats:
    """A column of text as numbers, of which `parse` must find one in every row."""
    cells = table.texts[column]
    places = np.array([parse(text.strip()) for text in cells.texts], dtype=np.float64)[cells.codes]
    for row in np.flatnonzero(np.isnan(places)).tolist():
        raise table.error(f"{cells.cell(row)!r} is not {what}.", row, column)
    return places


def weekday_seconds(text: str) -> float:
    """The seconds in the week before the day in `Tue`, `Tuesday` or `Tue 07:00`, or else NaN."""
    day = text[:3].title()
    return WEEKDAYS.index(day) * DAY if day in WEEKDAYS else np.nan


def clock_seconds(text: str) -> float:
    """The seconds since midnight in `07:00`, `Tue 07:00` or `07:00-08:00`, or else NaN."""
    clock = parse_clock(re.split("[-–]", re.sub(r"^[a-zA-Z]+\s+", "", text))[0])
    return clock.seconds if clock else np.nan
