"""Cells as numbers.

Either mark is read as a decimal mark at first. Only a cell such as `1,234` could mean something
else, so those are remembered until the rest of the file has shown what the mark is.
"""

import functools
import math
import re
import unicodedata
from array import array
from collections.abc import Sequence
from itertools import repeat
from operator import contains

import msgspec
import numpy as np

from cusumd._tables.cells.units import MULTIPLES, SCALED, split_unit
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.vocabulary import SWITCHES

SIMPLE_NUMBER = re.compile(r" ?-?\d{1,20}(\.\d+)?")
_FILLER = re.compile(r"[-–—?*.]*|#?n[/.]?[ad]\.?|nan|null|none", re.I)
_MISSING = re.compile(rf"{_FILLER.pattern}|#.*[!?]|bad.*|no ?data|missing")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?\d{1,3}([.,'\u2019\s])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d+))?")
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_LETTER_AFTER_DIGIT = re.compile(r"\d[^\S\n]?(?![eE][-+\d])(?:[^\W\d_]|[°€$£])")
_JSON = msgspec.json.Decoder(list[float | None])
# A column remembers so many words, such as `ON` or `Bad`, for its quick way of reading. Each costs
# a pass over a block, and twelve is a judgement.
_REMEMBERED_MARKS = 12


class Stored(str):
    """A number that a workbook stored as one. Its point says nothing of how people type them."""

    __slots__ = ()


@functools.lru_cache(maxsize=1024)
def parse_number(text: str) -> float:
    """A number however it is written, 1 or 0 for a state such as `ON`, and otherwise NaN."""
    if SIMPLE_NUMBER.fullmatch(text):
        return float(text)
    text = unicodedata.normalize("NFKC", text).strip().lstrip("='").strip('"')
    text = text.lower().replace("−", "-")
    if negative := _ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        return value if math.isfinite(value) else math.nan
    if grouped := _GROUPED.fullmatch(text):
        return parse_number(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if text.endswith("%"):
        return parse_number(text.rstrip("%")) / 100
    return SWITCHES.get(text, math.nan)


def is_missing_mark(text: str) -> bool:
    """Whether a cell is one of the usual ways to say that there is no value."""
    return bool(_MISSING.fullmatch(text.strip().lower()))


def _proof_of(mark: str, other: str) -> re.Pattern[str]:
    """A pattern for a line that is a number only if `mark` is the decimal mark."""
    mark, other = re.escape(mark), re.escape(other)
    return re.compile(
        rf"\n[ +−(-]*+(?![1-9]\d?\d?{mark}\d\d\d[ %)-]*\n)"
        rf"(?:(?:\d[\d{other}'\u2019 \xa0\u202f]*+)?{mark}\d+(?:[eE][+-]?\d+)?"
        rf"|\d+(?:{other}\d\d\d){{2,}})[ %)-]*\n"
    )


_PROOFS = {".": _proof_of(".", ","), ",": _proof_of(",", ".")}


class NumberColumn:
    """A column of numbers, gathered a block of cells at a time.

    `proven` holds the marks that are known to be decimal marks, and is shared by a table's columns.
    `faults` are the rows whose text says that the sensor failed, such as `Bad`. A mere filler, such
    as `NaN` or `-`, is no fault.
    """

    def __init__(self, proven: set[str], *, in_workbook: bool) -> None:
        self.unusable = 0
        self.faults = array("i")
        self.first_unusable: tuple[int, str] | None = None
        self.unknown_scale: tuple[int, str] | None = None
        self.first_doubt: dict[str, tuple[int, str]] = {}
        self._proven = proven
        self._in_workbook = in_workbook
        self._doubts: list[tuple[str, int, Flags]] = []
        self._values = array("d")
        self._marks: dict[str, str] = {}
        self.units: dict[str, array[int]] = {}
        self._first_with_unit: dict[str, tuple[int, str]] = {}

    @property
    def values(self) -> Floats:
        return np.frombuffer(self._values, dtype=np.float64)

    def extend(self, cells: Sequence[str]) -> None:
        text = "\n".join(cells)
        values = self._convert_at_once(cells, text)
        if values is None and _LETTER_AFTER_DIGIT.search(text):
            cells = self._without_units(cells)
            text = "\n".join(cells)
            values = self._convert_at_once(cells, text)
        if values is None:
            values = np.fromiter(map(self._convert_one, cells), np.float64, len(cells))
        missing = np.flatnonzero(np.isnan(values))
        if unusable := [row for row in missing.tolist() if cells[row].strip()]:
            self.unusable += len(unusable)
            self.first_unusable = self.first_unusable or self._locate(cells, unusable[0])
            texts = {cells[row].strip() for row in unusable}
            errors = {text for text in texts if not _FILLER.fullmatch(text)}
            start = len(self._values)
            self.faults.extend(start + row for row in unusable if cells[row].strip() in errors)
        if self._in_workbook:
            cells = ["" if isinstance(cell, Stored) else cell for cell in cells]
            text = "\n".join(cells)
        for mark, proof in _PROOFS.items():
            if mark not in self._proven and mark in text:
                if proof.search(f"\n{text}\n"):
                    self._proven.add(mark)
                else:
                    self._doubt(mark, cells, values)
        self._values.frombytes(values.tobytes())

    def extend_numbers(self, values: Floats) -> None:
        """Add a frame's numbers. An infinity is unusable, as it is in a file."""
        start = len(self._values)
        self._values.frombytes(values.tobytes())
        if len(infinite := np.flatnonzero(np.isinf(values))):
            self.values[start + infinite] = np.nan
            self.unusable += len(infinite)
            first = (start + int(infinite[0]), str(values[infinite[0]]))
            self.first_unusable = self.first_unusable or first

    def mark_faults(self) -> None:
        """Make each fault infinity, which no reading is."""
        rows = np.array(self.faults, dtype=np.intp)
        self.values[rows[np.isnan(self.values[rows])]] = np.inf

    def read_as_thousands(self, mark: str) -> None:
        """Mend the cells in which `mark` turned out not to be the decimal mark."""
        for doubted, start, rows in self._doubts:
            if doubted == mark:
                block = self.values[start : start + len(rows)]
                block[rows] = np.round(block[rows] * 1000, 6)

    def settle_units(self) -> None:
        """Multiply out suffixes such as `K`, and take the rare cell with a unit as unusable.

        What remains in `units` is the rows of each unit or multiple that was read. A rare suffix
        that may be a larger unit is kept as `unknown_scale`, or the peaks would be lost.
        """
        rare = [unit for unit in self.units if unit not in MULTIPLES]
        with_unit = sum(len(self.units[unit]) for unit in rare)
        nonzero = np.count_nonzero(np.nan_to_num(self.values))
        if 2 * with_unit > nonzero:  # most cells have a unit, so it is the column's own
            rare = []
        for unit in rare:
            rows = np.array(self.units.pop(unit))
            self.values[rows] = np.nan
            self.unusable += len(rows)
            first = self._first_with_unit[unit]
            if SCALED.fullmatch(unit):
                self.unknown_scale = (first[0], unit)
            self.first_unusable = min(self.first_unusable or first, first)
        for unit in self.units.keys() & MULTIPLES:
            rows = np.array(self.units[unit])
            self.values[rows] = np.round(self.values[rows] * MULTIPLES[unit], 6)

    def has_bare_numbers(self, mark: str) -> bool:
        """Whether some numbers lack the doubted mark, as they would below a thousand."""
        doubted = sum(
            int(rows.sum()) for doubted_mark, _, rows in self._doubts if doubted_mark == mark
        )
        return bool(0 < doubted < np.count_nonzero(~np.isnan(self.values)))

    def _convert_at_once(self, cells: Sequence[str], text: str) -> Floats | None:
        """Read a block as a JSON array, which is much the quickest way, and suits most blocks."""
        text = f"\n{text}\n"
        for cell, value in self._marks.items():
            if (line := f"\n{cell}\n") in text:
                # Neighbours share a line end, so one pass swaps only every other.
                text = text.replace(line, f"\n{value}\n").replace(line, f"\n{value}\n")
        try:
            numbers = _JSON.decode("[" + text[1:-1].replace(",", ".").replace("\n", ",") + "]")
        except msgspec.DecodeError:
            return None
        return np.fromiter(numbers, np.float64, len(cells)) if len(numbers) == len(cells) else None

    def _without_units(self, cells: Sequence[str]) -> list[str]:
        bare = list(cells)
        for row, (number, unit) in enumerate(map(split_unit, cells)):
            if unit:
                if unit not in self.units:
                    self.units[unit] = array("i")
                    self._first_with_unit[unit] = self._locate(cells, row)
                self.units[unit].append(len(self._values) + row)
                bare[row] = number
        return bare

    def _convert_one(self, cell: str) -> float:
        try:
            if "_" not in cell and math.isfinite(value := float(cell.replace(",", "."))):
                return value
        except ValueError:
            pass
        value = parse_number(cell)
        if len(self._marks) < _REMEMBERED_MARKS and not any(map(str.isdigit, cell)):
            self._marks[cell] = "null" if math.isnan(value) else repr(value)
        return value

    def _doubt(self, mark: str, cells: Sequence[str], values: Floats) -> None:
        rows = np.fromiter(map(contains, cells, repeat(mark)), np.bool_, len(cells))
        rows &= np.abs(values) < 1000
        if rows.any():
            self.first_doubt.setdefault(mark, self._locate(cells, int(rows.argmax())))
            self._doubts.append((mark, len(self._values), rows))

    def _locate(self, cells: Sequence[str], row: int) -> tuple[int, str]:
        return len(self._values) + row, cells[row].strip()
