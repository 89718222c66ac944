"""Where a table starts: telling the header from a title above it and units below it."""

from collections.abc import Sequence
from typing import NamedTuple

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind, kind_of, usual_kind
from cusumd._tables.cells.units import is_unit_heading

# The tuned values below are judgements, unless their comment names a source.

# The kind of each column is judged on so many of the last rows.
_BODY_SAMPLE_ROWS = 20
# A date or a number may be part of a title if a header follows within so many rows.
_TITLE_ROWS = 5


class HeaderRows(NamedTuple):
    """Where the header is and the body starts, among the first rows. Rows between hold units."""

    header: int | None
    body: int


def find_header(rows: Sequence[Sequence[str]]) -> HeaderRows:
    """Find the header among a table's first rows, which are equally long and not empty."""
    later = list(zip(*rows[len(rows) // 2 :][-_BODY_SAMPLE_ROWS:], strict=True))
    kinds = [usual_kind(column) for column in later]
    used = [index for index, column in enumerate(later) if any(map(str.strip, column))]
    # The body starts where its most telling column does.
    for kind in (Kind.DATE, Kind.CLOCK, Kind.NUMBER):
        if kind in kinds:
            body = _first_data_row(rows, kinds, kind)
            break
    else:
        body = len(rows)
    if body == 0:
        return HeaderRows(None, 0)
    header = max(range(body), key=lambda index: (*_merit(rows[index], used), index))
    while header and _heads(rows[header - 1], rows[header], used):
        header -= 1
    for index in range(header + 1, body):
        if not _is_subheading(rows[index], len(used)):
            return HeaderRows(header, index)
    return HeaderRows(header, body)


def _heads(above: Sequence[str], row: Sequence[str], used: list[int]) -> bool:
    """Whether the row above holds the names, and this one only says more about them.

    Both rows then name the time, in one column, as `Date` over `Local time` does.
    """
    if (above[0], row[0]) == ("TIMESTAMP", "TS"):  # a TOA5 logger's names and units
        return True
    pairs = [(above[column], row[column]) for column in used]
    if not any(_names_time(upper) and _names_time(lower) for upper, lower in pairs):
        return False
    if not all(upper.strip() for upper, _ in pairs) or any(map(names.is_value, row)):
        return False
    if any(kind_of(upper) in Kind.DATE | Kind.CLOCK for upper, _ in pairs):
        return False
    # Names that repeat need both rows to tell them apart.
    upper_names, lower_names = ({*cells} for cells in zip(*pairs, strict=True))
    return len(upper_names) == len(pairs) and (len(lower_names) == len(pairs) or _is_units(row))


def _names_time(cell: str) -> bool:
    return names.keyword(cell) in names.TIME and not cell.rstrip().endswith(":")


def _first_data_row(rows: Sequence[Sequence[str]], kinds: list[Kind], kind: Kind) -> int:
    """The first row that has a cell of some kind, in the first column of that kind."""
    column = kinds.index(kind)
    for index, row in enumerate(rows):
        if kind_of(row[column]) is not kind:
            continue
        has_header = any(_is_known_header(above) for above in rows[:index])
        if kind is Kind.NUMBER and not has_header and _names_numbers(rows, index, kinds):
            continue
        # A title may hold a date or a number too, but then a header follows it closely.
        if has_header or not any(
            _is_known_header(below) or (_is_words(below) and _filled(below) > _filled(row))
            for below in rows[index + 1 : index + 1 + _TITLE_ROWS]
        ):
            return index
    return len(rows)


def _names_numbers(rows: Sequence[Sequence[str]], index: int, kinds: list[Kind]) -> bool:
    """Whether a row is a header, though it starts with what reads as a number: `No` or `101`."""
    row = rows[index]
    columns = [column for column, kind in enumerate(kinds) if kind is Kind.NUMBER]
    words = [row[column] for column in columns if kind_of(row[column]) is Kind.TEXT]
    if any(names.keyword(word) in names.KNOWN | names.CALENDAR for word in words):
        return True
    if _has_digit(row[columns[0]]):
        return False
    # The row starts with a state, such as `ON`. Under a row of names, that is a reading.
    if any(_is_words(above) and _filled(above) >= _filled(row) for above in rows[:index]):
        return False
    return bool(words) or _has_digit(rows[-1][columns[0]])


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _merit(row: Sequence[str], used: list[int]) -> tuple[bool, bool, bool, int]:
    """How much a row looks like the header. The earlier tests weigh more."""
    filled = _filled([row[index] for index in used])
    is_mostly_filled = 2 * filled > len(used)
    is_known = _is_known_header(row) and not _is_only_units(row)
    return is_mostly_filled, is_known, not _is_units(row), filled


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_words(row: Sequence[str]) -> bool:
    return not any(kind_of(cell) in Kind.DATA for cell in row)


def _is_known_header(row: Sequence[str]) -> bool:
    known = any(names.keyword(cell) in names.KNOWN and ":" not in cell[-1:] for cell in row)
    return known and not any(kind_of(cell) in Kind.DATE | Kind.CLOCK for cell in row)


def _is_units(row: Sequence[str]) -> bool:
    """Whether most cells are units. A word for the time suits names and units alike."""
    cells = [cell for cell in row if is_unit_heading(cell) or not _names_time(cell)]
    return 2 * sum(map(is_unit_heading, cells)) > _filled(cells)


def _is_only_units(row: Sequence[str]) -> bool:
    return _filled(row) > 1 and sum(map(is_unit_heading, row)) == _filled(row)


def _is_subheading(row: Sequence[str], width: int) -> bool:
    """Whether a row belongs to the header. In a lone column, a word may be a faulty value."""
    if width > 1:
        return _is_units(row) or _is_words(row)
    return _is_units(row)
