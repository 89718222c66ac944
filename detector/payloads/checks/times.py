"""Timestamps as instants.

Each form is read exactly and rounded once, so that one instant gives one float however it is
written. Otherwise a sample sent again in another unit could pass for a later one.
"""

import math
import re
from datetime import datetime, tzinfo
from fractions import Fraction
from typing import NamedTuple

from cusumd.detector.clock import DAY, HOUR, LATEST_INSTANT
from cusumd.detector.payloads.readings import RejectionError, excerpt

_LONGEST_TEXT = 64  # a judgement: room for nanoseconds, an offset and the name of a zone
_EPOCH_TEXT = re.compile(r"\d+(\.\d+)?", re.A)
_ISO = re.compile(
    r"([-\dW]+[T ]\d\d(?::?\d\d)?)(?:(:?\d\d)(?:[.,](\d+))?)?"
    r" ?(?:(Z|UTC|[+-][\d:]+)(?:\[.+\])?)?",  # Java adds the zone's name in brackets
    re.A,
)

# A count's size tells its unit. Each bound is the year 5138 in its own unit, and March 1973 in the
# next. Nanoseconds have no next unit.
_SECONDS_BELOW = 10**11
_MILLISECONDS_BELOW = 10**14
_MICROSECONDS_BELOW = 10**17
_NANOSECONDS_BELOW = 10**21

# A time between these years needs no second guess at its unit.
_YEAR_2001 = 10**9
_YEAR_2286 = 10**10
_YEAR_2001_MS = _YEAR_2001 * 1000
_YEAR_2286_MS = _YEAR_2286 * 1000

_ODD_UNITS = (10, 100, 10**4, 10**5, 10**7, 10**8)  # how many of each make a second

# These are judgements.
_NEAR_SECONDS = 3 * 365 * DAY  # an odd unit is believed if it gives a time this near to now
_LIVE_SECONDS = 60.0  # a sample whose time is this near to its arrival was sent live
_LONGEST_STRIDE_SECONDS = 2 * HOUR  # a longer move from one sample to the next is an outage


class LocalTime(NamedTuple):
    """A time without an offset: a whole second, and the digits after it."""

    moment: datetime
    decimals: str


def read_time(raw: object, now: float) -> float | LocalTime:
    """Read a time in ISO 8601, or a count since 1970 whose unit is told by its size."""
    time: float | LocalTime | None = None
    if type(raw) is int:
        if _YEAR_2001_MS < raw < _YEAR_2286_MS:  # the commonest case
            return raw / 1000
        time = _from_epoch(raw, now)
    elif type(raw) is float:
        if 0.0 <= raw < _YEAR_2286:
            return raw
        if 0.0 <= raw < _NANOSECONDS_BELOW:
            time = _from_epoch(Fraction(repr(raw)), now)
    elif type(raw) is str and len(raw) <= _LONGEST_TEXT:
        text = raw.strip().upper()
        if match := _ISO.fullmatch(text):
            time = _from_iso(match)
            if type(time) is LocalTime:
                return time
        elif _EPOCH_TEXT.fullmatch(text):
            time = _from_epoch(int(text) if text.isdigit() else Fraction(text), now)
    if type(time) is float and 0 <= time < LATEST_INSTANT:
        return time
    raise _not_a_time(raw)


class LocalTimes:
    """Reads times without an offset in one zone.

    When clocks go back, an hour's times name two instants each. A live sample is the one at which
    it arrives. A late one carries on from its signal's previous sample, as a table's rows do.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        # By signal: the time of the sample that came last, and its distance from the one before.
        self._previous: dict[str, tuple[float, float]] = {}

    @property
    def were_read(self) -> bool:
        return bool(self._previous)

    def settle(self, signal: str, local: LocalTime, now: float, step_seconds: float) -> float:
        moment, decimals = local
        time = _exactly(moment.replace(tzinfo=self._zone).timestamp(), decimals)
        other = _exactly(moment.replace(tzinfo=self._zone, fold=1).timestamp(), decimals)
        if not 0 <= time < LATEST_INSTANT:
            raise _not_a_time(moment.isoformat())
        previous, stride = self._previous.get(signal, (-math.inf, step_seconds))
        if time != other:
            time = _choose(min(time, other), max(time, other), now, previous, stride)
        if time != previous:
            stride = (
                time - previous if abs(time - previous) <= _LONGEST_STRIDE_SECONDS else step_seconds
            )
            self._previous[signal] = time, stride
        return time


def _choose(first: float, second: float, now: float, previous: float, stride: float) -> float:
    """Choose between a sample's two instants. The one before it moved by `stride` to `previous`."""
    shift = second - first
    if now < first + shift / 2:  # the second is still in the future
        return first
    is_previous_near = first - 2 * shift <= previous <= second + 2 * shift
    if not is_previous_near:  # so only the arrival can tell
        return second if abs(now - second) <= shift / 2 else first
    if abs(now - second) <= _LIVE_SECONDS and first != previous + stride:
        return second
    if previous in (first, second) and abs(stride) < shift:
        return previous  # it was sent twice
    # Take the nearest that goes on in the same direction, as a backlog may come newest first.
    onward = [time for time in (first, second) if (time - previous) * stride > 0]
    return min(onward or (first, second), key=lambda time: abs(time - previous))


def _from_epoch(count: int | Fraction, now: float) -> float | None:
    if count < _YEAR_2286:
        return float(count) if count >= 0 else None
    if count < _SECONDS_BELOW:
        time = float(count)
    elif count < _MILLISECONDS_BELOW:
        time = float(count / 10**3)
    elif count < _MICROSECONDS_BELOW:
        time = float(count / 10**6)
    elif count < _NANOSECONDS_BELOW:
        time = float(count / 10**9)
    else:
        return None
    if not _YEAR_2001 < time < _YEAR_2286:  # Telegraf can count in any power of ten, such as 10 ms
        for unit in _ODD_UNITS:
            other = float(count / unit)
            if abs(other - now) < _NEAR_SECONDS:
                return other
    return time


def _from_iso(match: re.Match[str]) -> float | LocalTime | None:
    minute, second, decimals, offset = match.groups("")
    try:
        moment = datetime.fromisoformat(minute + second + offset.replace("UTC", "Z"))
    except ValueError:
        return None
    if not offset:
        return LocalTime(moment, decimals)
    return _exactly(moment.timestamp(), decimals) if decimals else moment.timestamp()


def _exactly(whole: float, decimals: str) -> float:
    """Add the digits after the point to a whole second, with one rounding."""
    scale: int = 10 ** len(decimals)
    return (int(whole) * scale + int(decimals or 0)) / scale


def _not_a_time(raw: object) -> RejectionError:
    return RejectionError("bad_time", f"{excerpt(raw)} is not a time from 1970 to 9998")
