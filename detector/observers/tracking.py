"""The observer that follows a signal's own level: a Kalman filter for a local level (Harvey 1989).

    expected = level + the step's flows, each times its weight
    level   += gain * (reading - expected)

With a high gain and no flows, the residual is the change since the last sample, and shows a jump.
With a low gain and a tank's flows it is a mass balance, and shows a slow ramp too.

`doubt` is the variance of the level beyond the usual, in units of the residual's own variance. It
widens the spread and raises the gain. It grows with each step that the filter can't check: in a
gap, without its flows, or during an incident, when the reading is not believed.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import GAP_STEPS
from cusumd.detector.documents import NonNegative, Number, Positive
from cusumd.detector.observers.base import (
    RELEARN_AFTER_SECONDS,
    ObserverHealth,
    ObserverSettings,
    Predictor,
    Site,
    steps_between,
)
from cusumd.detector.read_only import EMPTY_DICT, EMPTY_LIST
from cusumd.detector.related.groups import Group, LeadSeconds
from cusumd.detector.released.rules import daily_rhythm

# The doubt before the first sample: so large that any reading is believed, yet finite.
_NO_IDEA = 1e24
# Each unseen step adds at least this, so the endless gap before the first sample gives `_NO_IDEA`.
_LEAST_WANDER = 1e-9
# A doubt below this makes no difference to speak of, and dropping it saves a square root.
_NEGLIGIBLE_DOUBT = 1e-4
# The level has settled after so many times 1 / gain steps. A judgement.
_WARM_UP_MEMORIES = 2


class Tracking(ObserverSettings, frozen=True, tag="tracking"):
    """Follows a signal's own level.

    `flows` gives each input's weights now and a step ago, and `rise` the change without them.

    A step adds `wander` to the doubt if only the reading is unknown, and `blind_wander` if the
    flows are too. Only released plans have a daily `profile`, which is added to the level.
    """

    gain: Annotated[float, msgspec.Meta(gt=0, le=1)]
    wander: NonNegative
    blind_wander: NonNegative
    lead_seconds: LeadSeconds = 0.0
    profile: list[Number] = EMPTY_LIST
    flows: dict[str, tuple[Number, Number]] = EMPTY_DICT
    rise: Number = 0.0
    relearn_after_seconds: Positive = RELEARN_AFTER_SECONDS

    def start(self, site: Site) -> Predictor:
        return Tracker(self, site)

    def group(self, name: str, groups: Sequence[Group]) -> Group | None:
        if name in self.flows:
            raise ValueError("it cannot be one of its own flows")
        return Group([name, *self.flows], self.lead_seconds) if self.flows else None

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        return np.asarray((1 - self.gain) ** np.arange(steps))

    def warm_up_seconds(self, step_seconds: float) -> float:
        return math.ceil(_WARM_UP_MEMORIES / self.gain) * step_seconds


class _FilterState(msgspec.Struct, array_like=True):
    """The level after the sample at `time`, the doubt a step on, and when it was last believed.

    `withheld` is the level that the latest reading implied, if it was not believed.
    """

    time: float = -math.inf
    level: float = 0.0
    doubt: float = 0.0
    believed: float = -math.inf
    withheld: float = 0.0


class Tracker(Predictor):
    """A `Tracking` observer at work."""

    def __init__(self, observer: Tracking, site: Site) -> None:
        self.trusts = observer.flows
        self._observer = observer
        self._step = site.step
        self._clock = site.clock
        self._step_seconds = site.step_seconds
        self._gap_seconds = GAP_STEPS * site.step_seconds
        self._estimate = _FilterState()
        self._level = self._doubt = self._rhythm = 0.0
        self._missing_inputs = 0

    def residual(self, time: float, reading: float) -> float:
        observer, estimate = self._observer, self._estimate
        level, doubt = estimate.level, estimate.doubt
        if time - estimate.time > self._gap_seconds:
            unseen = steps_between(estimate.time, time, self._step_seconds) - 1
            doubt = min(doubt + unseen * (observer.blind_wander + _LEAST_WANDER), _NO_IDEA)
        if observer.flows:
            rise = self._rise()
            if self._missing_inputs:
                doubt += observer.blind_wander
            else:
                level += rise
        self._level, self._doubt = level, doubt
        if observer.profile:
            local = self._clock.local(time) + observer.lead_seconds
            self._rhythm = daily_rhythm(observer.profile, local)
        self.expected = expected = level + self._rhythm
        self.spread = spread = math.sqrt(1 + doubt) if doubt else 1.0
        return (reading - expected) / spread

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        observer, estimate, doubt = self._observer, self._estimate, self._doubt
        estimate.time = time
        if in_incident:
            estimate.level = self._level
            estimate.withheld = reading - self._rhythm
            estimate.doubt = doubt + observer.wander
            if time - estimate.believed < observer.relearn_after_seconds:
                return False
            gave_up = doubt < _NO_IDEA
            self.accept()
            return gave_up
        estimate.believed = time
        gain = observer.gain
        if doubt:
            doubt_left = (1 - gain) ** 2 * doubt / (1 + doubt)
            estimate.doubt = doubt_left if doubt > _NEGLIGIBLE_DOUBT else 0.0
            gain = (gain + doubt) / (1 + doubt)
        estimate.level = self._level + gain * (reading - self.expected)
        return False

    def accept(self) -> bool:
        old = self._estimate
        if old.believed < old.time:
            doubt = (1 - self._observer.gain) ** 2
            self._estimate = _FilterState(old.time, old.withheld, doubt, old.time)
        return True

    def rewind(self, now: float) -> None:
        self._estimate = _FilterState()

    def come_back(self, paused_seconds: float) -> None:
        # A tank may have been drained or filled, which is no random walk.
        if self._observer.flows and not self.health().frozen:
            self.lose_track()

    def shift_time(self, seconds: float, now: float) -> None:
        self._estimate.time += seconds
        self._estimate.believed += seconds

    def health(self) -> ObserverHealth:
        estimate = self._estimate
        return ObserverHealth(
            warming_up=estimate.time < 0,
            frozen=estimate.believed < estimate.time,
            missing_inputs=self._missing_inputs,
        )

    def save(self) -> object:
        return self._estimate

    def restore(self, saved: msgspec.Raw) -> None:
        self._estimate = msgspec.msgpack.decode(saved, type=_FilterState)

    def _rise(self) -> float:
        """Return how far the step's flows move the level, and count those that are missing."""
        rise = self._observer.rise
        self._missing_inputs = 0
        for name, (weight_now, weight_before) in self._observer.flows.items():
            now, before = self._step.trusted(name)
            # A reading with no weight is not needed, so it may be missing.
            share = weight_now * now if weight_now else 0.0
            if weight_before:
                share += weight_before * before
            rise += share
            if math.isnan(share):
                self._missing_inputs += 1
        return rise
