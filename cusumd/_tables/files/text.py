"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice, repeat
from typing import BinaryIO

from cusumd._tables import limits
from cusumd._tables.cells.kinds import Kind, kind_of
from cusumd._tables.files.rows import BLOCK_ROWS, Block, CellBlock, FileRows
from cusumd._tables.format import TableFormat
from cusumd.detector.errors import InputError
from cusumd.detector.files import marked_encoding

_ONE_COLUMN = "\x1f"  # a delimiter that no table holds

# The tuned values below are judgements, unless their comment names a source.

# The delimiter is judged on the start of a file, of so many lines.
_SAMPLE_LINES = 200
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}
# Of those, so many of the last lines are split, and each only up to so many characters.
_JUDGED_LINES, _JUDGED_CHARACTERS = 20, 2000
# The encoding is guessed from so many bytes.
_SAMPLE_BYTES = 4096
# A file is not text if more than one byte in so many is a control character.
_BYTES_A_CONTROL = 20


@contextmanager
def open_text(file: BinaryIO, name: str, table_format: TableFormat) -> Iterator[FileRows]:
    encoding, line_count, notes = survey(file, name, table_format.encoding)
    with io.TextIOWrapper(file, encoding, newline=None) as lines:
        head = list(islice(lines, _SAMPLE_LINES))
        if head and re.match(r'\s*(<[?!a-zA-Z]|\{\s*("|$)|\[\s*(\{|$))', head[0]):
            raise InputError(f"{name}: this is JSON or markup. Save it as CSV or .xlsx.")
        if head and (declared := re.match(r'"?sep=([\t ,;|:])', head[0], re.IGNORECASE)):
            delimiter, head[0] = declared[1], "\n"
        else:
            delimiter = _find_delimiter(head, table_format)
        blocks = _blocks(chain(head, lines), delimiter, name)
        yield FileRows(name, blocks, line_count, delimiter, notes)


def survey(file: BinaryIO, name: str, code_page: str | None) -> tuple[str, int, list[str]]:
    """The encoding that reads the whole file, its count of lines, and a note if it is a guess."""
    head = file.read(_SAMPLE_BYTES)
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise InputError(f"{name}: this is {what}. Save it as CSV or .xlsx.")
    unicode = marked_encoding(head) or _unmarked_utf16(head)
    controls = re.findall(rb"[\0-\x08\x0e-\x19]", head.rstrip(b"\0"))
    if not unicode and _BYTES_A_CONTROL * len(controls) > len(head):
        raise InputError(f"{name}: this is not text. Save it as CSV or .xlsx.")
    if not unicode and not code_page and _is_mostly_utf8(head):
        unicode = "utf-8"  # a stray byte is no reason to garble every name
    for encoding in [unicode] if unicode else ["utf-8", code_page or "cp1252"]:
        line_count, complete = _count_lines(file, name, encoding)
        if complete:
            guessed = encoding == "cp1252" and not code_page
            note = f"{name}: not UTF-8, so read as cp1252. If names look wrong, give `encoding`."
            return encoding, line_count, [note] if guessed else []
    raise InputError(
        f"{name}, line {line_count}: not {encoding} text. "
        "Save it as UTF-8, or give its code page with `encoding`."
    )


def _unmarked_utf16(head: bytes) -> str | None:
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        # In Latin text, the high byte of nearly every character is zero, and the low byte is not.
        high_zeros, low_zeros = head[high::2].count(0), head[low::2].count(0)
        if high_zeros > len(head) / 4 > 10 * low_zeros:
            return encoding
    return None


def _is_mostly_utf8(head: bytes) -> bool:
    text = head.decode("utf-8", "replace")
    return sum(not letter.isascii() for letter in text) > 2 * text.count("\ufffd")


def _count_lines(file: BinaryIO, name: str, encoding: str) -> tuple[int, bool]:
    """How many lines decode, and whether that is all of them. Size limits are checked here."""
    decoder = codecs.getincrementaldecoder(encoding)()
    feeds = returns = unended = 0
    file.seek(0)
    try:
        while piece := file.read(limits.LINE_CHARACTERS // 2):
            limits.check_size(name, file.tell(), limits.FILE_BYTES, "bytes or more, unpacked")
            text = decoder.decode(piece)
            ends = [at for at in (text.find("\n"), text.find("\r")) if at >= 0]
            limits.check_size(
                f"{name}, line {(feeds or returns) + 1}",
                unended + min(ends, default=len(text)),
                limits.LINE_CHARACTERS,
                "characters or more in one line",
                "Give each time a line of its own.",
            )
            last_end = max(text.rfind("\n"), text.rfind("\r"))
            unended = len(text) - 1 - last_end + (0 if ends else unended)
            feeds += text.count("\n")
            returns += 0 if feeds else text.count("\r")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return feeds + piece.count(b"\n", 0, getattr(error, "start", 0)) + 1, False
    finally:
        file.seek(0)
    return feeds or returns, True


def _find_delimiter(head: list[str], table_format: TableFormat) -> str:
    """The delimiter that yields the most numbers and times."""
    lines = [line[:_JUDGED_CHARACTERS].strip("\n") for line in head if line.strip()]
    sample = lines[len(lines) // 2 :][-_JUDGED_LINES:]
    if _is_one_column_with_commas(lines, sample, table_format):
        return _ONE_COLUMN

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in sample]
        data = sum(kind_of(cell) in Kind.DATA for row in rows for cell in row)
        return data, any(len(row) > 1 for row in rows)

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) >= len(sample)]
    if present:
        return max(present, key=merit)
    spaced = all(kind_of(line) is Kind.TEXT for line in sample) and merit(" ")[0] > len(sample)
    return " " if spaced else _ONE_COLUMN


def _is_one_column_with_commas(lines: list[str], sample: list[str], given: TableFormat) -> bool:
    """Whether `1,5` is one number and not two, as under a header that names one column."""
    number = re.compile(r"\s*[+-]?[\d.]+(,\d+([eE][+-]?\d+)?)?\s*")
    if not any("," in line and number.fullmatch(line) for line in lines):
        return False
    if any(re.search(r"[,;|\t]", line) and not number.fullmatch(line) for line in sample):
        return False
    first = next(index for index, line in enumerate(lines) if number.fullmatch(line))
    if first:
        return "," not in re.sub(r'".*?"|\(.*?\)', "", lines[first - 1])
    return given.decimal == "," or not all("," in line for line in lines)


def _blocks(lines: Iterator[str], delimiter: str, name: str) -> Iterator[Block]:
    first = 1
    while block := list(islice(lines, BLOCK_ROWS)):
        counts = set(map(str.count, block, repeat(delimiter)))
        limits.check_size(name, max(counts) + 1, limits.COLUMNS, "columns")
        text = "".join(block)
        if len(counts) == 1 and '"' not in text and delimiter != " ":
            cells = text.removesuffix("\n").replace("\n", delimiter).split(delimiter)
            yield range(first, first + len(block)), CellBlock(cells, counts.pop() + 1)
            first += len(block)
            continue
        # A quoted cell may run on past the block's last line.
        reader = csv.reader(chain(block, lines), delimiter=delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, len(block)))
        except csv.Error:
            line = _starts(rows, first, delimiter, name)[-1]
            raise InputError(f"{name}, line {line}: a cell never ends. Check its quotes.") from None
        if reader.line_num == len(rows):
            yield range(first, first + len(rows)), rows
        else:
            yield _starts(rows, first, delimiter, name)[:-1], rows
        first += reader.line_num


def _starts(rows: list[list[str]], line: int, delimiter: str, name: str) -> list[int]:
    """Where each row starts, and the next one, when quoted cells hold line ends."""
    starts = [line]
    for row in rows:
        inner = [later for cell in row for later in cell.split("\n")[1:]]
        if any(kind_of(part) in Kind.DATA for later in inner for part in later.split(delimiter)):
            raise InputError(f"{name}, line {starts[-1]}: a quote opens and is not closed.")
        starts.append(starts[-1] + 1 + len(inner))
    return starts
