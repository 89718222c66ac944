"""Which of a table's columns hold its times."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.cells.stamps import parse_clock, parse_stamp
from cusumd._tables.table import Table
from cusumd._tables.times.intervals import clock_part, interval_clocks
from cusumd._tables.times.zone_names import is_zone_column, zone_in_header
from cusumd._tables.times.zones import typical_gap
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY

# The tuned values below are judgements, unless their comment names a source.

# The numbers that are taken for Excel's dates, which run from 1954 to 2119.
EXCEL_DAYS = (20_000, 80_000)
_EPOCH_NAME = re.compile(r"t(ime)?stamp|datetime|epoch|unix|time(m?s|ns)$")
_TIME_WORDS = frozenset({"time", "ts", "stamp", "timestamp", "epoch", "unix", "date"})
_CLOCK_NAMES = frozenset({"time", "zeit", "uhrzeit", "hhmm", "hourminute"})
_NUMBERED = re.compile(r"(\D*)(\d\d?)h?")
_SLOT_WORDS = names.HOUR | {"", "he", "interval", "int", "period", "slot", "value", "reading"}
# Bare times that rise by less than this may count steps or hours, and not seconds.
_LEAST_BARE_STEP = 5
# It takes so many headers that are times of day to show a table with a row for each day.
_LEAST_SLOTS = 4
# Epochs under any name must move one way in this share of their changes.
_ONE_WAY_SHARE = 0.75
# Times have an even step if more than this share of their gaps are equal.
_EVEN_SHARE = 0.8


class TimeColumns(NamedTuple):
    """The columns that together give a row's time.

    `dates` is one column, or the year, month and day, or the year and its day. `clocks` is the
    time of day where that stands apart: one column, or the hour, minute and second.
    """

    dates: tuple[int, ...]
    clocks: tuple[int, ...] = ()
    zone: int | None = None

    @property
    def indices(self) -> list[int]:
        return [*self.dates, *self.clocks, *(() if self.zone is None else (self.zone,))]


def find_time_columns(table: Table) -> TimeColumns | None:
    """The column that the user names, or the first with dates, epochs or Excel dates."""
    everywhere = range(len(table.header))
    candidates = _dated(table)
    wanted = table.format.time_column
    # The name may be meant for another of the command's tables, if this one leaves no choice.
    if wanted and (len(candidates) > 1 or names.NameIndex(table.header).find(wanted)):
        candidates = [table.find(wanted)]
    if not candidates:
        for keywords in ((names.YEAR, names.MONTH, names.DAY), (names.YEAR, names.YEARDAY)):
            if len(parts := _named_in_turn(table, *keywords, among=everywhere)) == len(keywords):
                return _with_clocks(table, parts, everywhere)
        return None

    def merit(column: int) -> tuple[bool, bool, bool]:
        """A column that never changes is a query's bound, and a full time says more than a date."""
        varies, is_timed = len(set(table.sample[column])) > 1, not _is_date_only(table, column)
        is_named = names.keyword(table.header[column]) in names.TIME
        return varies, is_timed, is_named and not varies

    return _with_clocks(table, (max(candidates, key=merit),), everywhere)


def find_bare_times(table: Table) -> TimeColumns | None:
    """A last resort: a simulation's seconds from about 0, or epochs under any name."""
    for column in table.named(names.TIME):
        if (
            table.kinds[column] is Kind.NUMBER
            and typical_gap(_numbers(table, column)) >= _LEAST_BARE_STEP
        ):
            table.note(f"took {table.title(column)} for seconds since the start of 1970, in UTC.")
            return TimeColumns((column,))
    for column in range(len(table.header)):
        if _holds_epochs(table, column):
            table.note(f"took {table.title(column)} for times since the start of 1970.")
            return TimeColumns((column,))
    return None


def find_own_times(table: Table) -> dict[int, TimeColumns]:
    """Where time and value columns alternate, each column's own times. Otherwise nothing."""
    width = len(table.header)
    dated = _dated(table)
    if len(dated) < 2 or table.format.time_column or table.format.tag_column:
        return {}
    if dated[-1] == width - 1:  # each time follows its values
        spans = [
            range(before + 1, after + 1) for before, after in zip([-1, *dated], dated, strict=False)
        ]
    else:
        spans = [
            range(before, after) for before, after in zip(dated, [*dated[1:], width], strict=True)
        ]
    times = [_with_clocks(table, (date,), span) for date, span in zip(dated, spans, strict=True)]
    aside = {column for when in times for column in when.indices}
    values = {
        column
        for column, title in enumerate(table.header)
        if title and table.kinds[column] in Kind.NUMBER | Kind.EMPTY and column not in aside
        if not names.is_id(title) and not names.is_quality(title)
    }
    is_tagged = any(names.is_id(title) for title in table.header[: spans[0].start])
    if is_tagged or any(values.isdisjoint(span) for span in spans):
        return {}
    # The time of a maximum, or of an edit, may stand among the values too. It is headed otherwise,
    # and keeps the first column's step or none.
    words = [set(names.words(table.header[date])) for date in dated]
    steps = [_sample_step(table, date) for date in dated]
    if any(words) and not set.intersection(*words) and (len(set(steps)) == 1 or not all(steps)):
        return {}
    return {column: when for span, when in zip(spans, times, strict=True) for column in span}


def find_slots(table: Table, when: TimeColumns) -> dict[int, float]:
    """In a table with a row for each day, the time of day that heads each column of values."""
    if when.clocks or not _is_date_only(table, when.dates[0]):
        return {}
    starts = {column: re.split(r"[-–]| to ", title)[0] for column, title in enumerate(table.header)}
    is_compact = {"0100", "2300"} <= {*starts.values()}
    clocks = {
        column: parse_clock(text)
        for column, text in starts.items()
        if re.search(r"[:m]", text, re.I) or (is_compact and text[-2:] in ("00", "15", "30", "45"))
    }
    slots = {column: clock.seconds for column, clock in clocks.items() if clock}
    if len(slots) >= _LEAST_SLOTS:
        if slots[last := max(slots)] == 0:  # the midnight that ends the day
            slots[last] = DAY
        return slots
    numbered: dict[str, dict[int, int]] = {}
    for column, text in starts.items():
        if match := _NUMBERED.fullmatch(names.keyword(text)):
            numbered.setdefault(match[1], {})[column] = int(match[2])
    for word, numbers in numbered.items():
        count = len(numbers)
        counts_up = list(numbers.values()) in (list(range(count)), list(range(1, count + 1)))
        if count in (24, 48, 96) and counts_up:
            if word in _SLOT_WORDS:
                return {column: slot * DAY / count for slot, column in enumerate(numbers)}
            table.note(
                f"took the {count} columns from {table.title(min(numbers))} on for daily sensors. "
                "If they are the parts of a day, head them with their times, such as 00:00."
            )
    return {}


def is_time(table: Table, column: int) -> bool:
    """Whether a column holds times, or some part of them, and so is no sensor."""
    if table.kinds[column] in Kind.DATE | Kind.CLOCK or _counts_time(table, column, guess=False):
        return True
    if is_zone_column(table, column):
        return True
    # Beside a full time, a column such as `Stop time` is more likely to be a pump's.
    if clock_part(table, column) and all(_is_date_only(table, date) for date in _dated(table)):
        return True
    cells = {cell.strip().lower() for cell in table.sample[column]}
    is_whole = table.kinds[column] is not Kind.NUMBER or not (_numbers(table, column) % 1).any()
    word = names.keyword(table.header[column])
    return (word in names.CALENDAR and is_whole) or cells <= names.WEEKDAYS


def _dated(table: Table) -> list[int]:
    """The columns of dates, or else those of epochs or Excel dates."""
    dated = [column for column, kind in enumerate(table.kinds) if kind is Kind.DATE]
    return dated or [column for column in range(len(table.header)) if _counts_time(table, column)]


def _with_clocks(table: Table, dates: tuple[int, ...], among: range) -> TimeColumns:
    zones = range(0) if zone_in_header(table, dates[0]) else among
    zone = next((column for column in zones if is_zone_column(table, column)), None)
    if len(dates) == 1 and not _is_date_only(table, dates[0]):
        return TimeColumns(dates, (), zone)
    free = [column for column in among if column not in (*dates, zone)]
    clocks = [column for column in free if table.kinds[column] is Kind.CLOCK]
    parts = _named_in_turn(table, names.HOUR, names.MINUTE, names.SECOND, among=free)
    if not clocks and len(parts) > 1 and not (_numbers(table, parts[1]) % 1).any():
        return TimeColumns(dates, parts, zone)
    if clocks:
        return TimeColumns(dates, (clocks[0],), zone)
    named = _named_in_turn(table, names.HOUR | _CLOCK_NAMES, among=free)
    interval = interval_clocks(table, free)
    if not named or named[0] in interval:  # `Hour` may have `FromMinute` beside it
        return TimeColumns(dates, interval, zone)
    return TimeColumns(dates, named, zone)


def _named_in_turn(
    table: Table, *keywords: frozenset[str], among: Sequence[int]
) -> tuple[int, ...]:
    """A column for each set of keywords, as far as there is one. All may start as `obs_year`."""
    words = map(names.keyword, table.header)
    columns: list[int] = []
    prefix = next((word.removesuffix("year") for word in words if word.endswith("year")), "")
    for synonyms in keywords:
        named = table.named({*synonyms, *(prefix + word for word in synonyms)})
        if not (found := [column for column in named if column in among and column not in columns]):
            break
        columns.append(found[0])
    return tuple(columns)


def _counts_time(table: Table, column: int, *, guess: bool = True) -> bool:
    """Whether a column of numbers holds epochs or Excel dates."""
    if table.kinds[column] is not Kind.NUMBER or not len(numbers := _numbers(table, column)):
        return False
    word = names.keyword(table.header[column])
    if word in names.TIME or _EPOCH_NAME.match(word):
        return bool(numbers.min() >= EXCEL_DAYS[0])
    title = table.header[column]
    if _TIME_WORDS.intersection(names.words(title)) and _holds_epochs(table, column):
        return True
    if column and title == table.header[0]:
        return _counts_time(table, 0)
    # Under any other name, it takes a first column that moves one way, as time does.
    if not guess or column > 0 or len(table.header) < 2 or not _runs_one_way(numbers, 1):
        return False
    in_days = EXCEL_DAYS[0] <= numbers.min() < EXCEL_DAYS[1] and 0 < typical_gap(numbers) < 1
    is_other = word in names.DAMAGE or names.is_id(table.header[column])
    return not is_other and bool(in_days or numbers.min() >= 1e9)


def _holds_epochs(table: Table, column: int) -> bool:
    """Whether a column runs one way, from 2001 to 2038 in s, ms, µs or ns."""
    if table.kinds[column] is not Kind.NUMBER:
        return False
    numbers = _numbers(table, column)
    if not _runs_one_way(numbers, _ONE_WAY_SHARE):
        return False
    return any(
        1e9 <= numbers.min() / unit <= numbers.max() / unit < 2**31 for unit in (1, 1e3, 1e6, 1e9)
    )


def _runs_one_way(numbers: Floats, share: float) -> bool:
    gaps = np.diff(numbers)
    return bool(gaps.any() and max((gaps > 0).sum(), (gaps < 0).sum()) >= share * (gaps != 0).sum())


def _numbers(table: Table, column: int) -> Floats:
    numbers = np.array([parse_number(cell) for cell in table.sample[column]])
    return np.asarray(numbers[~np.isnan(numbers)])


def _sample_step(table: Table, column: int) -> float:
    """The even step of a column's first times of day, or 0 if they have none."""
    stamps = filter(None, map(parse_stamp, table.sample[column]))
    gaps = np.diff([clock.seconds if clock else 0.0 for _, clock in stamps]) % DAY
    step = float(np.median(gaps)) if len(gaps) else 0.0
    return step if np.count_nonzero(gaps == step) > _EVEN_SHARE * len(gaps) else 0.0


def _is_date_only(table: Table, column: int) -> bool:
    def whole_day(cell: str) -> bool:
        if stamp := parse_stamp(cell):
            return stamp[1] is None or stamp[1].seconds == 0
        number = parse_number(cell)
        return math.isnan(number) or (number.is_integer() and number < 1e8)

    return all(map(whole_day, table.sample[column]))
