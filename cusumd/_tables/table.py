"""What every table offers, in a file or in memory: a look at its columns, then one pass to read."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import TextColumn
from cusumd._tables.cells.decimal_mark import settle_decimal_mark
from cusumd._tables.cells.kinds import usual_kind
from cusumd._tables.cells.numbers import NumberColumn
from cusumd._tables.cells.units import MULTIPLES
from cusumd._tables.format import TableFormat
from cusumd._wording import counted
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.errors import InputError, suggest
from cusumd.planner.progress import Progress, silent

# A column's kind and role are first judged on so many rows. This is a judgement.
SAMPLE_ROWS = 40
NO_ROWS = "no rows of numbers or times under the header."

Readers = list[tuple[int, NumberColumn | TextColumn]]


class Table(ABC):
    """A table whose columns go by their index, and whose rows by their index in the body.

    `header`, `units`, `kinds` and `sample` describe the columns before `read` fills `numbers`
    and `texts`.
    """

    def __init__(
        self,
        name: str,
        table_format: TableFormat,
        notes: list[str],
        row_estimate: int,
        delimiter: str | None = None,
    ) -> None:
        self.name = name
        self.format = table_format
        self.notes = notes
        self.row_estimate = row_estimate
        self.has_header = True
        self.numbers: dict[int, NumberColumn] = {}
        self.texts: dict[int, TextColumn] = {}
        self._proven_marks: set[str] = set()
        self._delimiter = delimiter
        self._samples_a_row = 1

    @property
    def row_count(self) -> int:
        return self._count_rows() * self._samples_a_row

    @abstractmethod
    def _count_rows(self) -> int: ...

    @abstractmethod
    def _row_name(self, row: int) -> str: ...

    @abstractmethod
    def _fill_columns(self, readers: Readers, progress: Progress) -> None: ...

    def read(
        self, *, numbers: Iterable[int] = (), texts: Iterable[int] = (), progress: Progress = silent
    ) -> None:
        """Read some columns of the body. This can be done once."""
        self.numbers = {column: self._new_numbers() for column in numbers}
        self.texts = {column: TextColumn() for column in texts}
        self._fill_columns([*self.numbers.items(), *self.texts.items()], progress)
        self._settle_numbers(self.numbers)

    def texts_to_numbers(self, column: int) -> None:
        """Read as numbers, too, a column that was read as text."""
        cells = self.texts[column]
        self.numbers[column] = self._new_numbers()
        self.numbers[column].extend(np.array(cells.texts, dtype=object)[cells.codes].tolist())
        self._settle_numbers({column: self.numbers[column]})

    def stack(self, columns: Sequence[int], title: str) -> None:
        """Give each cell of some columns of numbers a row of its own, in the first of them."""
        stacked = self._new_numbers()
        stacked.extend_numbers(
            np.column_stack([self.numbers[column].values for column in columns]).ravel()
        )
        self.numbers = {columns[0]: stacked}
        self.header[columns[0]] = title
        for cells in self.texts.values():
            cells.repeat(len(columns))
        self._samples_a_row = len(columns)

    def first_skipped(self) -> str | None:
        """The place of the first empty row that was passed over, if any was."""
        return None

    def place(self, row: int, column: int | None = None) -> str:
        place = self._row_name(row // self._samples_a_row)
        return place if column is None else f"{place}, column {self.title(column)}"

    def title(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else str(column + 1)

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        place = "" if row is None else f", {self.place(row, column)}"
        return InputError(f"{self.name}{place}: {message}")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}")

    def named(self, keywords: Iterable[str]) -> list[int]:
        """The columns whose header is one of some keywords."""
        wanted = set(keywords)
        return [index for index, name in enumerate(self.header) if names.keyword(name) in wanted]

    def find(self, name: str) -> int:
        """The column that a user has named."""
        if not (found := names.NameIndex(self.header).find(name)):
            raise self.error(f"no column {name!r}. {suggest(name, filter(None, self.header))}")
        return found[0]

    def require(self, name: str, *synonyms: str) -> int:
        """The one column that goes by a fixed name."""
        found = self.named(map(names.keyword, (name, *synonyms)))
        if len(found) > 1:
            raise self.error(f"{' and '.join(map(self.title, found))} both mean {name!r}.")
        if not found:
            titles = [title for title in self.header if title]
            hint = suggest(name, titles) if titles else "The table has no header row."
            raise self.error(f"no column {name!r}. {hint}")
        return found[0]

    def filled(self, columns: Iterable[int]) -> Flags:
        """Which rows have a number in any of some columns."""
        filled = np.zeros(self.row_count, dtype=bool)
        for column in columns:
            filled |= ~np.isnan(self.numbers[column].values)
        return filled

    def complete(self, column: int) -> Floats:
        """A column of numbers in which no cell may be missing."""
        reader = self.numbers[column]
        self._check_units(column, reader)
        if len(missing := np.flatnonzero(np.isnan(reader.values))):
            row, text = reader.first_unusable or (None, "")
            problem = f"{text!r} is not a number" if row == missing[0] else "the cell is empty"
            raise self.error(f"{problem}, and every row needs a value.", missing[0], column)
        return reader.values

    def nonnegative(self, column: int) -> Floats:
        """A column of numbers in which no cell may be missing or negative."""
        values = self.complete(column)
        for row in np.flatnonzero(values < 0).tolist():
            raise self.error(f"{values[row]:g} is negative; the least is 0.", row, column)
        return values

    def check_cells(self, columns: Iterable[int]) -> None:
        """Note the unusable cells and the units in some columns of numbers. Refuse mixed units."""
        readers = {column: self.numbers[column] for column in columns}
        for column, reader in readers.items():
            self._check_units(column, reader)
        firsts = []
        for column, reader in readers.items():
            if reader.first_unusable:
                row, text = reader.first_unusable
                firsts.append((row, column, text))
        if firsts:
            row, column, text = min(firsts)
            total = sum(reader.unusable for reader in readers.values())
            self.note(
                f"{counted(total, 'unusable cell')} taken as missing; "
                f"the first is {text[:40]!r} at {self.place(row, column)}."
            )

    def _describe(self, header: list[str], units: list[str], sample: list[list[str]]) -> None:
        self.header = [names.tidy(cell) for cell in header]
        self.units = units
        self.sample = sample
        self.kinds = [usual_kind(cells) for cells in sample]

    def _new_numbers(self) -> NumberColumn:
        return NumberColumn(self._proven_marks, in_workbook=self._delimiter is None)

    def _settle_numbers(self, columns: dict[int, NumberColumn]) -> None:
        known = self._proven_marks or set(self.format.decimal or "")
        semicolons = self._delimiter == ";"
        if note := settle_decimal_mark(columns, known, semicolons=semicolons, error=self.error):
            self.note(note)
        for column in columns.values():
            if column.units:
                column.settle_units()

    def _check_units(self, column: int, reader: NumberColumn) -> None:
        units = list(reader.units)
        odd = reader.unknown_scale
        if len(units) > 1 and not MULTIPLES.keys() >= set(units):
            odd = reader.units[units[1]][0], units[1]
        if odd:
            raise self.error(
                f"the suffix {odd[1]!r} follows {repr(units[0]) if units else 'bare numbers'}, so "
                "the numbers can't be compared. Export them without units, or all in one.",
                odd[0],
                column,
            )
        for unit in units:
            meaning = f"{MULTIPLES[unit]:,.0f} times" if unit in MULTIPLES else "the unit"
            self.note(f"took {unit!r} after the numbers in {self.title(column)} for {meaning}.")
