"""Columns of numbers that give the time of day of a row's interval, as `FromHour` and `ToHour`."""

import re
from typing import Literal, NamedTuple

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.table import Table
from cusumd.detector.arrays import Floats

Part = Literal["hour", "minute", "time"]

_START = "from|start|starting|begin|beginning|von|beginn|inizio|desde|inicio|début|debut"
_END = "to|end|ending|until|till|stop|bis|ende|fine|hasta|fin"
_FILLER = "local|of|the|day|interval|period|reading|sample|no|number|index"
_HOUR = "hour|hr|hh|stunde|ora|hora|heure"
_HEADER = re.compile(
    rf"(?:(?P<start>{_START})|(?P<end>{_END})|(?P<hour>{_HOUR})|(?P<minute>minute|min)"
    rf"|(?P<time>time|zeit)|{_FILLER})+"
)
# The largest number in each part. A whole time of day is written as 2330.
_LARGEST: dict[Part, int] = {"hour": 24, "minute": 60, "time": 2400}


class ClockPart(NamedTuple):
    """The part of a time of day that a column holds, and whether that ends the interval."""

    part: Part
    is_end: bool


def clock_part(table: Table, column: int) -> ClockPart | None:
    """What a column holds of the time of day, if its header and its numbers both say so."""
    header = _HEADER.fullmatch(names.keyword(table.header[column]))
    if not header or table.kinds[column] is not Kind.NUMBER:
        return None
    is_bound = bool(header["start"] or header["end"])
    part: Part
    if header["hour"]:
        part = "hour"
    elif is_bound and header["minute"]:
        part = "minute"
    elif is_bound and header["time"]:
        part = "time"
    elif is_bound and _is_half_of_a_pair(table, column):
        part = "hour"
    else:
        return None

    numbers = _numbers(table, column)
    numbers = numbers[~np.isnan(numbers)]
    in_range = (numbers >= 0) & (numbers <= _LARGEST[part])
    on_quarters = numbers % 0.25 == 0  # an hour may be written as 7.5
    return ClockPart(part, bool(header["end"])) if (in_range & on_quarters).all() else None


def interval_clocks(table: Table, among: list[int]) -> tuple[int, ...]:
    """The hour and the minute at which each row's interval starts, or else those of its end."""
    found: dict[Part, int] = {}
    parts = {column: held for column in among if (held := clock_part(table, column))}
    has_start = any(not is_end and part != "minute" for part, is_end in parts.values())
    for column, (part, is_end) in parts.items():
        if not (is_end and has_start):
            found.setdefault(part, column)
    if "hour" in found:
        return (found["hour"], found["minute"]) if "minute" in found else (found["hour"],)
    return (found["time"],) if "time" in found else ()


def _is_half_of_a_pair(table: Table, column: int) -> bool:
    """Whether a bare `From` or `To` is a fixed number of hours from such a column beside it.

    A meter's readings at the start and the end of a day are not.
    """
    if len(set(table.sample[column])) <= 2:  # a switch, such as a pump's `Start`
        return False
    for other in (column - 1, column + 1):
        if 0 <= other < len(table.header) and _HEADER.fullmatch(names.keyword(table.header[other])):
            lengths = (_numbers(table, other) - _numbers(table, column)) % 24
            if lengths[0] > 0 and (lengths == lengths[0]).all():
                return True
    return False


def _numbers(table: Table, column: int) -> Floats:
    return np.array([parse_number(cell) for cell in table.sample[column]])
