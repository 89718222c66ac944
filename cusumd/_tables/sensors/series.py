"""Sensors over time, from a table with a column for each, or with tags that say whose a row is.

A tag is recognised because it separates rows with the same or interleaved times. Beside a column
headed `value` or `reading`, other numbers are left out. A table may also have a row for each day,
with times of day as its headers, and that sensor is named `value`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumd._tables import limits, names
from cusumd._tables.cells.columns import TextColumn
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.files.opening import open_table
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.sensors.pivot import pivot
from cusumd._tables.sensors.qualities import blank_bad_quality, holds_opc_codes
from cusumd._tables.sensors.roles import (
    AS_LABELS,
    AS_QUALITIES,
    NO_NUMBERS,
    describe_left_out,
    find_roles,
    find_sensor_columns,
    given_tags,
    holds_labels,
)
from cusumd._tables.sensors.sensor_names import (
    Selection,
    Signal,
    SignalIndex,
    choose,
    find_addresses,
    named_columns,
)
from cusumd._tables.sensors.tags import Likelihood, find_tags, holds_readings
from cusumd._tables.sensors.timing import Timing
from cusumd._tables.table import Table
from cusumd._tables.times.time_columns import TimeColumns, find_bare_times, find_time_columns
from cusumd._wording import counted
from cusumd.detector.arrays import Floats
from cusumd.planner.progress import Progress, silent

# A table with more columns than this is taken to have one for each sensor. It is a judgement.
_FEW_COLUMNS = 8


@dataclass(frozen=True)
class Series:
    """Sensors' `values`, with a row for each of the ascending `times`, and NaN in gaps.

    `has_summer_time` says that the times were written with offsets that change.
    """

    times: Floats
    names: list[str]
    values: Floats
    notes: list[str]
    has_summer_time: bool = False


def read_series(
    source: TableLike,
    *,
    argument: str = "table",
    timezone: str,
    table_format: TableFormat | None = None,
    sensors: Sequence[str] = (),
    ignore: Sequence[str] = (),
    optional: Sequence[str] = (),
    faults: bool = False,
    progress: Progress = silent,
) -> Series:
    """Read `sensors`, then those of `optional` that are there; given neither, every sensor.

    Names match regardless of spaces and letter case, and come back as the caller spelt them.
    Rows that repeat a time stay in the order in which they were logged. Messages call a table
    in memory by its `argument`. With `faults`, a bad quality or an error's text is infinity
    and not NaN, so that it can end a hold.
    """
    with open_table(source, argument, table_format) as table:
        if table.format.time_column:
            table.find(table.format.time_column)
        when = find_time_columns(table) or find_bare_times(table)
        if when is None and table.format.row_step is None:
            raise table.error(
                f"no column holds dates and times: the first starts {table.sample[0][0][:40]!r}. "
                "Write times like 2024-03-31 14:00, name a column of epochs with `time_column`, "
                "or say how far apart the rows are with `row_step`."
            )
        if not table.has_header:
            raise table.error("no header row. Add one that names the time and each sensor.")
        selection = Selection(sensors, ignore, optional, faults)
        return series_from(table, when, timezone, selection, progress)


def series_from(
    table: Table,
    when: TimeColumns | None,
    timezone: str,
    selection: Selection,
    progress: Progress = silent,
) -> Series:
    """Read an open table's sensors. `when` may be None only if the format has a `row_step`."""
    return _SeriesReader(table, when, timezone, selection).read(progress)


class _SeriesReader:
    """One reading of a table: its columns are sorted, read, split by their tags, and lined up."""

    def __init__(
        self, table: Table, when: TimeColumns | None, timezone: str, selection: Selection
    ) -> None:
        self._table, self._selection = table, selection
        self._named = named_columns(table, selection.asked)
        self._timing = Timing(table, when, timezone, self._named)
        self._roles = find_roles(table, self._timing.columns, {*self._named, *self._timing.slots})
        self._values = self._roles.values
        self._left_out = dict(self._roles.left_out)

    def read(self, progress: Progress) -> Series:
        table, selection = self._table, self._selection
        self._read_columns(progress)
        tags = self._find_tags()
        asked = find_addresses(table, selection.asked, self._possible_tags(tags))
        shown = {column for address in asked.values() for column in address.cells}
        signals = self._find_signals([*tags, *sorted(shown - set(tags))])
        ignored = find_addresses(table, selection.ignore, signals.tags)
        chosen = choose(table, signals, self._values, ignored | asked, selection)
        if not selection.asked:
            chosen = self._only_sensors(chosen, signals)

        columns = list(dict.fromkeys(signal.column for signal in chosen.values()))
        for column in set(columns) - table.numbers.keys():
            table.texts_to_numbers(column)
        table.check_cells(columns)
        for quality, owners in self._roles.qualities.items():
            spoken_of = [column for column in columns if column in owners]
            if spoken_of and quality in table.texts and quality not in signals.tags:
                is_remark = np.array([*map(names.is_label, signals.group_names)])
                blank_bad_quality(table, quality, spoken_of, ~is_remark[signals.groups.codes])
        _note_odd_tags(table, signals, columns)
        tracks = self._timing.tracks(chosen.values(), signals.groups.codes)
        del signals
        if selection.faults:
            for column in columns:
                table.numbers[column].mark_faults()
        sources = [signal.column for signal in chosen.values()]
        times, values = pivot(table, list(zip(tracks, sources, strict=True)))
        return Series(times, list(chosen), values, table.notes, self._timing.has_summer_time)

    def _read_columns(self, progress: Progress) -> None:
        """Read what may be a tag as text, and no more numbers than the names may need."""
        table, roles, index = self._table, self._roles, names.NameIndex(self._table.header)
        ignored = {column for name in self._selection.ignore for column in index.find(name)}
        self._values = [column for column in self._values if column not in ignored]
        self._left_out = {
            column: why for column, why in self._left_out.items() if column not in ignored
        }
        for column in ignored & roles.candidates.keys():
            del roles.candidates[column]
        tags = [*(given_tags(table) or ()), *roles.candidates]
        if not tags:
            limits.check_size(table.name, table.row_estimate, limits.TIMES, "lines")
        if self._timing.slots:
            self._values = list(self._timing.slots)
        elif self._selection.asked:
            typed = [column for column in self._values if names.is_value(table.header[column])]
            few = self._values if len(self._values) <= _FEW_COLUMNS else typed
            # A tag alone names a sensor only in a table with one column of values.
            self._values = sorted({*self._named, *(few if tags else ())})
        else:
            self._check_sensor_count(len(self._values))
        qualities = [
            column for column, owners in roles.qualities.items() if {*owners} & {*self._values}
        ]
        table.read(
            numbers=[
                column
                for column in self._values
                if column not in tags or table.kinds[column] is Kind.NUMBER
            ],
            texts=[*self._timing.columns, *tags, *qualities],
            progress=progress,
        )
        for column in tags:
            cells = table.texts[column]
            if (tidied := list(map(names.tidy, cells.texts))) != cells.texts:
                table.texts[column] = TextColumn.coded(tidied, cells.codes)
        self._revise_candidates()
        if self._timing.slots:
            self._stack_slots()

    def _revise_candidates(self) -> None:
        """Take back the possible tags that prove to be qualities or sensors, now all is read."""
        table, roles = self._table, self._roles
        coded = [column for column in roles.candidates if holds_opc_codes(table.texts[column])]
        self._values = [column for column in self._values if column not in coded]
        for column in list(roles.candidates):
            if column in coded:
                del roles.candidates[column]
                table.numbers.pop(column, None)
                # In a wide table, a column of codes speaks of the column before it.
                is_wide = len(coded) > 1 or len(table.header) > _FEW_COLUMNS
                roles.qualities[column] = [column - 1] if is_wide else self._values
                self._left_out[column] = AS_QUALITIES
            elif holds_readings(table, column):  # after some rows of an error's text
                del roles.candidates[column]
                table.texts_to_numbers(column)

    def _stack_slots(self) -> None:
        table, columns = self._table, list(self._timing.slots)
        table.check_cells(columns)
        table.note(
            f"took the columns {table.title(columns[0])} to {table.title(columns[-1])} for times "
            "of day. If they are sensors, give `value_column` for each."
        )
        table.stack(columns, "value")
        self._values = columns[:1]
        others = set(self._roles.values) - set(columns)
        self._left_out |= dict.fromkeys(others, "beside the times of day")

    def _find_tags(self) -> list[int]:
        table, candidates = self._table, self._roles.candidates
        if (tags := given_tags(table)) is None:
            tags = find_tags(table, candidates, self._timing.shared)
            if any(candidates[column] is not Likelihood.TAG_WORDS for column in tags):
                titles = " and ".join(map(table.title, tags))
                table.note(f"told sensors apart by {titles}. If that is wrong, give `tag_column`.")
        return tags

    def _possible_tags(self, tags: list[int]) -> list[int]:
        """The columns in which to look for the names asked for, unless those are plain headers."""
        headers, candidates = names.NameIndex(self._table.header), self._roles.candidates
        if any(map(headers.find, self._selection.asked)):
            return tags
        return [
            *tags,
            *sorted(candidates.keys() - tags, key=lambda column: (candidates[column], column)),
        ]

    def _find_signals(self, tags: list[int]) -> SignalIndex:
        """Settle which columns hold values, and let a lone tag name the only sensor."""
        table = self._table
        signals = SignalIndex(table, tags)
        others = [column for column in self._values if column not in tags]
        if not table.format.value_column and not self._timing.slots:
            reasons = find_sensor_columns(table, others, signals.groups)
            self._left_out |= {column: why for column, why in reasons.items() if why}
            others = [column for column in others if not reasons[column]]
        self._values = others
        typed = [column for column in others if names.is_value(table.header[column])]
        if not tags and not self._selection.asked and not table.format.tag_column:
            signals = SignalIndex(table, self._lone_tag(typed))
        if signals.tags and typed and not table.format.value_column:
            self._values = self._merge_typed(typed)
            beside = f"beside {table.title(typed[0])} (give `value_column` for each to read)"
            self._left_out |= dict.fromkeys(set(others) - set(typed), beside)
        for column in signals.tags:
            self._left_out.pop(column, None)
        return signals

    def _lone_tag(self, typed: list[int]) -> list[int]:
        """A column whose one cell is a better name than the header of the values is."""
        is_alone = len(self._values) == 1
        candidates = self._roles.candidates
        for column in sorted(candidates, key=lambda column: (candidates[column], column)):
            likelihood = candidates[column]
            is_tag = likelihood is Likelihood.TAG_WORDS and (typed or is_alone)
            is_id = names.is_id(self._table.header[column]) and typed and is_alone
            if (is_tag or is_id) and len(set(self._table.texts[column].texts) - {""}) == 1:
                return [column]
        return []

    def _merge_typed(self, typed: list[int]) -> list[int]:
        """Make one column of those such as `intvalue` and `floatvalue`, if no row fills two."""
        columns = [self._table.numbers[column].values for column in typed]
        if len(typed) == 1 or np.sum([~np.isnan(values) for values in columns], axis=0).max() > 1:
            return typed
        columns[0][:] = np.fmax.reduce(columns)
        return typed[:1]

    def _only_sensors(self, chosen: dict[str, Signal], signals: SignalIndex) -> dict[str, Signal]:
        """Leave out the tags that are labels or hold no numbers, and say all that was left out."""
        table, size = self._table, len(signals.group_names)
        counts = {
            column: np.bincount(
                signals.groups.codes[~np.isnan(table.numbers[column].values)], minlength=size
            )
            for column in self._values
        }
        reasons = {}
        for name, (group, column) in chosen.items():
            tag = signals.group_names[group]
            if names.is_label(tag):
                reasons[name] = AS_LABELS
            elif not counts[column][group]:
                reasons[name] = NO_NUMBERS
            elif names.may_be_label(tag):
                values = table.numbers[column].values[signals.groups.codes == group]
                if holds_labels(tag, values):
                    reasons[name] = AS_LABELS
        clauses = describe_left_out(table, self._left_out, reasons)
        if len(reasons) == len(chosen):
            raise table.error("; ".join(["no sensor to read", *clauses]) + ".")
        self._check_sensor_count(len(chosen) - len(reasons))
        for clause in clauses:
            table.note(f"{clause}.")
        return {name: signal for name, signal in chosen.items() if name not in reasons}

    def _check_sensor_count(self, count: int) -> None:
        advice = "Export fewer, or choose some with `sensor`."
        limits.check_size(self._table.name, count, limits.SENSORS, "sensors", advice)


def _note_odd_tags(table: Table, signals: SignalIndex, columns: list[int]) -> None:
    """Note tags that may be one tag misspelt, and values that have none."""
    spelt: dict[str, str] = {}
    for name in signals.group_names:
        if (first := spelt.setdefault(names.fold(name).rstrip("."), name)) != name:
            table.note(f"{first!r} and {name!r} are two tags. If they are one, spell them alike.")
    if signals.tags and "" in signals.group_names:
        untagged = signals.groups.codes == signals.group_names.index("")
        if (lost := untagged & table.filled(columns)).any():
            table.note(
                f"left out {counted(lost.sum(), 'value')} with no tag; "
                f"the first is at {table.place(int(lost.argmax()))}."
            )
