"""A table in memory, which reads as the same table in a file would."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cusumd._tables import limits
from cusumd._tables.cells.columns import StampColumn, TextColumn
from cusumd._tables.cells.numbers import NumberColumn
from cusumd._tables.cells.stamps import write_stamp
from cusumd._tables.files.frames import FrameColumn
from cusumd._tables.files.rows import cell_text
from cusumd._tables.format import TableFormat
from cusumd._tables.table import SAMPLE_ROWS, Readers, Table
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.planner.progress import Progress

# A frame's text is converted so many rows at a time, which bounds the memory. It is a judgement.
_BLOCK_ROWS = 1 << 14


class FrameTable(Table):
    """A table whose numbers and datetimes are taken as they are. Its rows count from 0."""

    def __init__(self, columns: list[FrameColumn], name: str, table_format: TableFormat) -> None:
        super().__init__(name, table_format, [], len(columns[0].cells) if columns else 0)
        if not self.row_count:
            raise self.error("the table has no rows.")
        limits.check_size(name, len(columns), limits.COLUMNS, "columns")
        self._columns = [_with_elapsed_seconds(column) for column in columns]
        sample = [_texts(column, slice(SAMPLE_ROWS)) for column in self._columns]
        self._describe([column.name for column in columns], [""] * len(columns), sample)

    def _count_rows(self) -> int:
        return self.row_estimate

    def _row_name(self, row: int) -> str:
        return f"row {row}"

    def _fill_columns(self, readers: Readers, progress: Progress) -> None:
        cells = self.row_count * len({*self.numbers, *self.texts})
        limits.check_size(self.name, cells, limits.CELLS, "cells")
        for done, (index, reader) in enumerate(readers, start=1):
            column = self._columns[index]
            if isinstance(reader, NumberColumn) and column.cells.dtype.kind in "biuf":
                reader.extend_numbers(_as_written(column.cells))
            elif isinstance(reader, TextColumn) and column.cells.dtype.kind == "M":
                self.texts[index] = StampColumn(*_wall_and_offset(column, slice(None)))
            elif column.cells.dtype.kind in "biuf":
                distinct, codes = np.unique(column.cells, return_inverse=True)
                texts = _texts(FrameColumn(column.name, distinct), slice(None))
                self.texts[index] = TextColumn.coded(texts, codes)
            else:
                for start in range(0, self.row_count, _BLOCK_ROWS):
                    reader.extend(_texts(column, slice(start, start + _BLOCK_ROWS)))
            progress(f"Reading {self.name}", done / len(readers))


def _with_elapsed_seconds(column: FrameColumn) -> FrameColumn:
    """Take durations as times of day, or as seconds if they pass a day, as a simulation's do."""
    if column.cells.dtype.kind != "m":
        return column
    seconds = column.cells / np.timedelta64(1, "s")
    if (seconds > DAY).any():
        return FrameColumn(column.name, seconds)
    return FrameColumn(column.name, column.cells.astype("m8[us]"))


def _texts(column: FrameColumn, rows: slice) -> list[str]:
    cells = column.cells[rows]
    if cells.dtype.kind == "M":
        wall, offset = _wall_and_offset(column, rows)
        return list(map(write_stamp, wall.tolist(), offset.tolist()))
    if cells.dtype.kind == "f":
        cells = _as_written(cells)
    return [cell if type(cell) is str else cell_text(cell) for cell in cells.tolist()]


def _wall_and_offset(column: FrameColumn, rows: slice) -> tuple[Floats, Floats]:
    wall = column.cells[rows].astype("M8[us]")
    second = np.timedelta64(1, "s")
    seconds = (wall - np.datetime64(0, "us")) / second
    if column.utc is None:
        return seconds, np.full(len(wall), np.nan)
    return seconds, (wall - column.utc[rows].astype("M8[us]")) / second


def _as_written(cells: NDArray[Any]) -> Floats:
    """Numbers as a file would give them back: a 32-bit 40.1 is 40.1, not 40.099998."""
    values = cells.astype(np.float64, copy=False)
    if cells.dtype.kind != "f" or cells.dtype.itemsize >= 8:
        return values
    open_rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    for digits in range(np.finfo(cells.dtype).precision, 10):
        exact = values[open_rows]
        power = digits - 1 - np.floor(np.log10(np.abs(exact)))
        up, down = 10 ** np.maximum(power, 0), 10 ** np.maximum(-power, 0)
        short = np.round(exact * up / down) * down / up
        with np.errstate(over="ignore"):
            same = short.astype(cells.dtype) == cells[open_rows]
        values[open_rows[same]] = short[same]
        open_rows = open_rows[~same]
    return values
