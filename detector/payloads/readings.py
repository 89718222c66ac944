"""What passes from a decoder to the router, and from the router to the daemon."""

import reprlib
from collections.abc import Mapping
from types import MappingProxyType

import msgspec

from cusumd.detector.events import Rejection
from cusumd.detector.payloads.senders import Sender

REASONS = (
    "too_large",
    "unknown_topic",
    "empty",
    "bad_encoding",
    "malformed",
    "no_birth",
    "unknown_sensor",
    "bad_quality",
    "null",
    "not_a_number",
    "not_finite",
    "overflow",
    "bad_time",
)
"""Every reason for which decoding rejects something, in the order of the checks."""

LONGEST_LABEL = 1000
"""A judgement of where to cut labels. A huge one would be copied for each of a message's fields."""

Labels = Mapping[str, object]
NO_LABELS: Labels = MappingProxyType({})


class Reading(msgspec.Struct, gc=False):
    """One value as a gateway sent it, not yet checked.

    `field` is the gateway's name for it, or None if only the topic names it. `labels` say where it
    came from, for the source's name template. Readings of one record share one `labels` object.
    `quality` is the flag as sent, if any. `is_past` marks a stored value, which is never held.
    """

    field: str | None
    value: object
    time: object = None
    labels: Labels = NO_LABELS
    quality: object = None
    sender: Sender | None = None
    is_past: bool = False


class Sample(msgspec.Struct, frozen=True, gc=False):
    """A value of one of the plan's signals.

    `time` is None if the gateway gave none. A `held` sample repeats a value that still stands.
    """

    sensor: str
    time: float | None
    value: float
    held: bool = False


class Command(msgspec.Struct, frozen=True):
    """A message for the daemon to publish, at QoS 0 and not retained."""

    topic: str
    payload: bytes


Decoded = Sample | Rejection | Command


class RejectionError(Exception):
    """Raised where a message or a reading can't be used. The router makes it a `Rejection`."""

    def __init__(self, reason: str, detail: str) -> None:
        self.reason = reason
        self.detail = detail


# How much of something from the wire is quoted. These are judgements of what suits a log's line.
_LONGEST_EXCERPT = 200
_MOST_QUOTED_BYTES = 100
_MOST_SORTED_KEYS = 20  # reprlib sorts all of a dict's keys, so a larger dict is not shown
_SHORT = reprlib.Repr()
_SHORT.maxlevel = 2
_SHORT.maxlist = 3
_SHORT.maxdict = 3
_SHORT.maxstring = _SHORT.maxother = 120


def excerpt(untrusted: object) -> str:
    """Quote something from the wire on one short line, at a cost that its size does not raise."""
    if isinstance(untrusted, dict) and len(untrusted) > _MOST_SORTED_KEYS:
        return "{...}"
    if isinstance(untrusted, bytes):
        untrusted = untrusted[:_MOST_QUOTED_BYTES]
    return _SHORT.repr(untrusted)[:_LONGEST_EXCERPT]
