"""A `[[source]]` table of the config: which topics, in what format, under which names."""

import math
from collections.abc import Sequence
from typing import Annotated

import msgspec

from cusumd.detector.clock import DAY, find_zone, parse_duration
from cusumd.detector.documents import Document
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.payloads.checks.quality import GoodFlags
from cusumd.detector.payloads.formats import FORMATS
from cusumd.detector.payloads.formats.decoder import Decoder, Stateless
from cusumd.detector.payloads.formats.json_paths import PathDecoder, Paths
from cusumd.detector.payloads.naming.templates import NameTemplate
from cusumd.detector.payloads.naming.topics import TopicPattern

_FORMAT_OF_KEY = {"paths": "json", "rebirth": "sparkplug"}


class Source(Document, frozen=True, kw_only=True):
    """One kind of message. docs/gateways.md describes the keys.

    Sources replace the default one, and an empty table keeps it. `formats` lists the labels that
    each format offers to `name`. `paths.good` is the same as `good`.
    """

    format: str = "plain"
    topic: str | None = None
    name: str | None = None
    fields: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)] | None = None
    rename: dict[str, str] | None = None
    ignore_unknown: bool = False
    timezone: str | None = None
    good: Annotated[GoodFlags, msgspec.Meta(min_length=1)] | None = None
    ignore_quality: bool = False
    paths: Paths | None = None
    hold: bool | None = None
    hold_for: str | float | None = None
    rebirth: bool | None = None

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise ValueError(f"unknown format {self.format!r}. {suggest(self.format, FORMATS)}")
        for key, owner in _FORMAT_OF_KEY.items():
            if getattr(self, key) is not None and self.format != owner:
                raise ValueError(f'{key!r} needs format = "{owner}"')
        if self.format == "json" and self.paths is None:
            raise ValueError('format "json" needs paths, such as paths.value = "readings.*.value"')
        if self.hold is False and self.hold_for is not None:
            raise ValueError("'hold_for' has no effect with hold = false. Choose one.")
        if self.good and (self.ignore_quality or (self.paths and self.paths.good)):
            raise ValueError("give only one of 'good', 'paths.good' and 'ignore_quality'")
        try:
            find_zone("UTC" if self.timezone is None else self.timezone)
            self.hold_seconds()
        except InputError as error:
            raise ValueError(str(error)) from None
        if self.format == "sparkplug":
            _check_sparkplug_topic(self.pattern())
        self._check_name()

    def hold_seconds(self) -> float:
        """Return for how long silence means that a value is unchanged, or 0 if it never does."""
        if self.hold_for is not None:
            return parse_duration(self.hold_for)
        if self.format == "sparkplug":  # it announces deaths, so it needs no limit
            return 0.0 if self.hold is False else math.inf
        return DAY if self.hold else 0.0

    def pattern(self) -> TopicPattern:
        return TopicPattern(FORMATS[self.format].topic if self.topic is None else self.topic)

    def template(self) -> NameTemplate:
        return NameTemplate(FORMATS[self.format].name if self.name is None else self.name)

    def decoder(self, max_payload_bytes: int) -> Decoder:
        if decode := FORMATS[self.format].decode:
            return Stateless(decode)
        if self.paths:
            return Stateless(PathDecoder(self.paths).decode)
        # Imported here so that other sources don't pay for protobuf.
        from cusumd.detector.payloads.formats.sparkplug.host import Host

        return Host(self.pattern(), max_payload_bytes, rebirth=self.rebirth is not False)

    def _check_name(self) -> None:
        paths = PathDecoder(self.paths) if self.paths else None
        of_topic = self.pattern().labels
        used = self.template().labels
        of_payload = paths.labels if paths else FORMATS[self.format].labels
        if of_payload is not None:
            known = ["field", *of_topic, *of_payload]
            for label in used:
                if label not in known:
                    raise ValueError(f"the name has no label {label!r}. {suggest(label, known)}")
        has_fields = paths.has_fields if paths else self.format != "plain"
        if has_fields and "field" not in used and len(self.fields or ()) != 1:
            raise ValueError(
                "this name would mix all of a message's fields into one sensor. "
                'Put {field} in it, or choose one with fields = ["..."].'
            )


def subscriptions_for(sources: Sequence[Source]) -> list[str]:
    """Return filters of which no two match one topic, as a broker may send a copy for each."""
    patterns = [source.pattern() for source in sources]
    for number, pattern in enumerate(patterns):
        for earlier in patterns[:number]:
            if earlier.covers(pattern):
                raise InputError(
                    f"the source on {pattern.filter!r} would get no messages, because the one on "
                    f"{earlier.filter!r} comes first. Put the narrower topic first."
                )
    widest = [pattern for pattern in patterns if not _is_covered(pattern, patterns)]
    for number, pattern in enumerate(widest):
        for earlier in widest[:number]:
            if earlier.overlaps(pattern):
                raise InputError(
                    f"the sources on {earlier.filter!r} and {pattern.filter!r} share some topics, "
                    "whose messages could arrive twice. Part them, or put one inside the other."
                )
    return [pattern.filter for pattern in widest]


def _is_covered(pattern: TopicPattern, patterns: Sequence[TopicPattern]) -> bool:
    return any(other is not pattern and other.covers(pattern) for other in patterns)


def _check_sparkplug_topic(pattern: TopicPattern) -> None:
    """A node's messages are numbered in one sequence, so a source must hear all of them."""
    levels = pattern.levels
    # The levels are spBv1.0/GROUP/KIND/NODE/DEVICE.
    has_every_device = levels[-1] == "#" and len(levels) <= 5
    has_every_kind = len(levels) < 3 or levels[2] in ("+", "#")
    is_whole = has_every_device and has_every_kind
    if levels[0] != "spBv1.0" or not is_whole or pattern.labels:
        raise ValueError(
            "a Sparkplug topic is spBv1.0/#, spBv1.0/GROUP/# or spBv1.0/GROUP/+/NODE/#"
        )
