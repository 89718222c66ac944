"""A file as rows of text, whatever its format."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta

from cusumd._tables.cells.numbers import Stored

BLOCK_ROWS = 512
"""Rows are passed on in blocks that fit in the processor's cache."""


@dataclass(frozen=True)
class CellBlock:
    """Equally long rows in one flat list, which is much quicker to make and to cut into columns."""

    cells: list[str]
    width: int

    def __iter__(self) -> Iterator[list[str]]:
        return (self.cells[at : at + self.width] for at in range(0, len(self.cells), self.width))

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width]


Block = tuple[Sequence[int], Iterable[list[str]]]
"""Some rows, and before them the line on which each starts."""


@dataclass(frozen=True)
class FileRows:
    """A file's rows. `delimiter` is None for a workbook, and `row_count` is an estimate, or 0."""

    name: str
    blocks: Iterator[Block]
    row_count: int
    delimiter: str | None
    notes: list[str]

    def place(self, line: int) -> str:
        return f"{'row' if self.delimiter is None else 'line'} {line}"


def cell_text(cell: object) -> str:
    """A workbook's or frame's cell as text, so that one reader serves every format."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return "" if math.isnan(cell) else Stored(cell)
    if cell is None or str(cell) in ("NaT", "<NA>", "nan"):
        return ""
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
