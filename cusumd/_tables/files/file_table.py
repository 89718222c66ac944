"""A table in a file: its header is found among the first rows, and its body is read in blocks."""

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from cusumd._tables import limits, names
from cusumd._tables.cells.kinds import Kind, kind_of
from cusumd._tables.files.header import find_header
from cusumd._tables.files.rows import Block, CellBlock, FileRows
from cusumd._tables.format import TableFormat
from cusumd._tables.table import NO_ROWS, SAMPLE_ROWS, Readers, Table
from cusumd.detector.errors import InputError
from cusumd.planner.progress import Progress

# The header is looked for among so many rows. This is a judgement.
_HEAD_ROWS = 200


class FileTable(Table):
    """A table whose cells are text, and whose messages name a line or a sheet's row."""

    def __init__(self, source: FileRows, table_format: TableFormat) -> None:
        super().__init__(
            source.name, table_format, source.notes, source.row_count, source.delimiter
        )
        self._source = source
        self._lines = array("i")

        lines, rows = self._read_head()
        width = max(map(len, rows))
        padded = [row + [""] * (width - len(row)) for row in rows[:_HEAD_ROWS]]
        header, body = find_header(padded)
        self.has_header = header is not None
        self._title = units = [""] * width
        if header is not None:
            self._title = padded[header] if source.delimiter is None else rows[header]
            units = padded[header + 1] if body > header + 1 else units
        self._preamble = rows[:body]
        self._head: Block = (lines[body:], rows[body:])
        if not (first := padded[body : body + SAMPLE_ROWS]):
            raise self.error(NO_ROWS)
        sample = [[row[column] for row in first] for column in range(len(self._title))]
        self._describe(self._title, units, sample)
        if header:
            self.header = _with_names_above(self.header, padded[header - 1])
        # A row whose cell in this column starts with a digit is no total, header or empty row.
        telling = [kind for kind in (Kind.DATE, Kind.CLOCK, Kind.NUMBER) if kind in self.kinds]
        self._key = self.kinds.index(telling[0]) if telling else 0

    def _count_rows(self) -> int:
        return len(self._lines)

    def first_skipped(self) -> str | None:
        """The first line between two rows that wasn't read, unless every row has one after it."""
        apart = np.diff(self._lines) > 1
        if apart.any() and not apart.all():
            return self._source.place(self._lines[int(apart.argmax())] + 1)
        return None

    def _row_name(self, row: int) -> str:
        return self._source.place(self._lines[row])

    def _fill_columns(self, readers: Readers, progress: Progress) -> None:
        if self._delimiter == "," and not any("," in cell for row in self._head[1] for cell in row):
            self._proven_marks.add(".")
        if self._delimiter is not None:  # a workbook may overstate its rows
            cells = self.row_estimate * len({*self.numbers, *self.texts})
            limits.check_size(self.name, cells, limits.CELLS, "cells")
        for block in chain([self._head], self._source.blocks):
            lines, grid = self._square(*block)
            if not lines:
                continue
            for column, reader in readers:
                reader.extend(grid.column(column))
            self._lines.extend(lines)
            for texts in self.texts.values():
                limits.check_size(self.name, texts.distinct, limits.TIMES, "times")
            progress(f"Reading {self.name}", lines[-1] / max(self.row_estimate, lines[-1]))
        if not self.row_count:
            raise self.error(NO_ROWS)

    def _read_head(self) -> tuple[list[int], list[list[str]]]:
        lines: list[int] = []
        rows: list[list[str]] = []
        for block in self._source.blocks:
            for line, row in zip(*block, strict=True):
                if _has_content(row):
                    lines.append(line)
                    rows.append(row)
            if len(rows) >= _HEAD_ROWS:
                break
        if not rows:
            raise self.error("the file is empty.")
        return lines, rows

    def _square(
        self, lines: Sequence[int], rows: Iterable[list[str]]
    ) -> tuple[Sequence[int], CellBlock]:
        """Drop empty rows, totals and repeats of the header; make the rest as wide as it is."""
        width = len(self._title)
        if isinstance(rows, CellBlock) and rows.width == width:
            keys = rows.column(self._key)
            if all(key.lstrip()[:1].isdigit() for key in set(keys)):
                return lines, rows
        kept, cells = [], []
        for line, row in zip(lines, rows, strict=True):
            if not self._is_data(line, row):
                continue
            if len(row) > width and any(kind_of(cell) in Kind.DATA for cell in row[width:]):
                raise InputError(
                    f"{self.name}, {self._source.place(line)}: {len(row)} cells under a header "
                    f"of {width}. Look for a missing name, or a comma inside a number."
                )
            kept.append(line)
            cells += row if len(row) == width else (row + [""] * width)[:width]
        return kept, CellBlock(cells, width)

    def _is_data(self, line: int, row: list[str]) -> bool:
        key = row[self._key].strip() if self._key < len(row) else ""
        caption = key or next(filter(None, map(str.strip, row)), "")
        if caption.rstrip(":").lower() in names.SUMMARY:
            self.note(f"left out the summary {caption!r} at {self._source.place(line)}.")
            return False
        if key[:1].isdigit():
            return True
        if not _has_content(row) or _is_comment(row, key) or row in self._preamble:
            return False
        if self.has_header and key and key == self._title[self._key].strip():
            this_header = names.fold(names.tidy("".join(row)))
            first_header = names.fold("".join(map(names.tidy, self._title)))
            if this_header != first_header:
                raise InputError(
                    f"{self.name}, {self._source.place(line)}: a second table starts here, with "
                    "other columns. Save each table in a file of its own."
                )
            return False
        return True


def _with_names_above(header: list[str], above: list[str]) -> list[str]:
    """Tell repeated headers, as in `Time, Value, Time, Value`, apart by the row above."""
    counts = Counter(filter(None, header))
    owners = [names.tidy(cell) for cell in above]
    for column in range(1, len(owners)):  # a merged cell has its name in the first column only
        owners[column] = owners[column] or owners[column - 1]
    if len(set(owners) - {""}) < 2:
        return header
    return [
        f"{owner}/{title}" if counts[title] > 1 and owner else title
        for owner, title in zip(owners, header, strict=False)
    ]


def _is_comment(row: list[str], key: str) -> bool:
    """Whether a row starts with `#`, other than as a spreadsheet's `#N/A` or `#VALUE!` does."""
    return row[0].startswith("#") and Kind.TEXT in (kind_of(row[0]), kind_of(key))


def _has_content(row: list[str]) -> bool:
    """Whether a row is more than blank, a code fence, or the filler that ends a logger's file."""
    return bool("".join(row).strip(" \t\xa0\0\x1a\ufeff`"))
