"""A table's time columns as wall-clock times, with their offsets where it gives them."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from cusumd._tables.cells.columns import StampColumn, TextColumn, group_rows
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.cells.stamps import Clock, WrittenDate, parse_clock, parse_stamp
from cusumd._tables.table import Table
from cusumd._tables.times.dates import settle_days
from cusumd._tables.times.time_columns import EXCEL_DAYS, TimeColumns
from cusumd._tables.times.zone_names import letter_offsets, parse_zone
from cusumd._tables.times.zones import WallTimes, typical_gap
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, LATEST_INSTANT

# The first of January 1970, as Excel numbers it.
_EXCEL_EPOCH_DAYS = 25_569
_MIDNIGHT = Clock(0.0)
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:[0-2]\d(?:[0-5]\d){0,2})?)")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)(Z|[+-]\d\d:\d\d|)", re.A)
_AS_ZEROS = str.maketrans("123456789", "0" * 9)


def read_wall_times(
    table: Table, when: TimeColumns, zone: str, slots: Sequence[float] = ()
) -> WallTimes:
    """The times of a table of samples. `slots` are the times of day of a stacked table's rows."""
    date, *parts = when.dates
    heading = "yyyy-mm-dd" if parts else f"{table.header[date]} {table.units[date]}"
    cells = _joined(table, when.dates, _write_date)
    runs_on = bool(when.clocks or slots)
    written = parse_times(table, cells, heading, zone, sampled=True, runs_on=runs_on)
    if slots:
        codes = np.tile(np.arange(len(slots)), table.row_count // len(slots))
        cells = TextColumn.coded(map(str, range(len(slots))), codes)
        written = _plus(table, written, cells, list(map(Clock, slots)), zone)
    elif when.clocks:
        cells = _joined(table, when.clocks, lambda parts: ":".join(part.zfill(2) for part in parts))
        written = _plus(table, written, cells, _parse_clocks(cells.texts), zone)
    if when.zone is not None:
        cells = table.texts[when.zone]
        zones = [parse_zone(text) or _MIDNIGHT for text in cells.texts]
        written = _plus(table, written, cells, zones, zone, keep_offsets=True)
    return written


def parse_times(
    table: Table, cells: TextColumn, heading: str, zone: str, *, sampled: bool, runs_on: bool
) -> WallTimes:
    """A column's times. Rows are `sampled` if they come at some step; see also `settle_days`."""
    if isinstance(cells, StampColumn):
        return WallTimes(_in_range(cells.wall), cells.offset, cells.codes)
    if plain := _from_iso(texts := cells.texts):
        return WallTimes(_in_range(plain[0]), plain[1], cells.codes)
    if all(_COMPACT.fullmatch(text.strip()) for text in texts if text.strip().isdigit()):
        texts = [_COMPACT.sub(_spread, text) if text.strip().isdigit() else text for text in texts]
    code_of: dict[WrittenDate, int] = {}
    codes = array("i")

    def clocks() -> Iterator[Clock]:
        for text in texts:
            date, clock = parse_stamp(text) or (None, None)
            codes.append(-1 if date is None else code_of.setdefault(date, len(code_of)))
            yield clock or _MIDNIGHT

    seconds, offsets = seconds_and_offsets(table, clocks(), zone)
    if 2 * codes.count(-1) > len(texts):
        wall, offset = _from_numbers(np.array([parse_number(text) for text in texts]))
        if np.count_nonzero(~np.isnan(wall)) >= len(texts) - codes.count(-1):
            return WallTimes(wall, np.full(len(wall), offset), cells.codes)

    def locate(date_code: int) -> tuple[int, str]:
        row = int((cells.codes == codes.index(date_code)).argmax()) % table.row_count
        return row, texts[codes.index(date_code)].strip()

    runs_on = runs_on or (sampled and len(texts) > len(code_of) + codes.count(-1))
    days = settle_days(table, list(code_of), locate, heading=heading, runs_on=runs_on)
    return WallTimes(np.append(days, np.nan)[codes] * DAY + seconds, offsets, cells.codes)


def seconds_and_offsets(table: Table, clocks: Iterable[Clock], zone: str) -> tuple[Floats, Floats]:
    """Some times of day as arrays, with each zone's letters turned into its offset."""
    seconds, offsets = array("d"), array("d")
    lettered: dict[str, list[int]] = {}
    for index, (second, offset, letters) in enumerate(clocks):
        seconds.append(second)
        offsets.append(offset)
        if letters:
            lettered.setdefault(letters, []).append(index)
    resolved = np.array(offsets)
    for letters, offset in letter_offsets(table, lettered, zone).items():
        resolved[lettered[letters]] = offset
    return np.array(seconds), resolved


def _from_iso(texts: list[str]) -> tuple[Floats, Floats] | None:
    """A quick way for the commonest column, in which all cells have one form of ISO 8601."""
    if not (match := _ISO.fullmatch(texts[0])):
        return None
    forms = "\n".join([*texts, ""]).translate(_AS_ZEROS)
    if forms != forms[: len(texts[0]) + 1] * len(texts):
        return None
    endings = TextColumn()
    endings.extend([text[match.end(1) :] for text in texts])
    clocks = [parse_clock(f"00:00{ending}") for ending in endings.texts]
    try:
        wall = np.array(texts, f"S{match.end(1)}").astype("M8[us]").astype(np.int64) / 1e6
    except ValueError:  # such as 24:00, or 31 February
        return None
    offsets = [clock.offset for clock in clocks if clock]
    return (wall, np.array(offsets)[endings.codes]) if len(offsets) == len(clocks) else None


def _joined(table: Table, columns: Sequence[int], write: Callable[[list[str]], str]) -> TextColumn:
    """The parts of a date or a time of day as one column."""
    parts = [table.texts[column] for column in columns]
    if len(parts) == 1:
        return parts[0]
    groups = group_rows(parts, table.row_count)
    whole = [[re.sub(r"[.,]0*$", "", text.strip()) for text in part.texts] for part in parts]
    cells = [
        np.array(texts)[part.codes[groups.firsts]] for texts, part in zip(whole, parts, strict=True)
    ]
    return TextColumn.coded(map(write, np.column_stack(cells).tolist()), groups.codes)


def _write_date(parts: list[str]) -> str:
    if len(parts) == 2 and re.fullmatch(r"\d{4}-[0-3]?\d?\d", "-".join(parts), re.ASCII):
        return str(np.datetime64(parts[0], "D") + np.timedelta64(int(parts[1]) - 1, "D"))
    return "-".join(parts)


def _plus(
    table: Table,
    written: WallTimes,
    cells: TextColumn,
    clocks: Sequence[Clock],
    zone: str,
    *,
    keep_offsets: bool = False,
) -> WallTimes:
    """Add to each row's time the time of day, or the zone, that it has in another column."""
    seconds, offsets = seconds_and_offsets(table, clocks, zone)
    pairs = written.codes.astype(np.int64) * len(clocks) + cells.codes
    distinct, codes = np.unique(pairs, return_inverse=True)
    time, clock = np.divmod(distinct, len(clocks))
    kept = keep_offsets & ~np.isnan(written.offset[time])
    return WallTimes(
        written.wall[time] + seconds[clock],
        np.where(kept, written.offset[time], offsets[clock]),
        codes.astype(np.intc),
    )


def _spread(compact: re.Match[str]) -> str:
    return f"{compact[1]}T{compact[2] or '00'}"


def _in_range(wall: Floats) -> Floats:
    return np.where((wall >= 0) & (wall < LATEST_INSTANT), wall, np.nan)


def _from_numbers(numbers: Floats) -> tuple[Floats, float]:
    """The times and the offset in Excel's days, which are local, or epochs in s, ms, µs or ns."""
    known = numbers[np.isfinite(numbers)]
    if len(known) and EXCEL_DAYS[0] <= known.min() and known.max() < EXCEL_DAYS[1]:
        wall, offset = (numbers - _EXCEL_EPOCH_DAYS) * DAY, np.nan
        wall = np.round(wall, 0 if typical_gap(wall) > 0.9 else 3)  # days are rounded when saved
    else:
        middle = np.median(known) if len(known) else 0.0
        unit = next((unit for unit in (1e9, 1e6, 1e3) if middle >= 1e8 * unit), 1.0)
        wall, offset = np.round(numbers / unit, 6), 0.0
    return _in_range(wall), offset


def _parse_clocks(texts: list[str]) -> list[Clock]:
    """A column's times of day, which may be Excel's fractions of a day, or the starts of ranges."""
    numbers = np.array([parse_number(text) for text in texts])
    known = numbers[~np.isnan(numbers)]
    if len(known) and known.max() <= 1 and (known % 1).any():
        return list(map(Clock, np.round(numbers * DAY)))
    if len(known) and known.max() <= 24 and np.isin(known % 1, (0, 0.25, 0.5, 0.75)).all():
        return list(map(Clock, numbers * HOUR))
    if len(known) and not (known % 1).any():  # 0, 15, ... 2345, without their leading zeros
        texts = [text.strip().zfill(4 if known.max() <= 2400 else 6) for text in texts]
    starts = [re.split(r"\s*[-–]\s*", text.strip())[0] for text in texts]
    ends = {text.strip()[-5:] for text in texts}
    if len(ends) > 3 and len(ends & set(starts)) > len(ends) / 2:  # 07:00-08:00 is no offset
        texts = starts
    return [parse_clock(text) or Clock(math.nan) for text in texts]
