"""From instants to the wall clock. An instant is a float: seconds since 1970, in UTC.

A *position* is the wall-clock time in seconds since the period began: midnight for a day, Monday's
midnight for a week. Each instant is converted and then looked up, so the skipped and the repeated
hour need no special case.
"""

import math
import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError, suggest

Period = Literal["day", "week"]

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
PERIOD_SECONDS: dict[Period, int] = {"day": DAY, "week": WEEK}
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

LATEST_INSTANT = 253_370_764_800.0
"""The start of the year 9999. Instants run from 0 up to here, so that every zone can show them."""

GAP_STEPS = 1.5
"""Samples that are more steps apart than this have a gap between them. It is halfway between the
usual spacing and that of one lost sample."""

_UNIT_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "second"), 1),
    **dict.fromkeys(("m", "min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), HOUR),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), WEEK),
    "month": 365.25 * DAY / 12,
    **dict.fromkeys(("y", "year"), 365.25 * DAY),
}
_MONDAY_TO_EPOCH = 3 * DAY  # 1 January 1970 was a Thursday
_QUARTER_HOUR = HOUR // 4


def find_zone(name: str) -> tzinfo:
    """Find a zone by its IANA name, or by a fixed offset such as `+01:00` or `UTC+1`."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        if not hint.startswith("Did"):
            hint = "Give a name such as Europe/Rome, or an offset such as +01:00."
        raise InputError(f"unknown time zone {name!r}. {hint}") from None


def check_zone(name: str) -> None:
    """Raise `ValueError` for an unknown zone, so that a document's error names the place."""
    try:
        find_zone(name)
    except InputError as error:
        raise ValueError(str(error)) from None


def parse_duration(duration: str | float, argument: str = "") -> float:
    """Read seconds from `90`, `5m`, `1h`, `3 days` or `week`. An error names the `argument`."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)?\s*([a-z]*)", str(duration).strip().lower())
    if match and match[0] and match[2] != "ms":
        unit = _UNIT_SECONDS.get(match[2].removesuffix("s"))
        seconds = float(match[1] or 1) * unit if unit else 0.0
        if 0 < seconds < math.inf:
            return seconds
    given = f"`{argument}={duration!r}`" if argument else repr(duration)
    raise InputError(f"{given} is not a duration. Write one such as 30s, 5m, 1h or 3d.")


def format_duration(seconds: float) -> str:
    """Write seconds in the largest unit that divides them, such as `5m`, `1h` or `3d`."""
    for unit, size in (("d", DAY), ("h", HOUR), ("m", 60)):
        if seconds >= size and seconds % size == 0:
            return f"{int(seconds // size)}{unit}"
    return f"{seconds:g}s"


def parse_position(text: str, period: Period) -> int:
    """Read a position that is written as `HH:MM[:SS]`, or `Mon HH:MM[:SS]` in a week."""
    match = re.fullmatch(r"(?:(\w{3}) +)?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text.strip())
    weekday = (match[1] or "").title() if match else ""
    if not match or weekday not in (WEEKDAYS if period == "week" else ("",)):
        form = "'Mon HH:MM[:SS]'" if period == "week" else "'HH:MM[:SS]'"
        raise ValueError(f"{text!r} is not a time of the {period}: write {form}, 00:00 to 23:59")
    days = WEEKDAYS.index(weekday) if weekday else 0
    return days * DAY + int(match[2]) * HOUR + int(match[3]) * 60 + int(match[4] or 0)


def format_position(position: float, period: Period) -> str:
    """Write a position as `parse_position` reads it."""
    days, rest = divmod(round(position) % PERIOD_SECONDS[period], DAY)
    hours, rest = divmod(rest, HOUR)
    minutes, seconds = divmod(rest, 60)
    text = f"{hours:02}:{minutes:02}"
    if seconds:
        text += f":{seconds:02}"
    return f"{WEEKDAYS[days]} {text}" if period == "week" else text


def local_day(day: date) -> int:
    """Return the number of a date, which is its local seconds divided by a day."""
    return (day - date(1970, 1, 1)).days + _MONDAY_TO_EPOCH // DAY


class WallClock:
    """The wall clock of one zone. Its *local* seconds count from a Monday's midnight."""

    def __init__(self, zone_name: str) -> None:
        self.zone = find_zone(zone_name)
        # From the instant `_start` until `_end`, local seconds are ahead by `_lead`.
        self._start = self._end = self._lead = 0.0

    def local(self, time: float) -> float:
        """Return the local seconds at an instant. Modulo the period, they are the position."""
        if time >= self._end or time < self._start:
            self._move_to(time)
        return time + self._lead

    def local_and_steady(self, time: float) -> tuple[float, float]:
        """Return `local`, and a number of seconds from then in which the clocks don't change."""
        if time >= self._end or time < self._start:
            self._move_to(time)
        return time + self._lead, self._end - time

    def local_array(self, times: Floats) -> Floats:
        """Return `local` for many instants, in any order."""
        # Every clock change in use falls on a whole quarter of an hour.
        quarters, inverse = np.unique(times // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
        leads = np.array([self.local(quarter) - quarter for quarter in quarters.tolist()])
        return np.asarray(times + leads[inverse])

    def isoformat(self, time: float) -> str:
        """Write an instant in ISO 8601, with this zone's offset."""
        return datetime.fromtimestamp(time, self.zone).isoformat()

    def _move_to(self, time: float) -> None:
        """Look up the offset, and find by bisection whether and when it changes within a day."""
        start = math.floor(time)
        offset = self._offset(start)
        same, end = start, start + DAY
        if self._offset(end) != offset:
            while end - same > 1:
                middle = (same + end) // 2
                if self._offset(middle) == offset:
                    same = middle
                else:
                    end = middle
        self._start, self._end = float(start), float(end)
        self._lead = offset + _MONDAY_TO_EPOCH

    def _offset(self, time: float) -> float:
        offset = datetime.fromtimestamp(time, UTC).astimezone(self.zone).utcoffset()
        return offset.total_seconds() if offset else 0.0
