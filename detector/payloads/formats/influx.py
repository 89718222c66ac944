r"""Influx line protocol, which Telegraf sends by default.

modbus,host=gw\ 1 flow=12.5,starts=123i,running=true,note="a, b" 1772344800000000000
"""

import re
from collections.abc import Iterator

from cusumd.detector.payloads.checks.quality import flagged, may_hold_flags
from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import misshapen, parse_text
from cusumd.detector.payloads.readings import Reading

# Every repeat is possessive, so that no line can make the match go back and try again.
_KEY = r"(?:[^\\,= \n]++|\\.)++"
_TEXT = r"(?:[^\\, \n]++|\\.)++"
_VALUE = r'"(?:[^\\"]++|\\[\s\S])*+"|[^",\s]++'
_FIELD = rf"{_KEY}=(?:{_VALUE})"
_LINE = re.compile(rf"({_TEXT})((?:,{_KEY}={_TEXT})*+) ++({_FIELD}(?:,{_FIELD})*+)(?: ++(\S++))?")
_LINES = re.compile(rf"[^\S\n]*+{_LINE.pattern}[^\S\n]*+$", re.MULTILINE)
_TAGS = re.compile(rf",({_KEY})=({_TEXT})")
_FIELDS = re.compile(rf"({_KEY})=({_VALUE}),?")
_ESCAPE = re.compile(r"\\([\\,= ])")
_SWITCHES = {"t": True, "T": True, "f": False, "F": False}

# These bound the work that one message can cause. They are judgements.
_MOST_UNCLOSED_STRINGS = 20  # after so many, a string is not followed past the end of its line
_TOO_MANY_DIGITS = 30  # a stamp of this length is not read as a number; nanoseconds take 19


def decode(payload: bytes) -> Readings:
    series = labels = None
    has_flags = may_hold_flags(payload)
    text = parse_text(payload)
    lines = _logical_lines(text) if '"' in text else map(str.strip, text.split("\n"))
    for line in lines:
        if not line or line[0] == "#":
            continue
        if not (match := _LINE.fullmatch(line)):
            yield misshapen("'measurement,tag=text field=number time'", line)
            continue
        measurement, tags, fields, stamp = match.groups()
        if labels is None or series != (measurement, tags):
            series = (measurement, tags)
            labels = dict(_TAGS.findall(tags))
            if "\\" in tags:
                labels = {_unescaped(key): _unescaped(tag) for key, tag in labels.items()}
            labels["measurement"] = _unescaped(measurement)
        is_count = stamp and stamp.isdecimal() and len(stamp) < _TOO_MANY_DIGITS
        time = int(stamp) if is_count else stamp
        pairs = _FIELDS.findall(fields)
        if has_flags:
            yield from flagged({_unescaped(key): _value(raw) for key, raw in pairs}, time, labels)
            continue
        is_escaped = "\\" in fields
        for field, raw in pairs:
            value = raw if raw[-1].isdigit() else _value(raw)
            yield Reading(_unescaped(field) if is_escaped else field, value, time, labels)


def _logical_lines(text: str) -> Iterator[str]:
    """Yield the lines, stripped, and joined again where a string runs over several."""
    start = end = unclosed = 0
    for line in text.split("\n"):
        here = start
        start += len(line) + 1
        if here < end:  # it was given as part of an earlier line
            continue
        may_be_open = '="' in line and (line.count('"') % 2 or "\\" in line)
        # Each search that fails may have read to the end of the message, so they are limited.
        if may_be_open and line[0] != "#" and unclosed < _MOST_UNCLOSED_STRINGS:
            if match := _LINES.match(text, here):
                line = match[0]
                end = match.end()
            else:
                unclosed += 1
        yield line.strip()


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> str | bool:
    last = text[-1]
    if last == '"':
        return text[1:-1]
    if last in "iu" and text[:-1].removeprefix("-").isdecimal():
        return text[:-1]
    return _SWITCHES.get(text, text)
