"""From the wall clock to instants, through the repeated autumn hour and the skipped spring one."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from cusumd._tables.table import Table
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY, HOUR, find_zone

_MIDNIGHT = datetime(1970, 1, 1)  # noqa: DTZ001 (a wall clock has no zone)
# A sample may be stamped this early, or a quarter of a step if that is less. It is a judgement.
_MOST_EARLY_SECONDS = 300
# Clocks change only on a quarter of an hour, so one offset serves all the times within one.
_QUARTER_HOUR = 900


@dataclass(frozen=True)
class WallTimes:
    """Distinct times as written, and in `codes` the index of each row's.

    `wall` is wall-clock seconds since 1970, or NaN if unreadable. `offset` is NaN if not given.
    """

    wall: Floats
    offset: Floats
    codes: NDArray[np.intc]


def typical_gap(times: Floats) -> float:
    """The median time from one distinct time to the next, or 0 if there is only one."""
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    return float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 0.0


def to_instants(
    table: Table,
    written: WallTimes,
    zone_name: str,
    *,
    rows: NDArray[np.intc],
    filled: Flags,
    signals: NDArray[np.intc] | None = None,
) -> tuple[NDArray[np.intc], Floats]:
    """Find the instants of some rows, given oldest first. `signals` says whose each row is.

    A row in the skipped hour is dropped if it isn't `filled`, and is an error if it is.
    """
    before = written.wall - written.offset
    after = before.copy()
    local = np.isnan(before) & ~np.isnan(written.wall)
    before[local], after[local] = _both_readings(written.wall[local], find_zone(zone_name))
    codes = written.codes[rows]
    instants = before[codes]
    # The hour before a repeated one shows whether a lone row in it is early or late.
    hours = written.wall // HOUR
    leading = local & np.isin(hours + 1, hours[after > before])
    changing = np.flatnonzero(((before != after) | leading)[codes])
    if not len(changing):
        return rows, instants

    early, late = before[codes[changing]], after[codes[changing]]
    wall, changing_rows = written.wall[codes[changing]], rows[changing]
    owners = np.zeros(len(changing), dtype=int) if signals is None else signals[changing_rows]
    one_signal = codes if signals is None else codes[signals[rows] == owners[0]]
    step = typical_gap(written.wall[one_signal])

    # A sample due as the clocks go forward may be stamped a moment before the new hour.
    skipped = late < early
    nearly = (wall + min(step / 4, _MOST_EARLY_SECONDS)) // HOUR > wall // HOUR
    for at in np.flatnonzero(skipped & ~nearly & filled[changing_rows]).tolist():
        standard = timezone(timedelta(seconds=round(wall[at] - early[at])))
        raise table.error(
            f"{_MIDNIGHT + timedelta(seconds=wall[at]):%Y-%m-%d %H:%M} doesn't exist in "
            f"{zone_name}, where the clocks skip that hour. If the logger keeps standard time all "
            f"year, give `file_timezone={str(standard).removeprefix('UTC') or 'UTC'!r}`.",
            changing_rows[at],
        )

    second = np.zeros(len(changing), dtype=bool)
    for owner in np.unique(owners):
        own = (owners == owner) & ~skipped
        second[own] = _second_pass(early[own], late[own], step)
    if (late > early).any() and not second.any() and step <= HOUR:
        table.note(
            f"the hour that {zone_name} repeats in autumn comes once, from "
            f"{table.place(changing_rows[(late > early).argmax()])}, and was taken for the first. "
            "If the logger keeps standard time all year, give its offset with `file_timezone`."
        )
    instants[changing] = np.where(second | skipped, late, early)
    if len(placeholders := changing[skipped & ~nearly]):
        return np.delete(rows, placeholders), np.delete(instants, placeholders)
    return rows, instants


def _both_readings(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Each wall-clock time as an instant, by the offset before a clock change and after it.

    The two are equal on most days. The second is later in a repeated hour, and earlier in a
    skipped one.
    """
    quarters, inverse = np.unique(wall // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    moments = [_MIDNIGHT + timedelta(seconds=quarter) for quarter in quarters.tolist()]

    def instants(fold: int) -> Floats:
        offsets = [zone.utcoffset(moment.replace(fold=fold)) for moment in moments]
        seconds = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
        return np.asarray(wall - seconds[inverse])

    return instants(0), instants(1)


def _second_pass(early: Floats, late: Floats, step_seconds: float) -> Flags:
    """Which of one signal's rows round a repeated hour, oldest first, came after the change."""
    second = np.zeros(len(early), dtype=bool)
    nights = np.flatnonzero(np.abs(np.diff(early)) > DAY) + 1
    for rows in np.split(np.arange(len(early)), nights):
        if len(rows) < 2:
            continue
        shifts = late[rows] - early[rows]
        gaps = np.where(shifts[1:] > 0, np.diff(early[rows]), np.inf)
        turn = int(gaps.argmin())
        if gaps[turn] == 0:  # sorted by the clock, so that the two passes alternate
            second[rows[1:]] = gaps == 0
        elif gaps[turn] < max(0.0, step_seconds - shifts.max() / 2):
            second[rows[turn + 1 :]] = True
    return second
