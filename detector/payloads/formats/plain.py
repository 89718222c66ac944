"""The default format: a bare value, as Node-RED sends it, or an object.

0.42
{"value": 0.42, "time": "2026-03-01T07:00:00+01:00", "quality": "good"}
[{"value": 0.42, "time": 1772344800}, {"value": 0.44, "time": 1772345700}]
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from cusumd.detector.payloads.checks.quality import (
    QUALITY_KEYS,
    STATUS_KEYS,
    VAGUE_KEYS,
    FieldFlag,
    as_flag,
    is_plainly_bad,
)
from cusumd.detector.payloads.formats.text import parse_json, parse_text
from cusumd.detector.payloads.readings import NO_LABELS, Reading

# In order of preference: when a value was measured matters more than when it was passed on.
_TIME_KEYS = (
    "time",
    "sourcetimestamp",
    "source_timestamp",
    "timestamp",
    "ts",
    "time_stamp",
    "@timestamp",
    "_time",
    "datetime",
    "date_time",
    "servertimestamp",
    "server_timestamp",
)
# Under these, only a whole date and time counts, since `t` may be a temperature.
_VAGUE_TIME_KEY = re.compile(
    r"_?(?:(?:unix|epoch|utc|event|sample|reading|measurement)_?)?"
    r"(?:t|t?st|ts|t?stamp|time(?:_?stamp)?|date|epoch|(?:measured|observed|recorded|sampled)_?at)"
    r"(?:_?(?:[mun]?s|millis|unix|epoch|utc|iso))?"
)
_WHOLE_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:.*|1\d{9}(\d{3}){0,3}(\.\d+)?")
_OTHER_KEYS = frozenset((*_TIME_KEYS, *QUALITY_KEYS, *STATUS_KEYS, *VAGUE_KEYS, "value"))
_USUAL_KEYS = frozenset(("value", "time", "quality", "unit"))
_YEAR_2001 = 1e9  # in seconds since 1970; a smaller stamp is taken for a device's uptime
_TOO_LONG_FOR_A_KEY = 40  # longer than any key above, so such a key is not worth looking up


def decode(payload: bytes) -> Sequence[Reading]:
    if b"{" not in payload:
        return (Reading(None, _bare_value(payload)),)
    message = parse_json(payload)
    if type(message) is not dict:
        return _batch(message) or (Reading(None, message),)
    value = message.get("value")
    time = message.get("time")
    if len(message) == 2 and value is not None and time is not None:
        return (Reading(None, value, time),)
    if _USUAL_KEYS.issuperset(message):
        return (Reading(None, value, time, NO_LABELS, message.get("quality")),)
    return (_under_any_keys(message),)


def _batch(message: object) -> list[Reading]:
    """Return a list's readings if each is an object with a time, and otherwise none."""
    if type(message) is not list or any(type(item) is not dict for item in message):
        return []
    readings = list(map(_under_any_keys, message))
    if any(reading.time is None for reading in readings):
        return []
    return readings


@lru_cache(maxsize=256)
def _is_known(key: str) -> bool:
    return key in _OTHER_KEYS or bool(_VAGUE_TIME_KEY.fullmatch(key))


def _under_any_keys(message: dict[str, Any]) -> Reading:
    """Read an object whose time and quality may be under any of their usual names, in any case."""
    found = {}
    for key, member in message.items():
        if member is not None and len(key) < _TOO_LONG_FOR_A_KEY:
            key = key.lower()
            if _is_known(key):
                found[key] = member
    reading = Reading(None, found.pop("value", None))
    if not found:
        return reading
    for key in _TIME_KEYS:
        if key in found and (key == "time" or not _is_no_date(found[key])):
            reading.time = found.pop(key)
            break
    for key, member in found.items():
        if key not in _OTHER_KEYS:  # it is one of the vague names for a time
            if reading.time is None and _WHOLE_TIME.fullmatch(str(member)):
                reading.time = member
        elif key in QUALITY_KEYS:
            reading.quality = member
        elif reading.quality is None and _may_be_flag(key, member):
            reading.quality = FieldFlag(key, as_flag(key, member))
    return reading


def _may_be_flag(key: str, member: object) -> bool:
    if key in VAGUE_KEYS:
        return is_plainly_bad(key, member)
    return key in STATUS_KEYS


def _is_no_date(raw: object) -> bool:
    """Say whether a stamp is empty, or counts from the device's start, as on many small ones."""
    return raw == "" or (isinstance(raw, int | float) and 0 <= raw < _YEAR_2001)


def _bare_value(payload: bytes) -> str | None:
    text = parse_text(payload).strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1]
    return None if text == "null" else text
