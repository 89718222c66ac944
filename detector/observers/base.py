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
from cusumd.detector.released.rules import Quirks

RELEARN_AFTER_SECONDS = 3 * DAY
"""How long an incident may keep an observer from learning. A judgement: a long weekend."""

REFINED_SAMPLES = 400
"""An accepted level is refined into a mean of so many samples, which is within 5% of a scale."""

MOST_REFINING_SCALES = 3.0
"""One sample counts for at most so many scales in refining a level. A judgement."""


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
    """Where an observer runs. `holidays` are local days, and `step` holds the other signals."""

    name: str
    clock: WallClock
    step_seconds: float
    holidays: frozenset[int]
    chart: ScaledChart
    step: StepReadings
    relations: Mapping[type[Group], Relation]
    quirks: Quirks


class Predictor:
    """An observer at work. Each method has a default that suits one with a short memory."""

    expected = 0.0
    spread = 1.0
    relation: Relation | None = None
    """The group that its residual comes from, which can tell who is to blame for an alarm."""
    trusts: Collection[str] = ()
    """The signals whose readings it uses with no such check."""
    holds_level = False
    """Whether it expects the same level for good, so that an accepted offset must be kept."""

    def residual(self, time: float, reading: float) -> float:
        """Weigh a reading, and set `expected` and `spread`. Asking again changes nothing."""
        return reading

    def reading_for(self, residual: float) -> float:
        """Return the reading that would have given this residual, or NaN if none would."""
        return self.expected + residual * self.spread

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        """Take in the reading last weighed. Returns whether it gave up on the old level."""
        return False

    # When an operator accepts an incident: see `core.acceptance`.

    @property
    def offset_per_residual(self) -> float:
        """The lasting offset in the reading that adds 1 to the residual."""
        return self.spread

    @property
    def correction(self) -> float | None:
        """The offset that its whole group takes out of the signal, or None if it takes none."""
        return None

    @property
    def stands_still(self) -> bool:
        """Whether it watches for a value that has stopped, and the value has."""
        return False

    def offset_behind(self, excess: float, before: float) -> float:
        """Return the offset that would explain the latest residual's `excess` over its mean.

        `before` is that of the sample before.
        """
        return excess * self.offset_per_residual

    def accept(self) -> bool:
        """Believe the latest reading, if that is all that it needs. Returns whether it is."""
        return False

    def adopt_shape(self, offset: float, noise: float) -> bool:
        """Learn the daily shape afresh, given the latest offset. Returns whether it will."""
        return False

    def correct(self, offset: float) -> None:
        """Add to the `correction`."""

    # When a signal is paused.

    def forget(self, start: float, end: float) -> None:
        """Unlearn what it can of some samples, which were paused after it had taken them."""

    def lose_track(self) -> None:
        """Stop comparing with the latest samples, which were paused after it had taken them."""
        self.rewind(0.0)

    def come_back(self, paused_seconds: float) -> None:
        """Prepare for the first sample after a pause."""

    # When a new plan starts: see `warm_start`.

    def forget_onset(self) -> None:
        """Unlearn the run-up to an incident, whose first sample has just been weighed."""

    def inherit(self, old: "Predictor", time: float, *, wholly: bool) -> None:
        """Take from another plan's observer what it doesn't know itself, or else everything."""

    # When time goes back.

    def rewind(self, now: float) -> None:
        """Forget having been past `now`, so that a stored sample from then can be judged."""

    def shift_time(self, seconds: float, now: float) -> None:
        """Move every time that it remembers, because a clock has jumped by so much, to `now`."""
        self.rewind(now)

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


class Unobserved(Predictor):
    """The absence of an observer: each value is its own residual."""

    holds_level = True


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
