"""What `accept` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from cusumd._results import Block, Result


@dataclass(frozen=True)
class AcceptResult(Result):
    """The outcome of `accept`."""

    accepted: tuple[str, ...]
    """The sensors whose incident was closed."""
    notes: tuple[str, ...] = ()
    adopted: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each of them, the `kind` of thing adopted ("level", "shape", "stillness" or "nothing"),
    the `offset` in its units, the `samples` that this rests on, and a `description`."""

    def to_json(self) -> dict[str, Any]:
        return {"accepted": self.accepted, "notes": self.notes, "adopted": self.adopted}

    def _summary(self) -> Iterator[Block]:
        names = ", ".join(map(repr, self.accepted))
        yield f"Closed the incident of {names}." if names else "There is nothing to accept."
        for adoption in self.adopted.values():
            yield adoption["description"]
