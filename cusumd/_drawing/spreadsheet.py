"""CSV that a spreadsheet opens safely: numbers stay numbers, and text stays text."""

import csv
import io
import math
import unicodedata
from collections.abc import Iterable, Sequence

from cusumd.detector.errors import printable
from cusumd.detector.files import StrPath, write_atomically

Cell = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs. None and NaN are empty cells.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_atomically(path, text.getvalue().encode("utf-8-sig", errors="replace"))


def write_plain_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table for cusumd to read again, with its cells as they are.

    No cell may look like a formula. A network's signals don't, as each name starts with its kind.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    write_atomically(path, text.getvalue().encode())


def _cell(cell: Cell) -> str | float:
    if isinstance(cell, str):
        cell = printable(cell, keep="\t\r\n")
        # Some spreadsheets skip leading space, and take full-width signs for the plain ones.
        start = unicodedata.normalize("NFKC", cell.lstrip()[:1])
        is_formula = start.startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
        return f"'{cell}" if is_formula else cell
    return "" if cell is None or math.isnan(cell) else cell
