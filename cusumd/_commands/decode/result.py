"""What `decode` returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from cusumd._results import Block, Columns, Result, SummaryTable


class DecodedSample(NamedTuple):
    """A sample. `time` is ISO 8601 in the plan's zone, or None if it would take its arrival."""

    sensor: str
    time: str | None
    value: float


class DecodedRejection(NamedTuple):
    """A rejection. `reason` is the label that `cusumd_rejected_total` would count it under."""

    reason: str
    detail: str


@dataclass(frozen=True)
class DecodeResult(Result):
    """The samples and rejections in some messages. One signal's samples are in time order."""

    samples: tuple[DecodedSample, ...]
    rejected: tuple[DecodedRejection, ...]
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "samples": [sample._asdict() for sample in self.samples],
            "rejected": [rejection._asdict() for rejection in self.rejected],
            "notes": list(self.notes),
        }

    def _summary(self) -> Iterator[Block]:
        if self.samples:
            rows = [
                (sensor, time or "on arrival", f"{value:.15g}")
                for sensor, time, value in self.samples
            ]
            yield SummaryTable(("sensor", "time", "value"), rows)
        for reason, detail in self.rejected:
            yield f"rejected ({reason}) {detail}"

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "samples": lambda: _columns(self.samples, DecodedSample._fields),
            "rejected": lambda: _columns(self.rejected, DecodedRejection._fields),
        }


def _columns(rows: tuple[tuple[Any, ...], ...], titles: tuple[str, ...]) -> Columns:
    return {title: [row[at] for row in rows] for at, title in enumerate(titles)}
