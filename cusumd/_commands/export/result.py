"""What `export` returns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cusumd._results import Block, Headline, Result


@dataclass(frozen=True)
class ExportResult(Result):
    """What `export` wrote. `start` and `end` are the times of its first and last rows."""

    output: Path
    rows: int
    start: datetime
    end: datetime
    timezone: str
    """The zone of the daemon's plan, which `calibrate` should be given too."""
    readings: dict[str, int]
    """How many readings were filled in, by sensor or input."""
    empty_in_incidents: int
    empty_in_pauses: int
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        times = {"start": self.start.isoformat(), "end": self.end.isoformat()}
        return {**asdict(self), "output": str(self.output), **times}

    def _summary(self) -> Iterator[Block]:
        yield Headline(
            f"The kept readings run from {self.start:%Y-%m-%d %H:%M} to "
            f"{self.end:%Y-%m-%d %H:%M}, in {self.timezone}."
        )
        yield f"Signals: {len(self.readings):,}. Readings: {sum(self.readings.values()):,}."
        for count, place, argument in (
            (self.empty_in_incidents, "incidents", "include_incidents"),
            (self.empty_in_pauses, "pauses", "include_pauses"),
        ):
            if count:
                yield f"Left empty in {place}: {count:,}. To fill them in, give `{argument}`."
