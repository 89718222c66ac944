"""A scenario: every option that decides an experiment's result, from a file or from the caller."""

import re
from typing import Any, Literal

from cusumd.detector.clock import parse_duration
from cusumd.detector.documents import Document
from cusumd.detector.errors import suggest
from cusumd.simulator.attacks import ATTACKS

SCENARIO_FORMAT = 1
BASELINES = ("fixed", "paper", "optimised")
NO_COMPARISON = "none"
MOST_RUNS = 1_000_000_000
BACKGROUND_OR_NETWORK = "give `background` or `network`, not both"

_FOR_A_NETWORK = ("demand_noise", "conceal", "sensor_noise", "required_pressure", "repeat_timers")
_NO_TIME = re.compile(r"\s*0+(\.0*)?\s*[smhd]?\s*")


class Scenario(Document, frozen=True, kw_only=True):
    """A scenario's keys are `simulate`'s arguments, but for the broker: no file can page anyone."""

    format: Literal[1] = 1
    plan: str | None = None
    attack: str = "bias"
    shift: str | float | list[str | float] | None = None
    direction: Literal["up", "down"] | None = None
    duration: str | None = None
    sensor: str | list[str] | None = None
    start: str | list[str] | None = None
    runs: int | None = None
    seed: int | None = None
    background: str | None = None
    aggregate: bool = False
    hold: str | None = None
    network: str | None = None
    demand_noise: float | None = None
    compare: str | list[str] | None = None
    false_alarm_cost: float | None = None
    change_cost: float | None = None
    ease: str | float | None = None
    conceal: str | list[str] | None = None
    sensor_noise: str | float | list[str | float] | None = None
    required_pressure: str | float | None = None
    repeat_timers: bool | None = None

    def __post_init__(self) -> None:
        if self.attack not in ATTACKS:
            raise ValueError(f"there is no attack {self.attack!r}. {suggest(self.attack, ATTACKS)}")
        for key in _FOR_A_NETWORK:
            if getattr(self, key) not in (None, []) and self.network is None:
                raise ValueError(f"`{key}` needs `network`")
        if self.background is not None and self.network is not None:
            raise ValueError(BACKGROUND_OR_NETWORK)
        if self.runs is not None and not 1 <= self.runs <= MOST_RUNS:
            raise ValueError(f"runs must be from 1 to {MOST_RUNS:,}, not {self.runs}")
        if self.seed is not None and not 0 <= self.seed < 2**64:
            raise ValueError(f"the seed must be from 0 to 2**64 - 1, not {self.seed}")

    @property
    def ease_seconds(self) -> float | None:
        """The time over which a bias reaches its size, if it was given. 0 is at once."""
        if self.ease is None:
            return None
        return 0.0 if _NO_TIME.fullmatch(str(self.ease)) else parse_duration(self.ease, "ease")


def as_list(option: Any) -> list[Any]:
    """List the values of an option that may be given once or several times, without repeats."""
    if option is None:
        return []
    return list(dict.fromkeys(option)) if isinstance(option, list | tuple) else [option]
