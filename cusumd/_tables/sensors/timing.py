"""When each sensor's rows were sampled, however the table gives its times."""

from collections.abc import Collection, Iterable
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd._tables.sensors.sensor_names import Signal
from cusumd._tables.table import Table
from cusumd._tables.times.time_columns import TimeColumns, find_own_times, find_slots
from cusumd._tables.times.wall_clock import read_wall_times
from cusumd._tables.times.zone_names import zone_of_times
from cusumd._tables.times.zones import WallTimes, to_instants
from cusumd._wording import counted
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import HOUR, LATEST_INSTANT, find_zone, parse_duration

# The tuned values below are judgements, unless their comment names a source.

# A table is refused if it loses more than this share of its rows to unreadable times.
_UNREADABLE_SHARE = 0.1
# So many lost rows are always let through.
_FEW_UNREADABLE = 5


class Track(NamedTuple):
    """Some rows of a table, and the instant of each."""

    rows: NDArray[np.intc]
    times: Floats


class Timing:
    """The times of a table's samples.

    A table may have one set of time columns for all sensors, or a set beside each sensor. It may
    also have a row for each day, with times of day as its headers. `slots` then gives the time of
    day of each such column, unless one of them is `named` as a sensor. `columns` are the columns to
    read as text.
    """

    def __init__(
        self, table: Table, when: TimeColumns | None, timezone: str, named: Collection[int]
    ) -> None:
        self._table, self._when, self._timezone = table, when, timezone
        self.has_summer_time = False
        self._own = find_own_times(table)
        slots = find_slots(table, when) if when and not table.format.value_column else {}
        self.slots = slots if slots.keys().isdisjoint(named) else {}
        self._sets = list(dict.fromkeys(filter(None, [when, *self._own.values()])))
        self.columns = {column for own in self._sets for column in own.indices}

    @property
    def shared(self) -> WallTimes | None:
        """The times as written, if all columns share them."""
        return self._written[self._when][0] if self._when and not self._own else None

    def tracks(self, signals: Collection[Signal], groups: NDArray[np.intc]) -> list[Track]:
        """Each signal's rows, in the order of their times. `groups` has the group of each row."""
        table, wanted = self._table, {signal.group for signal in signals}
        if table.format.row_step is not None:
            tracks = self._evenly_spaced(groups, wanted, parse_duration(table.format.row_step))
            return [tracks[signal.group] for signal in signals]
        owner = {column: self._own.get(column, self._sets[0]) for _, column in signals}
        timed = {}
        for when in dict.fromkeys(owner.values()):
            filled = table.filled(column for column in owner if owner[column] == when)
            timed[when] = _timed_rows(table, when, *self._written.pop(when), filled, groups)
        table.texts.clear()  # makes room for the tracks
        by_set = {when: _split(track, groups, wanted) for when, track in timed.items()}
        if len(by_set) > 1:
            titles = ", ".join(table.title(when.dates[0]) for when in by_set)
            table.note(
                f"gave each sensor the times beside it: {titles}. If wrong, give `time_column`."
            )
        return [by_set[owner[column]][group] for group, column in signals]

    @cached_property
    def _written(self) -> dict[TimeColumns, tuple[WallTimes, str]]:
        table, slots, written = self._table, list(self.slots.values()), {}
        for when in self._sets:
            zone = zone_of_times(table, when.dates[0], when.zone, self._timezone)
            written[when] = read_wall_times(table, when, zone, slots), zone
            offsets = written[when][0].offset
            if np.fmax.reduce(offsets) - np.fmin.reduce(offsets) == HOUR:
                self.has_summer_time = True
        return written

    def _evenly_spaced(
        self, groups: NDArray[np.intc], wanted: Iterable[int], step_seconds: float
    ) -> dict[int, Track]:
        """Each group's rows, a step apart. All runs start on one Monday, so that they compare."""
        rows = np.arange(self._table.row_count, dtype=np.intc)
        start = datetime(2024, 1, 1, tzinfo=find_zone(self._timezone)).timestamp()
        if start + step_seconds * len(rows) >= LATEST_INSTANT:
            raise self._table.error("at this `row_step`, the rows would run past the year 9998.")
        return {
            group: Track(track.rows, start + step_seconds * np.arange(len(track.rows)))
            for group, track in _split(Track(rows, rows.astype(float)), groups, wanted).items()
        }


def _timed_rows(
    table: Table,
    when: TimeColumns,
    written: WallTimes,
    zone: str,
    filled: Flags,
    groups: NDArray[np.intc],
) -> Track:
    """The rows that have a time, in the order in which they were logged."""
    unreadable = np.isnan(written.wall)[written.codes]
    if unreadable.any():
        _report_unreadable(table, when, unreadable, filled)
    rows = np.flatnonzero(~unreadable).astype(np.intc)
    wall = written.wall[written.codes[rows]]
    if np.count_nonzero(wall[1:] < wall[:-1]) > np.count_nonzero(wall[1:] > wall[:-1]):
        rows = rows[::-1]
    del wall
    signals = groups if groups.any() else None
    return Track(*to_instants(table, written, zone, rows=rows, filled=filled, signals=signals))


def _split(track: Track, groups: NDArray[np.intc], wanted: Iterable[int]) -> dict[int, Track]:
    """The rows of each of some groups, in the order of their times."""
    if not groups.any():
        members: dict[int, NDArray[np.intc] | slice] = {0: slice(None)}
    else:
        owners = groups[track.rows]
        by_owner = np.argsort(owners, kind="stable").astype(np.intc)
        bounds = np.concatenate([[0], np.bincount(owners, minlength=groups.max() + 1).cumsum()])
        del owners
        members = {group: by_owner[bounds[group] : bounds[group + 1]] for group in wanted}
    tracks = {}
    for group, member in members.items():
        order = np.argsort(track.times[member], kind="stable")
        tracks[group] = Track(track.rows[member][order], track.times[member][order])
    return tracks


def _report_unreadable(table: Table, when: TimeColumns, unreadable: Flags, filled: Flags) -> None:
    is_blank = table.texts[when.dates[0]].blank_rows()
    # A sensor with times of its own may end before the table does.
    if not (faulty := unreadable & (filled | ~is_blank)).any():
        return
    row, total = int(faulty.argmax()), int(np.count_nonzero(faulty))
    text = " ".join(table.texts[column].cell(row) for column in when.indices)[:60]
    lost = np.count_nonzero(unreadable & filled)
    too_few_left = np.count_nonzero(~unreadable) < (2 if lost else 1)
    if too_few_left or lost > max(_FEW_UNREADABLE, _UNREADABLE_SHARE * table.row_count):
        raise table.error(
            f"{text!r} is not a date and time from 1970 on, and {counted(total, 'row')} in all "
            "can't be read. Write times like 2024-03-31 14:00.",
            row,
            when.dates[0],
        )
    table.note(
        f"left out {counted(total, 'row')} with an unusable time; "
        f"the first is {text!r} at {table.place(row)}."
    )
