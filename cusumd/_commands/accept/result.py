"""What `accept` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cusumd._results import Block, Result


@dataclass(frozen=True)
class AcceptResult(Result):
    """The outcome of `accept`."""

    accepted: tuple[str, ...]
    """The sensors whose incident was closed, and whose new level is now normal."""
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {"accepted": self.accepted, "notes": self.notes}

    def _summary(self) -> Iterator[Block]:
        names = ", ".join(map(repr, self.accepted))
        yield f"Accepted the new level of {names}." if names else "There is nothing to accept."
