"""Logging that the wire can neither flood nor forge."""

import logging
import time

log = logging.getLogger("cusumd")

_LONGEST_LINE = 600


def one_line(text: str) -> str:
    """Cut a text short, and escape its line ends and other unprintable characters."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:_LONGEST_LINE])


class LimitedLog:
    """A log that writes a few lines a minute of each kind. The kinds must be a bounded set."""

    def __init__(self, lines_a_minute: int) -> None:
        self._allowance = lines_a_minute
        self._minutes: dict[str, tuple[float, int]] = {}

    def write(self, kind: str, text: str, level: int = logging.WARNING) -> None:
        now = time.monotonic()
        ends, count = self._minutes.get(kind, (now, 0))
        if now >= ends:
            if count > self._allowance:
                log.log(level, "left out %d lines about %s", count - self._allowance, kind)
            ends, count = now + 60, 0
        self._minutes[kind] = (ends, count + 1)
        if count < self._allowance:
            log.log(level, "%s", one_line(text))
