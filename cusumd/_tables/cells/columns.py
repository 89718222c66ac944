"""Columns that aren't numbers, each kept as its distinct cells and a code for every row."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd._tables.cells.stamps import write_stamp
from cusumd.detector.arrays import Flags, Floats, Integers


class TextColumn:
    """A column as its distinct texts and, for each row, the index of its own."""

    def __init__(self) -> None:
        self._code_of: dict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")

    @classmethod
    def coded(cls, texts: Iterable[str], codes: NDArray[np.integer]) -> "TextColumn":
        """The column in which each row has one of `texts`, which needn't be distinct."""
        column = cls()
        recoded = np.array([column._code_of[text] for text in texts], dtype=np.intc)
        column._codes.frombytes(recoded[codes].tobytes())
        return column

    @property
    def texts(self) -> list[str]:
        return list(self._code_of)

    @property
    def codes(self) -> NDArray[np.intc]:
        return np.frombuffer(self._codes, dtype=np.intc)

    @property
    def distinct(self) -> int:
        return len(self._code_of)

    def extend(self, cells: Sequence[str]) -> None:
        self._codes.extend(map(self._code_of.__getitem__, cells))

    def cell(self, row: int) -> str:
        return self.texts[self._codes[row]].strip()

    def blank_rows(self) -> Flags:
        return np.array([not text.strip() for text in self.texts])[self.codes]

    def repeat(self, times: int) -> None:
        """Repeat every row so many times."""
        self._codes = array("i", np.repeat(self.codes, times).tobytes())


class StampColumn(TextColumn):
    """A frame's column of datetimes, which needs no parsing. It is text only in messages.

    `wall` and `offset` are the wall-clock seconds and the offset from UTC of each distinct time.
    """

    def __init__(self, wall: Floats, offset: Floats) -> None:
        instants = wall - np.nan_to_num(offset)
        _, first, codes = np.unique(instants, return_index=True, return_inverse=True)
        self.wall, self.offset = wall[first], offset[first]
        self._codes = array("i", codes.astype(np.intc).tobytes())

    @property
    def texts(self) -> list[str]:
        return list(map(write_stamp, self.wall.tolist(), self.offset.tolist()))

    @property
    def distinct(self) -> int:
        return len(self.wall)

    def cell(self, row: int) -> str:
        return write_stamp(self.wall[self.codes[row]], self.offset[self.codes[row]])


class Groups(NamedTuple):
    """Rows that agree in some columns: the group of each row, and the first row of each group."""

    codes: NDArray[np.intc]
    firsts: Integers


def group_rows(columns: Sequence[TextColumn], row_count: int) -> Groups:
    """Number the distinct combinations of some columns' cells, in the order of the rows."""
    codes, size = np.zeros(row_count, dtype=np.intc), 1
    for column in columns:
        if size == 1:
            codes, size = column.codes, column.distinct
        elif size * column.distinct <= row_count:  # spares a sort
            codes, size = codes * np.intc(column.distinct) + column.codes, size * column.distinct
        else:
            pairs = codes.astype(np.int64) * column.distinct + column.codes
            distinct, inverse = np.unique(pairs, return_inverse=True)
            codes, size = inverse.astype(np.intc), len(distinct)
    firsts = np.full(size, row_count, dtype=np.intc)
    np.minimum.at(firsts, codes, np.arange(row_count, dtype=np.intc))
    order = np.argsort(firsts)
    ranks = np.argsort(order).astype(np.intc)
    occurring = order[: np.count_nonzero(firsts < row_count)]
    return Groups(ranks[codes], firsts[occurring].astype(np.intp))
