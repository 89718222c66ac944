"""What the router asks of a decoder."""

from collections.abc import Callable, Iterable
from typing import Protocol

from cusumd.detector.events import Rejection
from cusumd.detector.payloads.naming.templates import NameMatcher
from cusumd.detector.payloads.readings import Command, Reading

Readings = Iterable[Reading | Rejection]
"""A bad part of a message is a `Rejection` among these. A bad message raises `RejectionError`."""


class Decoder(Protocol):
    """A format's reader. Only one that remembers earlier messages needs more than `decode`."""

    def decode(self, topic: str, payload: bytes, now: float) -> Readings: ...

    def set_names(self, matcher: NameMatcher) -> None:
        """Learn which of the gateway's names the plan uses."""
        return

    def overdue(self, now: float) -> Readings:
        """Give the readings of messages that have waited long enough for an earlier one."""
        return ()

    def commands(self, now: float) -> Iterable[Command]:
        """Give the requests that are due to be sent to the gateway."""
        return ()

    def doubt(self) -> None:
        """Note that changes of value may have been missed."""
        return

    def disconnected(self) -> None:
        """Note that messages of any kind may have been missed."""
        return


class Stateless(Decoder):
    """A format that is a function of the payload alone, as most are."""

    def __init__(self, decode: Callable[[bytes], Readings]) -> None:
        self._decode = decode

    def decode(self, topic: str, payload: bytes, now: float) -> Readings:
        return self._decode(payload)
