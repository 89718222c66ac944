"""The spans of time in which a signal is paused, as for planned works.

A pause goes by the samples' own times, from its start and up to but not including its end. A sample
in one is not judged, learnt from or used as an input, and related signals don't wait for it.
"""

import math

from cusumd.detector.clock import DAY, LATEST_INSTANT, format_duration
from cusumd.detector.errors import InputError
from cusumd.detector.late.gaps import LATEST_SECONDS

LONGEST_PAUSE_SECONDS = 7 * DAY
"""A forgotten pause blinds a sensor for no longer than this. A judgement: a week of works."""

Span = tuple[float, float]
"""A start and an end."""


def check_pause(start: float, end: float) -> None:
    """Raise `InputError` unless a pause may have this start and end."""
    if not (start >= 0 and end < LATEST_INSTANT):
        raise InputError("a pause must lie between the years 1970 and 9998")
    if end <= start:
        raise InputError("a pause must end after it starts")
    if end > start + LONGEST_PAUSE_SECONDS:
        raise InputError(
            f"a pause may last {format_duration(LONGEST_PAUSE_SECONDS)} at most. "
            "For longer works, pause again before it ends."
        )


class Pauses:
    """One signal's pauses, in order and apart. Whoever saves the `spans` clears `changed`."""

    __slots__ = ("changed", "spans")

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.changed = False

    def add(self, start: float, end: float, latest: float) -> Span:
        """Add a pause, and return it as merged with any that it touches.

        One that has ended is kept while a stored sample could still be judged in it, which
        depends on the time of the signal's `latest` sample.
        """
        apart = []
        for other_start, other_end in self.spans:
            if other_start <= end and start <= other_end:
                start, end = min(start, other_start), max(end, other_end)
            elif other_end >= latest - LATEST_SECONDS:
                apart.append((other_start, other_end))
        self.spans = sorted([*apart, (start, end)])
        self.changed = True
        return start, end

    def cut(self, now: float) -> list[Span]:
        """End the pause in force and cancel later ones. Returns them as they were."""
        unfinished = [(start, end) for start, end in self.spans if end > now]
        self.spans = [(start, min(end, now)) for start, end in self.spans if start < now]
        self.changed = True
        return unfinished

    def first_unfinished(self, time: float) -> Span:
        """Return the pause in force at an instant, or else the next. With none, it is infinite."""
        for start, end in self.spans:
            if end > time:
                return start, end
        return math.inf, math.inf

    def covers(self, time: float) -> bool:
        return self.touches(time, time)

    def touches(self, first: float, last: float) -> bool:
        """Whether any instant from `first` to `last` is paused."""
        start, _ = self.first_unfinished(first)
        return start <= last
