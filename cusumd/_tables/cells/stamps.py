"""One cell as a date and a time of day. What only the whole column can settle is left open."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np

from cusumd._tables.format import DateOrder
from cusumd.detector.clock import DAY, HOUR

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan gen ene",
            "feb fév fev",
            "mar mär mrz mrt",
            "apr avr abr",
            "may mai mag mei",
            "jun giu juin",
            "jul lug juil",
            "aug ago aoû",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez dic déc",
        ),
        start=1,
    )
    for name in names.split()
}
ZONE_LETTERS = r"z|utc|mes?z|msk|[a-z]{2,4}t"

_WORD = r"[^\W\d_]{3,9}\.?"
_STAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (   \d{{1,4}} [-/.]\ ? \d\d? [-/.]\ ? (?:\d{{4}}|\d\d?)
      | \d\d? (?:st|nd|rd|th|\.)? [-/\s]* {_WORD} [-/,\s]* (?:\d{{4}}|\d\d(?!:))
      | {_WORD} [-/\s]* \d\d? (?:st|nd|rd|th)? [-/,\s]+ (?:\d{{4}}|\d\d(?!:))
      | \d{{4}} [-/\s] {_WORD} [-/\s] \d\d?
      | (?:19|20)\d{{6}} (?=[t\s_])
    )   \.? (?: (?:\s+at\s+|\s+-\s+|[t\s,_:-]+) (\d.*) )?""",
    re.VERBOSE,
)
# As in `14:00 31/03/2024` and `Sun Mar 31 14:00:00 2024`.
_CLOCK_WITHIN = re.compile(
    rf"(|.{{1,20}}\s)(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?(?: (?:{ZONE_LETTERS}))?),?\s+(\d.*)"
)
_CLOCK = re.compile(
    rf"""(\d\d?) (?: [:.h]? (\d\d) (?: [:.]? (\d\d (?:[.,]\d+)?) )? | h )?
    \s* (?: ([ap])\.?\s?m\.? )?
    \s* \(? ({ZONE_LETTERS})? \)?
    \s* (?: ([+-]) (\d\d?) (?: :?(\d\d) )? )?
    (?: \s*\[.+\] | \s+[a-z]{{3,4}} | \s+\([a-z\s]+\stime\) )?""",
    re.VERBOSE,
)
# No time zone is further from UTC than that of the Line Islands.
LARGEST_OFFSET_HOURS = 14


class WrittenDate(NamedTuple):
    """A date's three numbers. `order` is None where the cell doesn't show which is which."""

    parts: tuple[int, int, int]
    order: DateOrder | None
    separator: str


class Clock(NamedTuple):
    """Seconds since midnight, with the offset from UTC or the zone's letters, if written."""

    seconds: float
    offset: float = math.nan
    letters: str = ""


def parse_stamp(text: str) -> tuple[WrittenDate, Clock | None] | None:
    """A date, and its time of day if it has one. Of a range such as `A - B`, the start."""
    start, _, end = text.partition(" - ")
    if end and (stamp := _parse_stamp(start)) and stamp[1] and (_parse_stamp(end) or is_clock(end)):
        return stamp
    head, _, tail = text.partition(" ")  # the commonest form, whose halves are both remembered
    if tail[:1].isdigit() and (date := _lone_date(head)) and (clock := parse_clock(tail)):
        return date, clock
    return _parse_stamp(text)


@functools.lru_cache(maxsize=4096)
def _lone_date(text: str) -> WrittenDate | None:
    stamp = _parse_stamp(text)
    return stamp[0] if stamp and stamp[1] is None else None


def _parse_stamp(text: str) -> tuple[WrittenDate, Clock | None] | None:
    text = text.strip().lstrip("'").lower()
    if not (match := _STAMP.fullmatch(text)) and (parts := _CLOCK_WITHIN.fullmatch(text)):
        match = _STAMP.fullmatch(f"{parts[1]}{parts[3]} {parts[2]}")
    if not match or not (date := _parse_date(match[1])):
        return None
    if match[2] is None:
        return date, None
    clock = parse_clock(match[2])
    return (date, clock) if clock else None


@functools.lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day such as `07`, `7:30 PM`, `24:00` or `07:30:15.5+01:00`."""
    if not (match := _CLOCK.fullmatch(text.strip().lower())):
        return None
    hour, minute = int(match[1]), int(match[2] or 0)
    second = (match[3] or "0").replace(",", ".")
    half, zone, sign = match[4], match[5], match[6]
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = hour * HOUR + minute * 60 + float(second)
    if minute > 59 or float(second) >= 61 or seconds > DAY:
        return None
    if sign:
        offset = int(match[7]) * HOUR + int(match[8] or 0) * 60
        if offset > LARGEST_OFFSET_HOURS * HOUR:
            return None
        return Clock(seconds, -offset if sign == "-" else offset)
    return Clock(seconds, 0.0) if zone in ("z", "utc") else Clock(seconds, letters=zone or "")


def write_stamp(wall: float, offset: float) -> str:
    """A time as a file would hold it, from wall-clock seconds and an offset that may be NaN."""
    if math.isnan(wall):
        return ""
    text = str(np.datetime64(round(wall * 1e6), "us")).replace("T", " ").removesuffix(".000000")
    if math.isnan(offset):
        return text
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return f"{text}{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def is_clock(text: str) -> bool:
    """Whether a cell is plainly a time of day, and not just a number that could be one."""
    return bool(re.search(r":|\dh|m\.?\s*$", text.lower()) and parse_clock(text))


@functools.lru_cache(maxsize=4096)
def _parse_date(text: str) -> WrittenDate | None:
    if text.isdigit():
        return WrittenDate((int(text[:4]), int(text[4:6]), int(text[6:])), "ymd", "")
    numbers = re.findall(r"\d+", text)
    order: DateOrder | None = "ymd" if len(numbers[0]) == 4 else None
    if len(numbers) == 3:
        first, second, third = map(int, numbers)
        return WrittenDate((first, second, third), order, text[len(numbers[0])])
    word = re.findall(r"[^\W\d_]{3,}", text)[0]
    if not (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])):
        return None
    return WrittenDate((int(numbers[0]), month, int(numbers[1])), order or "dmy", "")
