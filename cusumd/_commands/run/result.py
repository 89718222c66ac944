"""What `run` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cusumd._results import Block, Result, SummaryTable


@dataclass(frozen=True)
class RunResult(Result):
    """The counts when the daemon stopped."""

    samples: dict[str, int]
    """Samples judged, by sensor, since the state folder was begun."""
    alarms: dict[str, int]
    """Alarms raised, by sensor, since the state folder was begun."""
    rejected: dict[str, int]
    """What this run did not judge, by reason."""
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {"samples": self.samples, "alarms": self.alarms, "rejected": self.rejected}

    def _summary(self) -> Iterator[Block]:
        rows = [
            (name, f"{samples:,}", f"{self.alarms[name]:,}")
            for name, samples in self.samples.items()
        ]
        yield SummaryTable(("Sensor", "Samples", "Alarms"), rows)
        for reason, count in self.rejected.items():
            yield f"Rejected as {reason}: {count:,}."
