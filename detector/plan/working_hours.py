"""The hours in which a false page costs least, because someone is at work anyway."""

import re
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, WEEK, WEEKDAYS, Period
from cusumd.detector.documents import Document

MOST_OUT_OF_HOURS_COST = 1000
"""A guard against slips. A call-out that is dearer than this should not page at all."""

_MINUTE = 60
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WINDOW = re.compile(r"([a-z][a-z,\s-]*?)?\s*(\d+:\d\d)\s*-\s*(\d+:\d\d)\s*(?:[,;]\s*|$)")
_FORM = "write hours such as 08:00-17:00, or 'Mon-Fri 08:00-17:00'"


class WorkingHours(Document, frozen=True):
    """Working hours on the plan's wall clock, and what a false page outside them counts for.

    `hours` is one window or several, with commas between. A window includes its start but not its
    end. Days may lead it, as a range or a list, and then hold until other days are named. A window
    that passes midnight belongs to the day on which it starts.

    >>> nights = WorkingHours("Mon-Wed,Fri 22:00-06:00", out_of_hours_cost=5.0)
    >>> nights.weights(np.array([3.0, 22.0, 27.0, 30.0]) * HOUR).tolist()
    [5.0, 1.0, 1.0, 5.0]
    """

    hours: str
    out_of_hours_cost: Annotated[float, msgspec.Meta(ge=1, le=MOST_OUT_OF_HOURS_COST)]

    def __post_init__(self) -> None:
        _minutes_at_work(self.hours)  # which raises if they are malformed

    def __str__(self) -> str:
        return self.hours

    @property
    def period(self) -> Period:
        """A week if the hours name days, and otherwise a day."""
        return "week" if any(map(str.isalpha, self.hours)) else "day"

    def contains(self, local: Floats) -> Flags:
        """Return whether each of some local seconds is in working hours."""
        minutes = (np.asarray(local) // _MINUTE).astype(np.int64)
        return np.asarray(_minutes_at_work(self.hours).take(minutes % (WEEK // _MINUTE)))

    def weights(self, local: Floats) -> Floats:
        """Return what a false page counts for at each of some local seconds."""
        return np.where(self.contains(local), 1.0, self.out_of_hours_cost)

    def shares_of_steps(self, steps: int, period: Period) -> Floats:
        """Return the share of each of a period's equal steps that is in working hours."""
        worked = np.append(0, np.cumsum(_minutes_at_work(self.hours)))
        edges = np.linspace(0, PERIOD_SECONDS[period] / _MINUTE, steps + 1)
        by_edge = np.interp(edges, np.arange(len(worked)), worked)
        return np.asarray(np.round(np.diff(by_edge) / np.diff(edges), 6))


@lru_cache(maxsize=16)
def _minutes_at_work(hours: str) -> Flags:
    """Return a flag for each minute of the week, or raise `ValueError`."""
    text = hours.strip().lower().replace("–", "-")
    at_work = np.zeros(WEEK // _MINUTE, dtype=bool)
    days = list(range(len(WEEKDAYS)))
    while text:
        if not (window := _WINDOW.match(text)):
            raise ValueError(_FORM)
        if window[1]:
            days = _parse_days(window[1])
        start, end = _parse_time(window[2]), _parse_time(window[3])
        length = DAY if (start, end) == (0, DAY) else (end - start) % DAY
        if not length:
            raise ValueError("a window ends where it starts. A whole day is 00:00-24:00")
        for day in days:
            seconds = day * DAY + np.arange(start, start + length, _MINUTE)
            at_work[seconds % WEEK // _MINUTE] = True
        text = text[window.end() :]
    if not at_work.any():
        raise ValueError(_FORM)
    return at_work


def _parse_days(text: str) -> list[int]:
    """Read `mon-fri`, `sat,sun` or `sun-thu`. Monday is 0."""
    days: list[int] = []
    for part in text.split(","):
        first, dash, last = part.partition("-")
        start = _parse_day(first)
        count = (_parse_day(last) - start) % len(WEEKDAYS) + 1 if dash else 1
        days += range(start, start + count)
    return days


def _parse_day(text: str) -> int:
    name = text.strip()
    for number, day in enumerate(_DAY_NAMES):
        if len(name) >= len("mon") and day.startswith(name):
            return number
    raise ValueError(f"{name!r} is not a day. Write days such as Mon-Fri or Mon,Wed,Sat")


def _parse_time(text: str) -> int:
    hour, minute = map(int, text.split(":"))
    seconds = hour * HOUR + minute * _MINUTE
    if minute >= HOUR // _MINUTE or seconds > DAY:
        raise ValueError(f"{text} is not a time of day, from 00:00 to 24:00")
    return seconds
