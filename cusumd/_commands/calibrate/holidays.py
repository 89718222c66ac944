"""The `holidays` option: a country or region, a file of dates, or the dates themselves."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from cusumd._tables import TableFormat
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.files.opening import open_table
from cusumd._tables.times.wall_clock import parse_times
from cusumd.detector.clock import DAY
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Holidays
from cusumd.planner.calibration.holidays import holidays_of, holidays_on, is_region_code

HolidaysLike = StrPath | Sequence[date | str]


def find_holidays(given: HolidaysLike, first_year: int, history: TableFormat | None) -> Holidays:
    """Return the dates that the option names. A file's dates are in the order of the history's."""
    if isinstance(given, str) and is_region_code(given) and not Path(given).is_file():
        return holidays_of(given, first_year)
    if isinstance(given, Sequence) and not isinstance(given, str):
        return holidays_on(map(_as_date, given))
    table_format = TableFormat(date_order=history.date_order) if history else None
    return holidays_on(_read_dates(given, table_format))


def _as_date(given: date | str) -> date:
    try:
        day = date.fromisoformat(given) if isinstance(given, str) else given
        return date(day.year, day.month, day.day) if isinstance(day, datetime) else day
    except (TypeError, ValueError):
        raise InputError(f"`holidays` holds {given!r}, not a date such as 2024-12-25") from None


def _read_dates(path: StrPath, table_format: TableFormat | None) -> list[date]:
    with open_table(path, "holidays", table_format) as table:
        column = next((at for at, kind in enumerate(table.kinds) if kind is Kind.DATE), None)
        if column is None:
            raise table.error("no column holds dates. Write one a line, such as 2024-12-25.")
        table.read(texts=[column])
    cells = table.texts[column]
    parsed = parse_times(table, cells, "", "UTC", sampled=False, runs_on=False)
    walls = parsed.wall[cells.codes]
    unreadable = np.flatnonzero(np.isnan(walls)).tolist()
    if unreadable:
        row = unreadable[0]
        raise table.error(f"{cells.cell(row)[:40]!r} is not a date such as 2024-12-25.", row)
    return [date(1970, 1, 1) + timedelta(days=days) for days in (walls // DAY).tolist()]
