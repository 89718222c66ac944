"""Excel workbooks. Cells are turned into text, so that one reader serves both formats."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any, BinaryIO

from cusumd._tables import limits
from cusumd._tables.cells.kinds import Kind, kind_of
from cusumd._tables.files.rows import BLOCK_ROWS, Block, FileRows, cell_text
from cusumd._tables.names import NameIndex
from cusumd.detector.errors import InputError, import_extra, suggest

_END_OF_DAY = datetime(1900, 1, 1)  # noqa: DTZ001 (24:00 is the first day of Excel's calendar)
# A sheet's data is looked for among so many rows. This is a judgement.
_SAMPLE_ROWS = 100


def open_workbook(file: BinaryIO, name: str, sheet_name: str | None) -> FileRows:
    with _reading(name):
        members = zipfile.ZipFile(file).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{name}: this archive is no .xlsx workbook. Save it as CSV or .xlsx.")
        size = sum(member.file_size for member in members)
        limits.check_size(name, size, limits.WORKBOOK_BYTES, "bytes unpacked (CSV can hold more)")
        openpyxl = import_extra("openpyxl", extra="xlsx", purpose=f"{name}: reading a workbook")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        row_counts = {sheet.title: sheet.max_row or 0 for sheet in sheets}
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs record a size of one cell
        sheet = _choose_sheet(sheets, sheet_name, name)
    notes = [f"{name}: read the sheet {sheet.title!r}."] if len(sheets) > 1 else []
    return FileRows(name, _blocks(sheet, name), row_counts[sheet.title], None, notes)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises whatever its parsers happen to
        raise InputError(f"{name}: cannot read this workbook: {error}") from error


def _choose_sheet(sheets: list[Any], wanted: str | None, name: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None and len(sheets) > 1:
        if not (found := NameIndex(titles).find(wanted)):
            raise InputError(f"{name}: no sheet {wanted!r}. {suggest(wanted, titles)}")
        return sheets[found[0]]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [sheet for sheet in visible if _holds_data(sheet)]
    if len(filled) > 1:
        choices = ", ".join(repr(sheet.title) for sheet in filled)
        raise InputError(f"{name}: several sheets hold data: {choices}. Choose one with `sheet`.")
    return (filled or sheets)[0]


def _holds_data(sheet: Any) -> bool:
    """Whether a sheet has two rows with numbers or times, which a cover page seldom has."""
    rows = islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    return sum(any(kind_of(_as_text(cell)) in Kind.DATA for cell in row) for row in rows) > 1


def _blocks(sheet: Any, name: str) -> Iterator[Block]:
    cells = sheet.iter_rows(values_only=True)
    first = 1
    while True:
        with _reading(name):
            rows = [list(map(_as_text, row)) for row in islice(cells, BLOCK_ROWS)]
        if not rows:
            return
        yield range(first, first + len(rows)), rows
        first += len(rows)


def _as_text(cell: object) -> str:
    return "24:00" if cell == _END_OF_DAY else cell_text(cell)
