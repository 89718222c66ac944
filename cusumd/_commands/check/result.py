"""What `check` returns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from cusumd._results import Block, Headline, Result
from cusumd.detector.clock import format_duration
from cusumd.detector.errors import listed


@dataclass(frozen=True)
class CheckResult(Result):
    """What `run` would do with the same arguments.

    `holidays_until` is the last day that the plan's holidays cover, or None if it has none.
    `inputs` are the signals that are not watched, but that the sensors are predicted from.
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
    inputs: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        data = {**asdict(self), "state_dir": str(self.state_dir)}
        if until := data.pop("holidays_until"):
            data["holidays_until"] = until.isoformat()
        if not self.inputs:
            del data["inputs"]
        return data

    def _summary(self) -> Iterator[Block]:
        yield Headline("The plan is ready to run.")
        for label, text in (
            ("sensors", listed(self.sensors)),
            ("inputs", self.inputs and f"{listed(self.inputs)} (needed, but not watched)"),
            ("step", f"{format_duration(self.step_seconds)}, in {self.timezone}"),
            ("holidays", self.holidays_until and f"known until {self.holidays_until}"),
            ("broker", self.broker),
            ("topics", ", ".join(self.subscriptions)),
            ("metrics", f"http://{self.metrics}/metrics"),
            ("state", self.state_dir),
        ):
            if text:
                yield f"  {label:<8} {text}"
