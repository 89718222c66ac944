"""Day against month, settled from the whole column.

The order is the one in which all dates exist. Failing that it is the header's, and then the one in
which the days follow one another. Dates with dots, such as `01.02.03`, are otherwise day first.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from cusumd._tables.cells.stamps import WrittenDate
from cusumd._tables.format import DateOrder
from cusumd._tables.table import Table
from cusumd.detector.arrays import Floats

_EPOCH = date(1970, 1, 1).toordinal()
_MEANING: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Locate = Callable[[int], tuple[int, str]]
"""From the index of a date to the first row that has it, and that row's cell."""


def settle_days(
    table: Table, dates: Sequence[WrittenDate], locate: Locate, *, heading: str, runs_on: bool
) -> Floats:
    """Days since 1970 for each distinct date, and NaN for an impossible one.

    `runs_on` says that the rows are samples, several to a day, so their days should be in a run.
    """
    readings = {order: np.array([_day(written, order) for written in dates]) for order in _MEANING}
    valid = {order: ~np.isnan(days) for order, days in readings.items()}
    most = max(flags.sum() for flags in valid.values())
    possible = [order for order in _MEANING if valid[order].sum() == most]
    if given := table.format.date_order:
        if given not in possible:
            row, text = locate(int((valid[possible[0]] & ~valid[given]).argmax()))
            raise table.error(f"{text!r} is not {_MEANING[given]}, as `date_order` says.", row)
        return readings[given]

    only_day_first = valid["dmy"] & ~valid["mdy"]
    only_month_first = valid["mdy"] & ~valid["dmy"]
    if only_day_first.any() and only_month_first.any() and "ymd" not in possible:
        row, text = locate(int(only_day_first.argmax()))
        other_row, other = locate(int(only_month_first.argmax()))
        raise table.error(
            f"{text!r} is day first, but {other!r} at {table.place(other_row)} is month first. "
            "Write all dates one way.",
            row,
        )
    first = readings[possible[0]]
    if all(np.array_equal(readings[order], first, equal_nan=True) for order in possible):
        return first
    if (stated := _stated_order(heading)) in possible:
        return readings[stated]

    choices = {order: readings[order] for order in possible}
    order = _unbroken(choices, runs_on) or _customary(choices, dates)
    differs = np.any([(days != first) & ~np.isnan(first) for days in choices.values()], axis=0)
    row, text = locate(int(differs.argmax()))
    if order is None:
        meanings = " or ".join(_MEANING[choice] for choice in possible)
        arguments = " or ".join(f"`date_order={choice!r}`" for choice in possible)
        raise table.error(
            f"{text!r} could be {meanings}, and no other date shows which. Give {arguments}.", row
        )
    table.note(f"read dates such as {text!r} {_MEANING[order]}. If wrong, give `date_order`.")
    return readings[order]


def _day(written: WrittenDate, order: DateOrder) -> float:
    part = dict(zip(written.order or order, written.parts, strict=True))
    year = part["y"]
    if year < 100:
        year += 1900 if year >= 70 else 2000
    try:
        day = date(year, part["m"], part["d"]).toordinal() - _EPOCH
    except ValueError:
        return np.nan
    return day if 1970 <= year < 9999 else np.nan


def _stated_order(heading: str) -> DateOrder | None:
    """The order that a header such as `Date (DD/MM/YYYY)` gives."""
    match = re.search(r"([dmy])\1+[-/.]([dmy])\2+[-/.]([dmy])\3+", heading.lower())
    letters = "".join(match.groups()) if match else ""
    return next((order for order in _MEANING if order == letters), None)


def _unbroken(readings: dict[DateOrder, Floats], runs_on: bool) -> DateOrder | None:
    """The one reading in which most days follow the day before."""

    def runs(days: Floats) -> bool:
        gaps = np.diff(np.unique(days[~np.isnan(days)]))
        # Twelve dates with one row each might as well be the first of every month.
        return (runs_on or len(gaps) >= 12) and 2 * int((gaps == 1).sum()) > len(gaps)

    running = [order for order, days in readings.items() if runs(days)]
    return running[0] if len(running) == 1 else None


def _customary(readings: dict[DateOrder, Floats], dates: Sequence[WrittenDate]) -> DateOrder | None:
    """The order that custom gives: day first with dots, and seldom year first with slashes."""
    separators = {written.separator for written in dates if written.order is None}
    if separators == {"."} and "dmy" in readings:
        return "dmy"
    year_last = [order for order in readings if order != "ymd"]
    agree = np.array_equal(readings[year_last[0]], readings[year_last[-1]], equal_nan=True)
    return year_last[0] if separators == {"/"} and agree else None
