"""Which columns say whose each row is.

A tag column is known by what it does: it separates rows that have the same or interleaved times.
A column such as "Estimated or Actual" doesn't, since its rows together keep one even step. Where
the times can't show which it is, the values may: they jump whenever the tag changes. A column's
name only settles what neither shows, and chooses among columns that separate the same rows.
"""

import enum
import functools
from collections.abc import Iterable, Sequence

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import TextColumn, group_rows
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.sensors.interleaving import FEW_ROWS, Interleaving, weigh
from cusumd._tables.table import Table
from cusumd._tables.times.zones import WallTimes
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY

# The tuned values below are judgements, unless their comment names a source.

# Only the first so many columns of plain numbers are tried as tags, which bounds the time.
_MOST_PLAIN_NUMBERS = 6
# A long table is first judged on about so many rows.
_ENOUGH_ROWS = 8_000
# Those rows come from so many stretches of time.
_STRETCHES = 4
# The most columns of values whose jumps are compared.
_MOST_COMPARED = 8
# By `Interleaving.jump`, values run on across a change of cell, jump at it, or leap.
_RUNS_ON, _JUMP, _LEAP = 0.8, 2, 10
# A column that cycles through so many cells may name the days of a week, or the parts of a day.
_CALENDAR_SIZES = (7, 24, 48, 96)
# Fractions may be tags only if each comes in so many of the first rows, on average.
_ROWS_A_NUMBER = 4
# Plain numbers at different times are tags only if each has so many rows, on average.
_ROWS_A_TAG = 5
# A column is no tag if its distinct cells number more than this share of the rows.
_MOST_DISTINCT_SHARE = 0.9
# A named tag is plain to see if this share of the rows have the time of the row before.
_SHARED_TIMES_SHARE = 0.4
# The stretches are placed by one time in so many. A prime does not fall in step with the tags.
_SAMPLING_STRIDE = 97


class Likelihood(enum.IntEnum):
    """How much a column looks like a tag before its rows are seen, the most likely first."""

    TAG_WORDS = enum.auto()
    ID_WORDS = enum.auto()
    WORDS = enum.auto()
    ID_NUMBERS = enum.auto()
    REMARKS = enum.auto()
    FLAGS = enum.auto()  # words under the name of a label or a quality
    NUMBERS = enum.auto()


_NAMED = (Likelihood.TAG_WORDS, Likelihood.ID_WORDS, Likelihood.ID_NUMBERS)


def find_candidates(table: Table, columns: Sequence[int]) -> dict[int, Likelihood]:
    """The columns among some that may be tags, by their names and their first rows."""
    found = {}
    numeric = [column for column in columns if table.kinds[column] in Kind.NUMBER | Kind.EMPTY]
    has_value = any(names.is_value(table.header[column]) for column in columns)
    for column in columns:
        title, kind, cells = table.header[column], table.kinds[column], table.sample[column]
        word, is_id = names.keyword(title), names.is_id(title)
        if kind is Kind.TEXT or (is_id and kind is not Kind.NUMBER and any(cells)):
            if word in names.TAG or is_id:
                found[column] = Likelihood.TAG_WORDS if word in names.TAG else Likelihood.ID_WORDS
            else:
                found[column] = Likelihood.REMARKS if word in names.REMARK else Likelihood.WORDS
        elif kind is Kind.NUMBER and len(numeric) > 1 and not names.is_value(word):
            is_whole = all(parse_number(cell) % 1 == 0 for cell in cells)
            if is_whole or (
                _ROWS_A_NUMBER * len(set(cells)) <= len(cells) and all(map(str.strip, cells))
            ):
                # A column of numbers headed `meter` is as likely to be that meter's readings.
                is_id = is_id and (has_value or word not in names.TAG or word.endswith("id"))
                is_id &= word != "table"  # Flux numbers its tables anew in each export
                found[column] = Likelihood.ID_NUMBERS if is_id else Likelihood.NUMBERS
    plain = [column for column, likelihood in found.items() if likelihood is Likelihood.NUMBERS]
    return {
        column: likelihood
        for column, likelihood in found.items()
        if column not in plain[_MOST_PLAIN_NUMBERS:]
    }


def holds_readings(table: Table, column: int) -> bool:
    """Whether a column that starts with words goes on with many numbers, which aren't ids."""
    numbers = np.array([parse_number(text) for text in table.texts[column].texts[: 10 * FEW_ROWS]])
    if table.kinds[column] is Kind.NUMBER or np.isnan(numbers).mean() >= 0.5:
        return False
    return not names.is_id(table.header[column]) or bool((numbers % 1 > 0).any())


def find_tags(
    table: Table, candidates: dict[int, Likelihood], written: WallTimes | None
) -> list[int]:
    """The fewest of some columns, read as text, that tell all the sensors' rows apart."""
    most = table.row_count * (1 if table.row_count < FEW_ROWS else _MOST_DISTINCT_SHARE)
    varying = [column for column in candidates if 1 < table.texts[column].distinct <= most]
    varying.sort(key=lambda column: (candidates[column], table.texts[column].distinct))
    named = sorted(column for column in varying if candidates[column] in _NAMED)
    if written is None or not varying:
        return named
    if len(varying) == len(named) == 1 and _shares_times(table.texts[named[0]], written):
        return named
    judge = _Judge(table, candidates, written)
    separates = functools.cache(judge.separates)

    def reconsider(tags: frozenset[int], columns: Iterable[int]) -> frozenset[int]:
        """Keep or take in each column in turn, unless the other tags already do its work."""
        for column in columns:
            others = tags - {column}
            is_needless = separates(column, others) is False
            tags = others if is_needless else others | {column}
        return tags

    # The least likely are dropped first, so that of two columns that do the same, the likelier
    # stays.
    tags = reconsider(frozenset(varying), reversed(varying))
    # A needless column can hide what another does, so every column gets a second hearing.
    tags = reconsider(tags, varying)
    # A column that came back may have made a less likely one needless.
    tags = reconsider(tags, reversed(varying))

    for column in varying:
        if column not in tags or separates(column, tags - {column}) is not None:
            continue
        first, second = table.texts[column].texts[:2]
        raise table.error(
            f"rows with {first!r} and {second!r} in {table.title(column)} may or may not be "
            f"different sensors'. If they are, give `tag_column={_titles(table, tags)!r}`; "
            f"if not, `tag_column={_titles(table, tags - {column})!r}`."
        )
    return sorted(tags)


class _Judge:
    """The verdicts on a table's columns: True for a tag, and None where it is unclear."""

    def __init__(self, table: Table, candidates: dict[int, Likelihood], written: WallTimes) -> None:
        self._table, self._candidates = table, candidates
        self._times = (written.wall - np.nan_to_num(written.offset))[written.codes]
        self._known = ~np.isnan(self._times)
        self._some = _some_stretches(self._times)

    def separates(self, column: int, others: frozenset[int]) -> bool | None:
        """Whether a column tells sensors apart that some other columns don't."""
        table, times, likelihood = self._table, self._times, self._candidates[column]
        cells, is_named = table.texts[column], likelihood in _NAMED
        groups = group_rows([table.texts[other] for other in others], table.row_count)
        if np.array_equal(cells.codes[groups.firsts][groups.codes], cells.codes):
            return False
        if not is_named and cells.blank_rows().mean() > 0.5:
            return False
        values = [
            numbers.values
            for other, numbers in table.numbers.items()
            if other not in {column, *others}
        ]
        if len(times) > 2 * _ENOUGH_ROWS:  # a few stretches usually settle it
            seen = weigh(self._some, times, groups.codes, cells.codes, [])
            if (seen.same_times and is_named) or (seen.own_steps and not seen.one_step):
                return True
            if likelihood is Likelihood.NUMBERS and not seen.own_steps and len(values) > 1:
                return False
        seen = weigh(self._known, times, groups.codes, cells.codes, values[:_MOST_COMPARED])
        if seen.one_step and not is_named and cells.distinct in _CALENDAR_SIZES:
            return False
        if likelihood is Likelihood.FLAGS:
            return seen.own_steps and not seen.one_step
        if likelihood is Likelihood.NUMBERS:
            return self._of_plain_numbers(cells, seen, len(values))
        return self._of_names(column, seen)

    def _of_names(self, column: int, seen: Interleaving) -> bool | None:
        likelihood = self._candidates[column]
        is_named, jumps = likelihood in _NAMED, seen.jump > _JUMP
        if seen.same_times or (seen.own_steps and not seen.one_step):
            return True
        if seen.in_turn:
            if is_named and names.is_owner(self._table.header[column]):
                return True
            return None if seen.jump > _LEAP and len(self._times) >= FEW_ROWS else False
        if seen.one_step and not seen.own_steps:  # as with a pump's mode, which moves its flow
            if jumps and likelihood in (Likelihood.TAG_WORDS, Likelihood.ID_WORDS):
                return True
            return None if jumps and seen.restless else False
        if seen.in_runs and not names.is_owner(self._table.header[column]):  # a mode, again
            return None if seen.jump > _LEAP else False
        if is_named or jumps:
            return True
        return False if seen.jump < _RUNS_ON and not seen.own_steps else None

    def _of_plain_numbers(
        self, cells: TextColumn, seen: Interleaving, value_count: int
    ) -> bool | None:
        """The verdict on numbers under any name, which are far more often a sensor than a tag."""
        if seen.same_times and seen.own_steps:
            # Numbers beside bare dates may as well count the day's intervals.
            is_daily = not (self._times[self._known] % DAY).any()
            return None if is_daily and cells.distinct > FEW_ROWS else True
        is_switch = cells.distinct == 2 and {*map(parse_number, cells.texts)} == {0, 1}
        if is_switch or len(self._times) < _ROWS_A_TAG * cells.distinct:
            return False
        if seen.own_steps and (seen.jump > _JUMP or not seen.one_step):
            return True
        is_odd = seen.jump > _LEAP and seen.restless and not seen.one_step and value_count == 1
        return None if is_odd else False


def _titles(table: Table, columns: frozenset[int]) -> str | list[str]:
    titles = [table.header[column] for column in sorted(columns)] or [names.NO_TAG]
    return titles if len(titles) > 1 else titles[0]


def _shares_times(column: TextColumn, written: WallTimes) -> bool:
    """Whether most rows have the time of the row before and another cell, as in most exports."""
    cells, times = column.codes, written.codes
    return bool(
        ((times[1:] == times[:-1]) & (cells[1:] != cells[:-1])).mean() > _SHARED_TIMES_SHARE
    )


def _some_stretches(times: Floats) -> Flags:
    """Mark enough rows to judge by, in a few stretches of time from the first to the last."""
    chosen = np.zeros(len(times), dtype=bool)
    if len(spread := np.sort(times[~np.isnan(times)][::_SAMPLING_STRIDE])):
        length = min(_ENOUGH_ROWS // _STRETCHES // _SAMPLING_STRIDE, len(spread) - 1)
        for start in np.linspace(0, len(spread) - 1 - length, _STRETCHES, dtype=int):
            chosen |= (times >= spread[start]) & (times <= spread[start + length])
    return chosen
