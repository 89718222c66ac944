"""Keeps a sensor whose incident keeps reopening from paging again and again.

The incident that makes the day's last allowed page is held open, until the first of those pages is
a day old. It may still be outgrown once, so that a lie that grows pages once more.
"""

from cusumd.detector.clock import DAY

GROWTH = 2.0
"""A held incident is outgrown by an alarm that is so many times worse than all before it."""


class PageLimit:
    """The times of a sensor's latest pages, against the most that it may have in a day."""

    __slots__ = ("_most", "recent")

    def __init__(self, most_a_day: int) -> None:
        self._most = most_a_day
        self.recent: list[float] = []

    def note_page(self, time: float) -> None:
        self.recent = [*self.recent[-self._most :], time]

    def is_reached(self, time: float) -> bool:
        """Whether another incident would be one too many, so that the open one must not close."""
        return self._in_last_day(time) >= self._most

    def is_passed(self, time: float) -> bool:
        """Whether the one further page, for a lie that grew, has been used too."""
        return self._in_last_day(time) > self._most

    def _in_last_day(self, time: float) -> int:
        if len(self.recent) < self._most:
            return 0
        return sum(0 <= time - paged <= DAY for paged in self.recent)
