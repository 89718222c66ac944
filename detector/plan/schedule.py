"""Values that follow the wall clock: thresholds, and in planned files the scale and drift too."""

import sys
from collections.abc import Sequence

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import (
    DAY,
    PERIOD_SECONDS,
    WEEKDAYS,
    Period,
    format_position,
    parse_position,
)
from cusumd.detector.documents import Document, Number


class Entry(Document, frozen=True, gc=False):
    """A value that holds from a wall-clock time until the next entry. The last wraps round."""

    start: str = msgspec.field(name="from")
    value: Number

    def __post_init__(self) -> None:
        # A large plan repeats a few times of day so often that they would be a third of its memory.
        msgspec.structs.force_setattr(self, "start", sys.intern(self.start))


Scheduled = Number | list[Entry]


def breakpoints(schedule: Scheduled, period: Period) -> tuple[list[int], list[float]]:
    """Return the positions at which a schedule changes, in order, and its value from each."""
    if not isinstance(schedule, list):
        return [0], [schedule]
    if not schedule:
        raise ValueError("give at least one entry")
    by_position: dict[int, float] = {}
    for entry in schedule:
        position = parse_position(entry.start, period)
        if position in by_position:
            raise ValueError(f"two entries start at {entry.start}")
        by_position[position] = entry.value
    positions = sorted(by_position)
    return positions, [by_position[position] for position in positions]


def values_at(schedule: Scheduled, period: Period, local: Floats) -> Floats:
    """Return the value in force at each of some local seconds, or positions."""
    positions, values = breakpoints(schedule, period)
    # Index -1, before the first entry, is the last entry wrapping round.
    index = np.searchsorted(positions, local % PERIOD_SECONDS[period], side="right") - 1
    return np.asarray(values, dtype=np.float64)[index]


def entries_from_steps(values: Sequence[float] | Floats, period: Period) -> list[Entry]:
    """Return the fewest entries that give one value to each of the equal steps of a period."""
    step_seconds = PERIOD_SECONDS[period] / len(values)
    changes = np.flatnonzero(np.not_equal(values, np.roll(values, 1))).tolist()
    return [
        Entry(format_position(step * step_seconds, period), float(values[step]))
        for step in changes or [0]
    ]


def scheduled_from_steps(values: Sequence[float] | Floats, period: Period) -> Scheduled:
    """Like `entries_from_steps`, but a plain number where nothing changes."""
    entries = entries_from_steps(values, period)
    return entries if len(entries) > 1 else entries[0].value


def first_day(schedule: Scheduled, period: Period) -> Scheduled:
    """Return the daily schedule that a period begins with."""
    if not isinstance(schedule, list):
        return schedule
    positions, _ = breakpoints(schedule, period)
    starts = sorted({0, *(position for position in positions if position < DAY)})
    values = values_at(schedule, period, np.array(starts, dtype=np.float64)).tolist()
    return [
        Entry(format_position(start, "day"), value)
        for start, value in zip(starts, values, strict=True)
    ]


def each_day(daily: Scheduled, period: Period) -> Scheduled:
    """Repeat a daily schedule through a period."""
    if period == "day" or not isinstance(daily, list):
        return daily
    return [Entry(f"{day} {entry.start}", entry.value) for day in WEEKDAYS for entry in daily]


def mean_over_period(schedule: Scheduled, period: Period) -> float:
    """Return the mean of a schedule, each value weighted by how long it holds."""
    positions, values = breakpoints(schedule, period)
    durations = np.diff(positions, append=positions[0] + PERIOD_SECONDS[period])
    return float(durations / PERIOD_SECONDS[period] @ values)
