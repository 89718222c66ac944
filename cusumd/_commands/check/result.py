"""What `check` returns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cusumd._results import Block, Headline, Result
from cusumd.detector.clock import format_duration

_NAMES_SHOWN = 5


@dataclass(frozen=True)
class CheckResult(Result):
    """What `run` would do with the same arguments.

    `holidays_until` is the last day that the plan's holidays cover, or None if it has none.
    """

    sensors: tuple[str, ...]
    step_seconds: float
    timezone: str
    broker: str
    subscriptions: tuple[str, ...]
    metrics: str
    state_dir: Path
    notes: tuple[str, ...] = ()
    holidays_until: date | None = None

    def to_json(self) -> dict[str, Any]:
        data = {**asdict(self), "state_dir": str(self.state_dir)}
        if until := data.pop("holidays_until"):
            data["holidays_until"] = until.isoformat()
        return data

    def _summary(self) -> Iterator[Block]:
        names = ", ".join(map(repr, self.sensors[:_NAMES_SHOWN]))
        more = len(self.sensors) - _NAMES_SHOWN
        yield Headline("The plan is ready to run.")
        for label, text in (
            ("sensors", f"{names} and {more:,} more" if more > 0 else names),
            ("step", f"{format_duration(self.step_seconds)}, in {self.timezone}"),
            ("holidays", self.holidays_until and f"known until {self.holidays_until}"),
            ("broker", self.broker),
            ("topics", ", ".join(self.subscriptions)),
            ("metrics", f"http://{self.metrics}/metrics"),
            ("state", self.state_dir),
        ):
            if text:
                yield f"  {label:<8} {text}"
