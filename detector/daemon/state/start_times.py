"""Reads the start of a pause as an operator types it."""

import re
from contextlib import suppress
from datetime import datetime, time, tzinfo

from cusumd.detector.clock import LATEST_INSTANT, parse_duration
from cusumd.detector.errors import InputError

_FIRST_EPOCH_DIGITS = 9  # a shorter number could be a date, such as 20260302


def read_start(text: str, now: float, zone: tzinfo) -> float:
    """Read ISO 8601, a time of today, `now`, `2h ago` or seconds since 1970.

    A time with no offset is in `zone`. In the hour that autumn repeats, it is the first pass.

    >>> from datetime import UTC
    >>> [read_start(text, 90_000, UTC) for text in ("1970-01-01 02:00", "0:30", "1h ago", "now")]
    [7200.0, 88200.0, 86400.0, 90000]
    """
    with suppress(ValueError, OverflowError, InputError):
        instant = _instant(text.strip(), now, zone)
        if 0 <= instant < LATEST_INSTANT:
            return instant
    raise InputError(
        f"`start={text!r}` is not a time. Write one such as '2026-03-02 08:00', 08:00 or '2h ago'."
    )


def _instant(text: str, now: float, zone: tzinfo) -> float:
    if text.lower() == "now":
        return now
    if text.lower().endswith("ago"):
        return now - parse_duration(text[: -len("ago")])
    if re.fullmatch(rf"\d{{{_FIRST_EPOCH_DIGITS},}}(\.\d*)?", text):
        return float(text)
    if re.match(r"\d?\d:", text):
        time_of_day = time.fromisoformat(text if text[2] == ":" else f"0{text}")
        moment = datetime.combine(datetime.fromtimestamp(now, zone).date(), time_of_day)
    else:
        moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
