"""Putting a node's messages back in the order of their `seq`, which a broker may disturb."""

from typing import Any, NamedTuple

REORDER_SECONDS = 2.0
"""How long a message waits for an earlier one before that counts as missed. A judgement."""

FURTHEST_AHEAD = 32
"""A `seq` that is further ahead than this follows a gap, so it does not wait. A judgement."""

_SEQ_COUNT = 256  # `seq` runs from 0 to 255, and then starts again


class Received(NamedTuple):
    """A parsed message, with the kind and device from its topic, and its size in bytes."""

    kind: str
    device: str
    message: Any
    arrived: float
    size: int


class Sequencer:
    """One node's next `seq`, which is None before any message, and the messages that came early."""

    __slots__ = ("early", "next_seq")

    def __init__(self) -> None:
        self.next_seq: int | None = None
        self.early: dict[int, Received] = {}

    def is_early(self, kind: str, message: Any) -> bool:
        """Say whether a message is a little ahead of its turn, and the first of its number."""
        seq = message.seq
        if seq == self.next_seq or kind in ("NBIRTH", "NDEATH"):
            return False
        if seq in self.early or not message.HasField("seq"):
            return False
        if kind == "DBIRTH" and 0 < seq <= FURTHEST_AHEAD:
            return True  # it may have overtaken its node's birth, which starts from 0
        if self.next_seq is None:
            return False
        ahead: int = (seq - self.next_seq) % _SEQ_COUNT
        return ahead <= FURTHEST_AHEAD

    def advance(self, message: Any) -> bool:
        """Move on past a message. Returns whether it was the one expected."""
        if not message.HasField("seq"):
            return True
        expected = self.next_seq
        self.next_seq = (message.seq + 1) % _SEQ_COUNT
        return expected in (None, message.seq)

    def take_next(self) -> Received | None:
        """Take out the early message whose turn has come, if there is one."""
        return None if self.next_seq is None else self.early.pop(self.next_seq, None)

    def take_all(self, before: float = float("inf")) -> list[Received]:
        """Take out, in order, the early messages that are stamped before some millisecond."""
        start = self.next_seq or 0
        numbers = [seq for seq, early in self.early.items() if early.message.timestamp < before]
        numbers.sort(key=lambda seq: (seq - start) % _SEQ_COUNT)
        return [self.early.pop(seq) for seq in numbers]

    def is_overdue(self, now: float) -> bool:
        return any(abs(now - early.arrived) >= REORDER_SECONDS for early in self.early.values())
