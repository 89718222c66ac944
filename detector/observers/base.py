"""The protocol that every observer follows: settings in the plan, and a `Predictor` that runs them.

For each sample the core calls `residual`, perhaps several times, and then `learn` once.

    residual = (reading - expected) / spread
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol, Self

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, GAP_STEPS, WallClock
from cusumd.detector.read_only import ReadOnlyDocument
from cusumd.detector.related.groups import Group, Relation, StepReadings

RELEARN_AFTER_SECONDS = 3 * DAY
"""How long an incident may keep an observer from learning. A judgement: a long weekend."""


class ObserverHealth(NamedTuple):
    """Why a sensor may be less sensitive than planned, or not following its signal."""

    warming_up: bool = False
    frozen: bool = False
    relearning: bool = False
    missing_inputs: int = 0


class ScaledChart(Protocol):
    """The first chart on an observer's residual, which knows the size of its noise."""

    scale: float

    def follow(self, time: float) -> None: ...


class Site(NamedTuple):
    """Where an observer runs. `holidays` are local days, and `step` holds the other signals.

    `format` is the plan's, because an older plan must raise the alarms that it always did.
    """

    name: str
    clock: WallClock
    step_seconds: float
    holidays: frozenset[int]
    chart: ScaledChart
    step: StepReadings
    relations: Mapping[type[Group], Relation]
    format: int


class Predictor:
    """An observer at work. This base is the absence of one: each value is its own residual."""

    expected = 0.0
    spread = 1.0
    relation: Relation | None = None
    """The group that its residual comes from, which can tell who is to blame for an alarm."""
    trusts: Collection[str] = ()
    """The signals whose readings it uses with no such check."""

    def residual(self, time: float, reading: float) -> float:
        """Weigh a reading, and set `expected` and `spread`. Asking again changes nothing."""
        return reading

    def reading_for(self, residual: float) -> float:
        """Return the reading that would have given this residual, or NaN if none would."""
        return self.expected + residual * self.spread

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        """Take in the reading last weighed. Returns whether it gave up on the old level."""
        return False

    def accept(self) -> bool:
        """Adopt the level seen during an incident. If it cannot, its charts move their mean."""
        return False

    def correct(self, level: float, samples: int) -> bool:
        """Take the offset behind an incident's mean residual out of what its whole group reads.

        Returns whether it did. If not, an accepted offset goes on misleading the relatives.
        """
        return False

    def rewind(self, now: float) -> None:
        """Forget having been past `now`."""

    def health(self) -> ObserverHealth:
        return ObserverHealth()

    def save(self) -> object:
        """Return the state that changes with each sample, in a form that MessagePack can hold."""

    def restore(self, saved: msgspec.Raw) -> None:
        """Continue from what `save` gave."""

    def save_memory(self, *, changes_only: bool) -> object:
        """Return any large state that changes seldom, or None if there is none to save."""

    def restore_memory(self, saved: msgspec.Raw) -> None:
        """Continue from what `save_memory` gave."""


class ObserverSettings(ReadOnlyDocument, frozen=True, tag_field="kind"):
    """An observer as the plan holds it."""

    affine: ClassVar[bool] = True
    """Whether some reading gives any residual that is asked for."""

    spiky: ClassVar[bool] = False
    """Whether switching pumps give its clean residual lone spikes, and make lies come and go."""

    def start(self, site: Site) -> Predictor:
        raise NotImplementedError

    def group(self, name: str, groups: Sequence[Group]) -> Group | None:
        """Return the signals that it needs from the same step, its own included, or else None.

        Raises `ValueError` if the plan's groups don't fit it.
        """
        return None

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        """Return what a lasting offset of 1 adds to each step's residual, with no incident."""
        return np.zeros(steps)

    def withheld(self, r: Floats) -> Floats:
        """Return what columns of r would have been, had an incident opened as each began."""
        return r

    def residuals(self, name: str, groups: Sequence[Group], table: Floats) -> Floats | None:
        """Return all the residuals of a gapless table of its group's signals, at once.

        This only makes simulation faster. It gives None unless `offset_response` is exact.
        """
        return None

    def warm_up_seconds(self, step_seconds: float) -> float:
        """Return how much history it needs before its residuals are as the planner assumed."""
        return step_seconds

    def relearning_after(self, seconds: float) -> Self:
        """Return the same observer, but one that an incident stops for at most this long."""
        if hasattr(self, "relearn_after_seconds"):
            return msgspec.structs.replace(self, relearn_after_seconds=seconds)
        return self

    def identity(self) -> object:
        """Return the settings that give its state a meaning. The rest can be edited freely."""
        return self.relearning_after(1.0)

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)


def steps_between(earlier: float, later: float, step_seconds: float) -> float:
    """Count the whole steps from one sample to another. There is at least one."""
    steps = (later - earlier) / step_seconds
    if steps < GAP_STEPS:
        return 1
    return round(steps) if steps < math.inf else steps
