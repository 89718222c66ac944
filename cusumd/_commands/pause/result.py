"""What `pause` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from cusumd._results import Block, Result
from cusumd.detector.errors import listed


@dataclass(frozen=True)
class PauseResult(Result):
    """The outcome of `pause`. Samples from `start` and before `end` are passed over."""

    paused: tuple[str, ...]
    start: datetime
    end: datetime
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return {"paused": self.paused, **times, "notes": self.notes}

    def _summary(self) -> Iterator[Block]:
        start, end = (time.isoformat(" ", "seconds") for time in (self.start, self.end))
        yield f"Paused {listed(self.paused)} from {start} until {end}."
