"""What `resume` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cusumd._results import Block, Result
from cusumd.detector.errors import listed


@dataclass(frozen=True)
class ResumeResult(Result):
    """The outcome of `resume`."""

    resumed: tuple[str, ...]
    """The sensors and inputs whose pause was ended or called off."""
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {"resumed": self.resumed, "notes": self.notes}

    def _summary(self) -> Iterator[Block]:
        yield f"Resumed {listed(self.resumed)}." if self.resumed else "There is nothing to resume."
