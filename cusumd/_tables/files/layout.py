"""Where a table starts: telling the header from a title above it and units below it."""

import enum
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cusumd._tables import names
from cusumd._tables.cells.numbers import SIMPLE_NUMBER, is_missing_mark, parse_number
from cusumd._tables.cells.stamps import is_clock, parse_stamp
from cusumd._tables.cells.units import is_unit, split_unit


class Kind(enum.Flag):
    """What a cell holds. A mark for a missing value, such as `#N/A`, counts as empty."""

    EMPTY = enum.auto()
    TEXT = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    CLOCK = enum.auto()
    DATA = NUMBER | DATE | CLOCK


class HeaderRows(NamedTuple):
    """Where the header is and the body starts, among the first rows. Rows between hold units."""

    header: int | None
    body: int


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


def find_header(rows: Sequence[Sequence[str]]) -> HeaderRows:
    """Find the header among a table's first rows, which are equally long and not empty."""
    later = list(zip(*rows[len(rows) // 2 :][-20:], strict=True))
    kinds = [usual_kind(column) for column in later]
    used = [index for index, column in enumerate(later) if any(map(str.strip, column))]
    # The body starts where its most telling column does.
    for kind in (Kind.DATE, Kind.CLOCK, Kind.NUMBER):
        if kind in kinds:
            body = _first_data_row(rows, kinds.index(kind), kind)
            break
    else:
        body = len(rows)
    if body == 0:
        return HeaderRows(None, 0)
    header = max(range(body), key=lambda index: (*_merit(rows[index], used), index))
    if header and (rows[header - 1][0], rows[header][0]) == ("TIMESTAMP", "TS"):
        header -= 1  # in a TOA5 logger's row of units, the time's is "TS"
    for index in range(header + 1, body):
        if not _is_subheading(rows[index], len(used)):
            return HeaderRows(header, index)
    return HeaderRows(header, body)


def _first_data_row(rows: Sequence[Sequence[str]], column: int, kind: Kind) -> int:
    for index, row in enumerate(rows):
        if kind_of(row[column]) is not kind:
            continue
        # A title may hold a date or a number too, but then a header follows it closely.
        has_header = any(_is_known_header(above) for above in rows[:index])
        if has_header or not any(
            _is_known_header(below) or (_is_words(below) and _filled(below) > _filled(row))
            for below in rows[index + 1 : index + 6]
        ):
            return index
    return len(rows)


def _merit(row: Sequence[str], used: list[int]) -> tuple[bool, bool, bool, int]:
    filled = _filled([row[index] for index in used])
    return 2 * filled > len(used), _is_known_header(row), not _is_units(row), filled


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_words(row: Sequence[str]) -> bool:
    return not any(kind_of(cell) in Kind.DATA for cell in row)


def _is_known_header(row: Sequence[str]) -> bool:
    known = any(names.keyword(cell) in names.KNOWN and ":" not in cell[-1:] for cell in row)
    return known and not any(kind_of(cell) in Kind.DATE | Kind.CLOCK for cell in row)


def _is_units(row: Sequence[str]) -> bool:
    return 2 * sum(map(is_unit, row)) > _filled(row)


def _is_subheading(row: Sequence[str], width: int) -> bool:
    """Whether a row belongs to the header. In a lone column, a word may be a faulty value."""
    if width > 1:
        return _is_units(row) or _is_words(row)
    return _is_units(row)
