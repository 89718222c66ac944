"""From rows in the order of a table to one array of times, with a column for each sensor."""

from collections.abc import Sequence

import numpy as np

from cusumd._tables import limits
from cusumd._tables.sensors.roles import given_tags
from cusumd._tables.sensors.timing import Track
from cusumd._tables.table import Table
from cusumd._wording import counted
from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR

# The tuned values below are judgements, unless their comment names a source.

# A table is refused if more than this share of a sensor's rows repeat a time with another value.
_CLASHING_SHARE = 0.25
# So many clashes are always let through, as a short table's repeated hour may have them.
_FEW_CLASHES = 10


def pivot(table: Table, sensors: Sequence[tuple[Track, int]]) -> tuple[Floats, Floats]:
    """The times, and a column for each sensor, from its rows and its column of the table."""
    tracks = list({id(track): track for track, _ in sensors}.values())
    _check_repeats(table, tracks, sensors)
    if len(tracks) == 1:
        times = tracks[0].times
    else:
        distinct = _distinct_times(tracks)
        # A time gets as many rows as the sensor that repeats it most.
        depth = np.ones(len(distinct), dtype=np.intp)
        for track in tracks:
            slot, turn = _slots(distinct, track.times)
            np.maximum.at(depth, slot, turn + 1)
        times = np.repeat(distinct, depth)
        limits.check_size(table.name, len(times) * len(sensors), limits.CELLS, "times × tags")
    values = np.empty((len(times), len(sensors)), order="F")
    last_reader = {column: index for index, (_, column) in enumerate(sensors)}
    for index, (track, column) in enumerate(sensors):
        if len(tracks) == 1:
            values[:, index] = table.numbers[column].values[track.rows]
        else:
            values[:, index] = np.nan
            slot, turn = _slots(times, track.times)
            places = slot + turn
            values[places, index] = table.numbers[column].values[track.rows]
        if last_reader[column] == index:  # so that the table is never in memory twice
            del table.numbers[column]
    return times, values


def _distinct_times(tracks: list[Track]) -> Floats:
    times = np.concatenate([[-np.inf], *(track.times for track in tracks)])
    times.sort()  # in place, since `np.unique` would hold every row's time twice
    return np.asarray(times[1:][times[1:] != times[:-1]])


def _slots(times: Floats, own: Floats) -> tuple[Integers, Integers]:
    """The first place among `times` of each of `own`, and how many before it share that place."""
    slot = np.searchsorted(times, own)
    return slot, np.arange(len(slot)) - np.searchsorted(slot, slot)


def _check_repeats(table: Table, tracks: list[Track], sensors: Sequence[tuple[Track, int]]) -> None:
    """Note the rows that repeat a time. Refuse many with other values, as if of other sensors."""
    repeats = {id(track): np.flatnonzero(np.diff(track.times) == 0) for track in tracks}
    if given_tags(table) != []:  # with `tag_column='none'`, the user says that they are one's
        for track, column in sensors:
            if len(repeats[id(track)]):
                _refuse_clashes(table, track, column)
    rows = [track.rows[repeats[id(track)] + 1] for track in tracks if len(repeats[id(track)])]
    if rows:
        times = np.concatenate([track.times[repeats[id(track)]] for track in tracks])
        # The clocks change about every 180 days.
        in_few_hours = len(np.unique(times // HOUR)) <= 2 + np.ptp(times) / (180 * DAY)
        table.note(
            f"{counted(len(times), 'row')} with the time of an earlier row; "
            f"the first is at {table.place(int(np.concatenate(rows).min()))}."
            + (" If the clocks went back then, check the time zone." if in_few_hours else "")
        )


def _refuse_clashes(table: Table, track: Track, column: int) -> None:
    """Refuse a sensor of which many values have the time of the one before, and differ from it."""
    values = table.numbers[column].values[track.rows]
    known = np.isfinite(values)
    rows, times, values = track.rows[known], track.times[known], values[known]
    clashes = np.flatnonzero((times[1:] == times[:-1]) & (values[1:] != values[:-1]))
    if len(clashes) <= max(_FEW_CLASHES, _CLASHING_SHARE * len(rows)):
        return
    which = "every column" if table.format.tag_column else "the column"
    raise table.error(
        f"{counted(len(clashes), 'row')} repeat a time with another value, as this one "
        f"does that of {table.place(rows[clashes[0]])}. If they are different sensors', "
        f"name {which} that says whose with `tag_column`. If not, give "
        "`tag_column='none'`, or `row_step` for times that were cut short.",
        rows[clashes[0] + 1],
        column,
    )
