"""The one kind of record, and the four kinds of series that each signal has.

series     time        value     expected   statistic        threshold
INCIDENT   opened      closed    alarms
PAUSE      its start   its end
SAMPLE     as it came to the core, before any total became a rate
VERDICT    as it was judged, with the chart that was nearest to an alarm

An open incident's `closed` is infinite.
"""

import hashlib
import math
import struct
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Flags, Integers
from cusumd.detector.clock import DAY

Records = NDArray[np.void]

# The last three fields are only ever drawn or counted, so single precision does for them.
RECORD = np.dtype(
    [
        ("series", "<u8"),
        ("time", "<f8"),
        ("value", "<f8"),
        ("expected", "<f4"),
        ("statistic", "<f4"),
        ("threshold", "<f4"),
    ]
)
pack = struct.Struct("<Qddfff").pack
"""Packs a record's six fields. It raises `OverflowError` where `packed` would not."""

_NAME_BYTES = 7
_KIND_SHIFT = 8 * _NAME_BYTES
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Kind(IntEnum):
    """What a series holds. The first two are *marks*."""

    INCIDENT = 0
    PAUSE = 1
    SAMPLE = 2
    VERDICT = 3


def series_of(kind: Kind, signal: str) -> int:
    """Return a series' number. It comes from the name alone, so it outlives any plan or state."""
    digest = hashlib.blake2b(signal.encode(), digest_size=_NAME_BYTES).digest()
    return kind << _KIND_SHIFT | int.from_bytes(digest)


def packed(
    series: int,
    time: float,
    value: float,
    expected: float = math.nan,
    statistic: float = math.nan,
    threshold: float = math.nan,
) -> bytes:
    """Pack a record. A number that single precision can't hold is kept as unknown."""
    singles = (expected, statistic, threshold)
    held = [number if abs(number) <= _LARGEST_SINGLE else math.nan for number in singles]
    return pack(series, time, value, *held)


def unpacked(content: bytes) -> Records:
    return np.frombuffer(content, RECORD)


def joined(parts: list[Records]) -> Records:
    return np.concatenate(parts) if parts else np.empty(0, RECORD)


def is_mark(records: Records) -> Flags:
    return np.asarray(records["series"] < Kind.SAMPLE << _KIND_SHIFT)


def days_of(records: Records) -> Integers:
    """Return the day of each record, in UTC, counted from 1970."""
    return np.asarray(records["time"] // DAY, dtype=np.intp)


def latest(records: Records) -> Records:
    """Sort records by series and time. Of those that share both, keep the one that came last."""
    ordered = records[np.lexsort((records["time"], records["series"]))]
    series, times = ordered["series"], ordered["time"]
    is_last = np.ones(len(ordered), dtype=bool)
    is_last[:-1] = (series[1:] != series[:-1]) | (times[1:] != times[:-1])
    return ordered if is_last.all() else ordered[is_last]


def with_incidents_ended(records: Records) -> Records:
    """End each open incident just after the latest record.

    Whoever calls this records again the incidents that are truly open. So one that a lost state
    never closed does not mark every later reading.
    """
    is_open = is_mark(records) & np.isinf(records["value"])
    if not is_open.any():
        return records
    ended = records.copy()
    ended["value"][is_open] = np.nextafter(records["time"].max(), math.inf)
    return ended
