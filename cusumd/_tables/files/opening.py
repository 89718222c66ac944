"""From what a caller hands in to a table: a file by its content, and anything else as a frame."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike

import numpy as np

from cusumd._tables.files import workbook
from cusumd._tables.files.binary import is_workbook, open_binary
from cusumd._tables.files.file_table import FileTable
from cusumd._tables.files.frame_table import FrameTable
from cusumd._tables.files.frames import frame_columns
from cusumd._tables.files.text import open_text
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.table import Table


def table_name(source: object, argument: str) -> str:
    """What messages call a table: its path, or else the argument that it came in."""
    return str(source) if isinstance(source, str | PathLike) else f"`{argument}`"


@contextmanager
def open_table(source: TableLike, argument: str, given: TableFormat | None) -> Iterator[Table]:
    """Open a table, whose body can be read until the block ends."""
    name, given = table_name(source, argument), given or TableFormat()
    # Any column is tried as times and as a count, whatever the size of its numbers.
    with np.errstate(over="ignore", invalid="ignore"), ExitStack() as stack:
        if not isinstance(source, str | PathLike):
            yield FrameTable(frame_columns(source, name), name, given)
        elif is_workbook(file := stack.enter_context(open_binary(source))):
            yield FileTable(workbook.open_workbook(file, name, given.sheet), given)
        else:
            yield FileTable(stack.enter_context(open_text(file, name, given)), given)
