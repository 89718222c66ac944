"""Any JSON, read through paths such as `readings.*.value`.

A path's steps are keys or list positions, joined by dots. In the value's path a wildcard, `*` or
`{label}`, visits every member. In the other paths, each wildcard stands for the same member.
A dot inside a key is written with a backslash before it. Only what the paths name is read, and a
sample is rejected if nothing is at the path of its time or its quality.
"""

import re
from collections.abc import Iterator
from typing import Any

from cusumd.detector.documents import Document
from cusumd.detector.payloads.checks.quality import GoodFlags
from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import misshapen, name_in, parse_json
from cusumd.detector.payloads.readings import NO_LABELS, Labels, Reading

_STEP = re.compile(r"(?:[^.\\]|\\.)+")
_WILDCARD = re.compile(r"\*|\{(\w+)\}")
_JSONPATH_SYNTAX = re.compile(r"^\$\.|\[[\d*]*\]")
_MOST_INDEX_DIGITS = 8  # a judgement: no message has a list that needs more

Keys = tuple[str | int, ...]
"""The member that each wildcard is visiting."""


class Paths(Document, frozen=True, kw_only=True):
    """Where things are in a message. `good` lists the quality flags that mean good."""

    value: str = "value"
    field: str | None = None
    time: str | None = None
    quality: str | None = None
    good: GoodFlags | None = None
    labels: dict[str, str] | None = None

    def __post_init__(self) -> None:
        if self.good is not None and (self.quality is None or not self.good):
            raise ValueError("'good' needs a path for 'quality', and at least one flag")
        PathDecoder(self)


class _Path:
    """One parsed path. Each of its steps is a key, or else the number of a wildcard."""

    def __init__(self, text: str) -> None:
        written = _STEP.findall(text)
        if not written or ".".join(written) != text or _JSONPATH_SYNTAX.search(text):
            raise ValueError(f"{text!r} is not a path. Write one such as 'readings.*.value'.")
        self.text = text
        self.steps: list[str | int] = []
        self.wildcards: list[str | None] = []
        for step in written:
            if wildcard := _WILDCARD.fullmatch(step):
                self.steps.append(len(self.wildcards))
                self.wildcards.append(wildcard[1])
            else:
                self.steps.append(re.sub(r"\\(.)", r"\1", step))
        self._from_record: list[str | int] | None = None

    def start_at(self, record_steps: list[str | int]) -> None:
        """Save the walk from the top, if this path goes through the record."""
        if self.steps[: len(record_steps)] == record_steps:
            self._from_record = self.steps[len(record_steps) :]

    def find(self, message: Any, record: Any, keys: Keys) -> Any:
        """Return what the path leads to for one record, or None."""
        node = record
        steps = self._from_record
        if steps is None:
            node = message
            steps = self.steps
        for step in steps:
            key = keys[step] if type(step) is int else step
            node = node.get(key) if type(node) is dict else _at(node, key)
        return node


class PathDecoder:
    """The decoder of one source's paths.

    A *record* is what the value's last wildcard visits, or the message if it has none.
    """

    def __init__(self, paths: Paths) -> None:
        self._value = value = _Path(paths.value)
        self._field = None if paths.field is None else _Path(paths.field)
        self._time = None if paths.time is None else _Path(paths.time)
        self._quality = None if paths.quality is None else _Path(paths.quality)
        self._labels = {label: _Path(text) for label, text in (paths.labels or {}).items()}
        self._key_labels = {label: at for at, label in enumerate(value.wildcards) if label}
        self._field_key = self._key_labels.pop("field", None)
        self.labels = [*self._key_labels, *self._labels]
        self.has_fields = self._field is not None or self._field_key is not None

        depth = 0
        if value.wildcards:
            last_wildcard = len(value.wildcards) - 1
            depth = value.steps.index(last_wildcard) + 1
        self._record_steps = value.steps[:depth]
        others = [*filter(None, (self._field, self._time, self._quality)), *self._labels.values()]
        for path in (value, *others):
            if len(path.wildcards) > len(value.wildcards):
                raise ValueError(f"{path.text!r} has more wildcards than the value's path")
            path.start_at(self._record_steps)
        # In {"ts": 1, "a": 2}, with the value at "{field}" and the time at "ts", ts is no reading.
        self._taken = [_steps_after(value.steps[:at], others) for at in range(depth)]

    def decode(self, payload: bytes) -> Readings:
        message = parse_json(payload)
        for keys, record in self._records(message, 0, ()):
            if keys is None:
                yield misshapen(f"a list or an object on the way to {self._value.text!r}", record)
                continue
            field = None if self._field_key is None else str(keys[self._field_key])
            if self._field:
                field = name_in(self._field.find(message, record, keys))
                if field is None:
                    yield misshapen(f"a name at {self._field.text!r}", record)
                    continue
            time = flag = None
            # A path that finds nothing may be misspelt, so arrival time doesn't quietly stand in.
            if self._time and (time := self._time.find(message, record, keys)) is None:
                time = f"nothing at {self._time.text}"
            if self._quality and (flag := self._quality.find(message, record, keys)) is None:
                flag = [f"nothing at {self._quality.text}"]  # in a list, so never a word for good
            labels = self._labels_of(message, record, keys) if self.labels else NO_LABELS
            yield Reading(field, self._value.find(message, record, keys), time, labels, flag)

    def _records(self, node: Any, depth: int, keys: Keys) -> Iterator[tuple[Keys | None, Any]]:
        """Yield each record with its keys, or None with what a wildcard cannot visit."""
        steps = self._record_steps
        while depth < len(steps) and isinstance(step := steps[depth], str):
            node = node.get(step) if type(node) is dict else _at(node, step)
            depth += 1
        if not steps:
            yield keys, node
            return
        if type(node) not in (dict, list):
            yield None, node
            return
        taken = self._taken[depth]
        is_last = depth + 1 == len(steps)
        members = node.items() if type(node) is dict else enumerate(node)
        for key, member in members:
            if type(key) is str and key in taken:
                continue
            if is_last:
                yield (*keys, key), member
            else:
                yield from self._records(member, depth + 1, (*keys, key))

    def _labels_of(self, message: Any, record: Any, keys: Keys) -> Labels:
        labels: dict[str, object] = {label: keys[at] for label, at in self._key_labels.items()}
        for label, path in self._labels.items():
            labels[label] = path.find(message, record, keys)
        return labels


def _steps_after(start: list[str | int], paths: list[_Path]) -> set[str | int]:
    """Return the next step of each path that begins with `start` and goes further."""
    at = len(start)
    return {path.steps[at] for path in paths if path.steps[:at] == start and len(path.steps) > at}


def _at(node: Any, key: str | int) -> Any:
    """Return a list's member, or None."""
    if isinstance(key, str) and (len(key) > _MOST_INDEX_DIGITS or not key.isdecimal()):
        return None
    return node[int(key)] if type(node) is list and int(key) < len(node) else None
