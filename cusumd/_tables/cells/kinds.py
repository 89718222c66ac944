"""What a cell holds, and what most of a column holds: a number, a date, a time of day or text."""

import enum
import math
from collections import Counter
from collections.abc import Sequence

from cusumd._tables.cells.numbers import SIMPLE_NUMBER, is_missing_mark, parse_number
from cusumd._tables.cells.stamps import is_clock, parse_stamp
from cusumd._tables.cells.units import split_unit


class Kind(enum.Flag):
    """What a cell holds. A mark for a missing value, such as `#N/A`, counts as empty."""

    EMPTY = enum.auto()
    TEXT = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    CLOCK = enum.auto()
    DATA = NUMBER | DATE | CLOCK


def kind_of(cell: str) -> Kind:
    if SIMPLE_NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if is_missing_mark(cell):
        return Kind.EMPTY
    if parse_stamp(cell):
        return Kind.DATE
    if not math.isnan(parse_number(cell)):
        return Kind.NUMBER
    if is_clock(cell):
        return Kind.CLOCK
    return Kind.NUMBER if split_unit(cell)[1] else Kind.TEXT


def usual_kind(cells: Sequence[str]) -> Kind:
    """What most of a column's filled cells are."""
    counts = Counter(kind for cell in cells if (kind := kind_of(cell)) is not Kind.EMPTY)
    return max(counts, key=lambda kind: (counts[kind], kind in Kind.DATA), default=Kind.EMPTY)
