"""Columns that say how good other columns' values are."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import TextColumn
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.table import Table
from cusumd._wording import counted
from cusumd.detector.arrays import Flags
from cusumd.detector.vocabulary import qualities_of

# The code for a good value in OPC DA.
_OPC_GOOD = 192
# A column with more distinct cells holds no codes. This is a judgement.
_MOST_CODES = 100
_SUFFIX = re.compile(r"quality(code|flag)?|validity|qc(flag)?|qual(ifiers?)?|cd")
_VAGUE_SUFFIX = re.compile(r"q|status(code)?|flags?")


def find_qualities(table: Table, columns: Sequence[int]) -> dict[int, Collection[int]]:
    """The quality columns among some, each with the columns that it speaks of.

    One is known by its name, or by holding words such as `Good`. A name that may also be a
    sensor's, such as `status` or `Q`, counts only over words, or beside a column named `value`.
    """
    words = {column: names.keyword(table.header[column]) for column in columns}
    by_word = {word: column for column, word in words.items()}
    has_value = any(names.is_value(word) for word in by_word)
    found: dict[int, Collection[int]] = {}
    general = []
    for column, word in words.items():
        cells = {cell.strip() for cell in table.sample[column]} - {""}
        is_text = table.kinds[column] is Kind.TEXT
        is_coded = _holds_flags(table.sample[column])
        if names.is_value(word) or any(parse_number(cell) % 1 > 0 for cell in cells):
            continue
        for cut in range(len(word) - 1, -1, -1):
            owner, suffix = word[:cut], word[cut:]
            is_vague = _VAGUE_SUFFIX.fullmatch(suffix) and (is_text or is_coded or has_value)
            if cut and owner in by_word and (_SUFFIX.fullmatch(suffix) or is_vague):
                found[column] = [by_word[owner]]
                break
        else:
            is_vague = _VAGUE_SUFFIX.fullmatch(word) and has_value
            if names.is_quality(word) or is_vague or (is_coded and is_text):
                general.append(column)
    others = [column for column in columns if column not in found and column not in general]
    values = [column for column in others if table.kinds[column] in Kind.NUMBER | Kind.EMPTY]
    if not others:
        return found
    for column in general:
        before = [value for value in values if value < column][-1:]
        is_bare = names.is_quality(words[column]) or _VAGUE_SUFFIX.fullmatch(words[column])
        is_shared = has_value or len(values) < 2 or (is_bare and len(general) == 1)
        found[column] = others if is_shared else before
    return found


def _holds_flags(sample: list[str]) -> bool:
    cells = [cell.strip().lower() for cell in sample if cell.strip()]
    numbers = np.array([parse_number(cell) for cell in cells])
    if len(cells) and not np.isnan(numbers).any():  # OPC DA's codes go in fours
        return bool((numbers == _OPC_GOOD).mean() > 0.5 and not (numbers % 4).any())
    return any("good" in cell for cell in cells) and None not in qualities_of(cells)


def holds_opc_codes(cells: TextColumn) -> bool:
    """Whether a whole column is mostly OPC's code for good, and otherwise holds only its faults."""
    if cells.distinct > _MOST_CODES:
        return False
    codes = np.array([parse_number(text) if text else 0.0 for text in cells.texts])
    usual = codes[np.bincount(cells.codes).argmax()]
    if usual == _OPC_GOOD:
        return bool(((codes % 4 == 0) & (codes >= 0) & (codes < 256)).all())
    is_fault = (np.abs(codes) >= 2**30) & (codes % 2**16 == 0)  # in OPC UA, where 0 is good
    return bool(usual == 0 and is_fault.any() and (is_fault | (codes == 0)).all())


def blank_bad_quality(table: Table, quality: int, columns: Collection[int], rows: Flags) -> None:
    """Take the values in some columns as missing where their quality isn't good.

    Only the flags of `rows` count, since a logger's own remarks may have other codes.
    """
    cells = table.texts[quality]
    is_used = np.bincount(cells.codes[rows], minlength=cells.distinct) > 0
    flags = TextColumn.coded(np.where(is_used, cells.texts, "").tolist(), cells.codes)
    meanings = qualities_of(flags.texts)
    if names.keyword(table.header[quality]) == "quality" and any(meanings):  # as in a message
        meanings = [
            bool(meaning) if text.strip() else None
            for meaning, text in zip(meanings, flags.texts, strict=True)
        ]
    is_bad = np.array([meaning is False for meaning in meanings])[flags.codes]
    # Some systems write 0 for good and 1 for bad, and then most rows would seem bad.
    written = {text.strip() for text in flags.texts} - {""}
    is_bare = bool(written) and written <= {"0", "1"}
    is_reversed = is_bare and is_bad.mean() > 0.5
    if is_reversed or not any(meaning is not None for meaning in meanings):
        if sum(bool(text.strip()) for text in flags.texts) > 1:
            table.note(f"the codes in {table.title(quality)} aren't OPC's, so they were not used.")
        columns = ()
    for column in columns:
        values = table.numbers[column].values
        table.numbers[column].faults.extend(np.flatnonzero(is_bad).tolist())
        if (bad := is_bad & ~np.isnan(values)).any():
            values[bad] = np.nan
            table.note(
                f"{counted(bad.sum(), 'value')} of bad quality taken as missing; "
                f"the first is at {table.place(int(bad.argmax()), column)}."
            )
    if is_bare:
        table.note(
            f"a bare 0 or 1, as in {table.title(quality)}, is a bad quality in a message, unless "
            f"the daemon's source has good = [{int(any(meanings) and not is_reversed)}]."
        )
