"""Logging that the wire can neither flood nor forge."""

import logging
import time

log = logging.getLogger("cusumd")

# These lengths, in characters, are judgements of what a person can read in a log.
LONGEST_LOGGED_TOPIC = 100
_LONGEST_LINE = 600


def one_line(text: str) -> str:
    """Cut a text short, and escape its line ends and other unprintable characters."""
    return "".join(map(_printable, text[:_LONGEST_LINE]))


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return ascii(character)[1:-1]  # without the quotes


class LimitedLog:
    """A log that writes a few lines a minute of each kind. The kinds must be a bounded set."""

    def __init__(self, lines_a_minute: int) -> None:
        self._allowance = lines_a_minute
        # By kind: when its minute ends, and how many lines it has had in that minute.
        self._minutes: dict[str, tuple[float, int]] = {}

    def write(self, kind: str, text: str, level: int = logging.WARNING) -> None:
        now = time.monotonic()
        ends, count = self._minutes.get(kind, (now, 0))
        if now >= ends:
            if count > self._allowance:
                log.log(level, "left out %d lines about %s", count - self._allowance, kind)
            ends = now + 60
            count = 0
        self._minutes[kind] = (ends, count + 1)
        if count < self._allowance:
            log.log(level, "%s", one_line(text))
