"""What stands between the daemon and its job. `/-/ready` and the metrics both read this."""

from dataclasses import dataclass, field
from typing import Literal

from cusumd.detector.daemon.logs import LimitedLog

Problem = Literal[
    "disconnected", "not_subscribed", "publish_refused", "store_failing", "connection_unstable"
]


@dataclass
class Health:
    """The daemon's problems and counters. It is ready when it has no problems."""

    problems: dict[Problem, str] = field(
        default_factory=lambda: {"disconnected": "not yet connected to the broker"}
    )
    disconnects: int = 0
    sessions_lost: int = 0
    published: int = 0
    refused: int = 0
    reload_successful: bool = True
    plan_loaded: float = 0.0
    _log: LimitedLog = field(default_factory=lambda: LimitedLog(lines_a_minute=5))

    @property
    def summary(self) -> str:
        return "; ".join(self.problems.values()) or "ready"

    def report(self, problem: Problem, text: str) -> None:
        """Note a problem, and log it unless it is already known in these words."""
        if self.problems.get(problem) != text:
            self.problems[problem] = text
            self._log.write(problem, text)

    def clear(self, problem: Problem) -> None:
        self.problems.pop(problem, None)
