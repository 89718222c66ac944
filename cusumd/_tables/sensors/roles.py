"""What each column of a table of samples is for: a time, a tag, a value, a quality or nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import Groups
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.sensors.qualities import find_qualities
from cusumd._tables.sensors.tags import Likelihood, find_candidates
from cusumd._tables.table import Table
from cusumd._tables.times.time_columns import is_time
from cusumd.detector.arrays import Floats
from cusumd.detector.vocabulary import quality_of

AS_LABELS = "as labels"
AS_QUALITIES = "as qualities"
NO_NUMBERS = "for holding no numbers"
_AS_IDS = "as ids"
_AS_ROW_NUMBERS = "as row numbers"
_AS_TIMES = "as times"

# The tuned values below are judgements, unless their comment names a source.

# A column that is headed as a row number must move one way, on balance, in this share of its rows.
_ONE_WAY_SHARE = 0.9
# Under any other header, it must count in ones for so many rows.
_LEAST_COUNTED_ROWS = 20


@dataclass(frozen=True)
class Roles:
    """What the header and the first rows show. A column may be among `values` and `candidates`.

    `candidates` may be tags, and `qualities` gives the columns that each quality speaks of.
    """

    values: list[int]
    candidates: dict[int, Likelihood]
    qualities: dict[int, Collection[int]]
    left_out: dict[int, str]


def find_roles(table: Table, times: Collection[int], named: Collection[int]) -> Roles:
    """Sort the columns other than `times`. Those `named` as sensors are values in any case."""
    tags = given_tags(table) or []
    given = [table.find(name) for name in table.format.value_column]
    in_two_roles = (set(tags) & {*given, *times}) | (set(given) & set(times))
    for column in in_two_roles:
        raise table.error(f"{table.title(column)} can be only one of a time, a tag and a value.")
    rest = [
        column
        for column, title in enumerate(table.header)
        if column not in times and column not in tags and (title or any(table.sample[column]))
    ]
    left_out: dict[int, str] = {}
    for column in set(rest) - {*given, *named}:
        if not table.header[column]:
            left_out[column] = "for having no name"
        elif is_time(table, column):
            left_out[column] = _AS_TIMES
    rest = [column for column in rest if column not in left_out]
    qualities = {
        column: owners
        for column, owners in find_qualities(table, rest).items()
        if column not in (*given, *named)
    }
    left_out |= dict.fromkeys(qualities, AS_QUALITIES)
    for column in set(rest) - {*given, *named, *qualities}:
        if names.is_label(table.header[column]):
            left_out[column] = AS_LABELS
    rest = [column for column in rest if column not in left_out]
    readings = {*given, *(column for column in named if table.kinds[column] is Kind.NUMBER)}
    unnamed = [
        column
        for column in left_out
        if not table.header[column] and table.kinds[column] is Kind.TEXT
    ]
    found = find_candidates(table, rest + unnamed)
    candidates = {
        column: likelihood for column, likelihood in found.items() if column not in readings
    }
    for column, why in left_out.items():
        is_flag = why in (AS_LABELS, AS_QUALITIES) and table.kinds[column] is Kind.TEXT
        if is_flag and not any(map(quality_of, table.sample[column])):
            candidates[column] = Likelihood.FLAGS
    if given:
        left_out |= {column: "as no `value_column`" for column in rest if column not in given}
    return Roles(given or rest, candidates, qualities, left_out)


def given_tags(table: Table) -> list[int] | None:
    """The tag columns that the user has named, or None if they are to be found."""
    given = table.format.tag_column
    if list(given) == [names.NO_TAG] and names.NO_TAG not in table.header:
        return []
    return list(dict.fromkeys(map(table.find, given))) or None


def find_sensor_columns(table: Table, columns: Sequence[int], groups: Groups) -> dict[int, str]:
    """For each of some columns, why it is no sensor, or "" if it is one."""
    reasons = {}
    for column in columns:
        title = table.header[column]
        if column not in table.numbers:
            # A sensor's first rows may all be an error's text, but a name isn't a number.
            numbers = np.array([parse_number(text) for text in table.texts[column].texts])
            if np.isnan(numbers).all() or names.is_id(title):
                reasons[column] = _AS_IDS if names.is_id(title) else NO_NUMBERS
                continue
            table.texts_to_numbers(column)
        values = table.numbers[column].values
        known = values[~np.isnan(values)]
        word = names.keyword(title)
        is_about_site = names.is_id(title) or word in names.POSITION
        is_plainly_id = names.is_id(title) and word not in names.TAG and not (known % 1).any()
        if not len(known):
            reasons[column] = NO_NUMBERS
        elif _counts_rows(title, known, leads=column == columns[0] and len(columns) > 1):
            reasons[column] = _AS_ROW_NUMBERS
        elif holds_labels(title, known):
            reasons[column] = AS_LABELS
        elif len(columns) > 1 and (is_plainly_id or (is_about_site and _is_fixed(values, groups))):
            reasons[column] = _AS_IDS
        else:
            reasons[column] = ""
    return reasons


def holds_labels(name: str, values: Floats) -> bool:
    """Whether a column or a tag marks attacks, by a name that may be a label's over 0 and 1."""
    return names.may_be_label(name) and bool(np.isin(values[~np.isnan(values)], (0, 1)).all())


def describe_left_out(table: Table, columns: dict[int, str], tags: dict[str, str]) -> list[str]:
    """A clause for each reason, which names every column or tag that was left out for it."""
    titles: dict[str, list[str]] = {}
    for column, reason in sorted(columns.items()):
        title = table.title(column) if table.header[column] else f"column {column + 1}"
        titles.setdefault(reason, []).append(title)
    for name, reason in tags.items():
        titles.setdefault(reason, []).append(repr(name))
    advice = {_AS_TIMES: ". To take times from another column, give `time_column`"}
    is_emulated = any(names.keyword(table.header[column]).startswith("iter") for column in columns)
    if is_emulated and table.format.row_step is None:
        advice[_AS_ROW_NUMBERS] = ". If the times are an emulator's own, give `row_step`"
    wordy = [
        table.texts[column]
        for column in columns
        if columns[column] == NO_NUMBERS and column in table.texts
    ]
    if any(len(set(cells.texts) - {""}) > 1 for cells in wordy):
        advice[NO_NUMBERS] = ". If such a column tells sensors apart, give `tag_column`"
    return [
        f"left out {why}: {', '.join(listed)}{advice.get(why, '')}"
        for why, listed in titles.items()
    ]


def _is_fixed(values: Floats, groups: Groups) -> bool:
    """Whether a column has one value for each sensor."""
    return np.array_equal(values[groups.firsts][groups.codes], values, equal_nan=True)


def _counts_rows(name: str, values: Floats, *, leads: bool) -> bool:
    """Whether a column only numbers the rows. Without a telling name, it takes more to show it."""
    gaps = np.diff(values)
    word = names.keyword(name)
    if word in names.ROW_NUMBER or names.words(name)[-1:] == ["id"]:
        gaps = gaps[gaps != 0] if word.startswith("iter") else gaps
        return bool(
            len(gaps) and not (values % 1).any() and abs(np.sign(gaps).mean()) > _ONE_WAY_SHARE
        )
    if not leads or word in names.DAMAGE or len(gaps) < _LEAST_COUNTED_ROWS:
        return False
    return values.min() in (0, 1) and bool((gaps == 1).all() or (gaps == -1).all())
