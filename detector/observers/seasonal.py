"""The observer for a meter: its typical week, corrected by the same time on earlier days.

    usual    = profile[time of week] + sum of weights[d] * deviation d + 1 days back
    expected = usual + recent_weight * the last few hours' mean of (reading - usual)
    residual = (reading - expected) / spread

The weights sum to 1, so the baseline follows the seasons. The recent hours take out some of the
weather, and as much of a sustained offset, so their weight is limited. `spread` follows the noise
at that time of day, but only by its square root and within bounds, so that noise can't hide much.

The day is cut into slots, each with a memory of its own. What a slot learns:

    no memory yet (warm-up)       the deviation, whatever it is
    a holiday                     nothing; it expects a Sunday, with `holiday_spread` more room
    an incident is open           nothing, until the incident outlasts `relearn_after_seconds`
    a short incident every day    nothing, until that has gone on for as many days
    otherwise                     the deviation, limited to `LEARNING_LIMIT` scales from usual

A surprise far beyond that limit is also adopted once it recurs, with or without an incident.
Where the meter has neighbours, they then correct the residual: see `neighbours`.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, Period
from cusumd.detector.documents import LARGEST, Number, Positive
from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE
from cusumd.detector.observers.base import ObserverHealth, ObserverSettings, Predictor, Site
from cusumd.detector.observers.neighbours import NeighbourGroup, Neighbourhood
from cusumd.detector.related.groups import Group, LeadSeconds

LEARNING_LIMIT = 5.0
NOISE_GAIN = 0.15
NOISE_BOUNDS = (0.4, 3.0)
FIRST_NOISE = 1.6
"""A memory of one day predicts worse than one of a week, so a new slot starts out lenient."""
_STRANGE_SCALES = 3.0
_WILD_LIMITS = 10.0
RECENT_SECONDS = 4 * HOUR
SUNDAY = 6
_ROUNDING_SECONDS = 1e-3

_Spread = Annotated[float, msgspec.Meta(ge=1e-30, le=LARGEST)]


class Seasonal(ObserverSettings, frozen=True, tag="seasonal"):
    """A meter's typical period, and the weights of earlier days and hours.

    `lead_seconds` is added to a sample's time, so that jitter can't move it to another slot.
    """

    period: Period
    profile: Annotated[list[Number], msgspec.Meta(min_length=1)]
    weights: Annotated[list[Number], msgspec.Meta(min_length=1, max_length=28)]
    recent_weight: Annotated[float, msgspec.Meta(ge=0, lt=1)]
    slots_a_day: Annotated[int, msgspec.Meta(ge=1, le=1440)]
    lead_seconds: LeadSeconds
    warm_up_spread: _Spread
    relearn_after_seconds: Positive
    holiday_spread: _Spread = 1.0

    def __post_init__(self) -> None:
        if not math.isclose(sum(self.weights), 1, abs_tol=1e-6):
            raise ValueError(f"the weights must sum to 1, not {sum(self.weights):g}")

    def start(self, site: Site) -> Predictor:
        neighbours = site.relations.get(NeighbourGroup)
        if isinstance(neighbours, Neighbourhood):
            return _CorrectedBaseline(self, site, neighbours)
        return SeasonalBaseline(self, site)

    def group(self, name: str, groups: Sequence[Group]) -> Group | None:
        neighbours = (group for group in groups if isinstance(group, NeighbourGroup))
        return next((group for group in neighbours if name in group.signals), None)

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        excess = np.ones(steps)
        for days, weight in enumerate(self.weights, 1):
            excess[round(days * DAY / step_seconds) :] -= weight
        gain, recent, response = recent_gain(step_seconds), 0.0, []
        for share in excess.tolist():
            response.append(share - self.recent_weight * recent)
            recent += gain * (share - recent)
        return np.array(response)

    def warm_up_seconds(self, step_seconds: float) -> float:
        return len(self.weights) * DAY


def recent_gain(slot_seconds: float) -> float:
    """The weight of the latest slot in the mean of the last few hours."""
    return 1 - math.exp(-slot_seconds / RECENT_SECONDS)


class Slot(msgspec.Struct, array_like=True):
    """One time of day: its deviations from the profile, newest first, up to `day`.

    `strange_days` counts the days in a row on which an incident withheld a great surprise from it.
    """

    deviations: list[float] = msgspec.field(default_factory=list)
    day: int = 0
    noise: float = FIRST_NOISE
    strange_days: int = 0


class CurrentSlot(msgspec.Struct, array_like=True):
    """What the slot in progress expects, and the sums that it will learn from when it ends."""

    slot: int = -1
    deviation: float = 0.0
    recent: float = 0.0
    spread: float = 1.0
    warming_up: bool = True
    excess: float = 0.0
    noise: float = 0.0
    samples: int = 0
    strange: bool = False
    holiday: bool = False


class Freeze(msgspec.Struct, array_like=True):
    """The sum and count of the deviations that an incident has withheld, by slot of the day."""

    since: float
    withheld: dict[int, tuple[float, int]] = msgspec.field(default_factory=dict)
    relearning: bool = False
    attempts: int = 0


class SeasonalBaseline(Predictor):
    """A `Seasonal` observer at work."""

    def __init__(self, observer: Seasonal, site: Site) -> None:
        self.observer = observer
        self.slots = [Slot() for _ in range(observer.slots_a_day)]
        self.slots_changed = True
        self.current = CurrentSlot()
        self.freeze: Freeze | None = None
        self._clock, self._holidays, self._chart = site.clock, site.holidays, site.chart
        self._format = site.format
        self._slot_seconds = DAY / observer.slots_a_day
        self._is_coarse = site.step_seconds >= self._slot_seconds
        self._recent_gain = recent_gain(self._slot_seconds)
        self._profile_seconds = PERIOD_SECONDS[observer.period] / len(observer.profile)
        self._surprise = self._typical = self._since = self._until = 0.0

    def residual(self, time: float, reading: float) -> float:
        if time >= self._until or time < self._since:
            self._move_to(time)
        current = self.current
        usual = self._typical + current.deviation
        self.expected = expected = usual + self.observer.recent_weight * current.recent
        self.spread = spread = current.spread
        self._surprise = surprise = reading - expected
        return surprise / spread

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        current, surprise, scale = self.current, self._surprise, self._chart.scale
        excess = surprise + self.observer.recent_weight * current.recent
        if not in_incident:
            self.freeze = None
        elif not current.warming_up:
            freeze = self.freeze = self.freeze or Freeze(since=time)
            slot = current.slot % len(self.slots)
            total, count = freeze.withheld.get(slot, (0.0, 0))
            freeze.withheld[slot] = (total + current.deviation + excess, count + 1)
            if time - freeze.since >= self._patience(freeze):
                self.accept()
                self.freeze = Freeze(since=time, relearning=True, attempts=freeze.attempts + 1)
                return True
            if not freeze.relearning:
                strange = abs(surprise) > _STRANGE_SCALES * scale * current.spread
                return strange and time - freeze.since < DAY and self._recurs(excess)
        if not current.warming_up:
            limit = LEARNING_LIMIT * scale * current.spread
            size = abs(surprise)
            if excess > limit or excess < -limit:
                # A wild value from the warm-up must go, though it may never open an incident.
                if self._format > 1 and size > _WILD_LIMITS * limit and self._recurs(excess):
                    return False
                excess = math.copysign(limit, excess)
            current.noise += (size if size < limit else limit) / scale
        current.excess += excess
        current.samples += 1
        return False

    def accept(self) -> bool:
        freeze, self.freeze = self.freeze, None
        if freeze is None or not freeze.withheld:
            return True
        seen = {slot: total / count for slot, (total, count) in freeze.withheld.items()}
        rise = _mean([level - self._settled(slot) for slot, level in seen.items()])
        whole_day = 2 * len(seen) > len(self.slots)
        for index, slot in enumerate(self.slots):
            if slot.deviations:
                level = seen[index] if whole_day and index in seen else self._settled(index) + rise
                slot.deviations = [level] * len(slot.deviations)
                # If only this part of the day has changed, `_recurs` must still come to see that.
                if whole_day or self._format == 1:
                    slot.strange_days = 0
        self.slots_changed = True
        self._begin_slot(self.current.slot, recent=0.0)
        return True

    def rewind(self, now: float) -> None:
        yesterday = int(self._clock.local(now) // DAY) - 1
        for slot in self.slots:
            slot.day = min(slot.day, yesterday)
        self.current, self.freeze, self.slots_changed = CurrentSlot(), None, True
        self._until = 0.0

    def health(self) -> ObserverHealth:
        relearning = self.freeze is not None and self.freeze.relearning
        frozen = self.freeze is not None and not relearning
        missing = self.relation.missing_signals if self.relation else 0
        return ObserverHealth(self.current.warming_up, frozen, relearning, missing)

    def save(self) -> object:
        return self.current, self.freeze

    def restore(self, saved: msgspec.Raw) -> None:
        self.current, self.freeze = msgspec.msgpack.decode(
            saved, type=tuple[CurrentSlot, Freeze | None]
        )
        self._until = 0.0

    def save_memory(self, *, changes_only: bool) -> object:
        if not changes_only:
            return self.slots
        changed, self.slots_changed = self.slots_changed, False
        return self.slots if changed else None

    def restore_memory(self, saved: msgspec.Raw) -> None:
        self.slots = msgspec.msgpack.decode(saved, type=list[Slot])

    def _move_to(self, time: float) -> None:
        """Take up the slot and the profile's value of an instant, and note how long both hold."""
        local, steady = self._clock.local_and_steady(time + self.observer.lead_seconds)
        slot, profile = math.floor(local / self._slot_seconds), self.observer.profile
        if slot != self.current.slot:
            skipped, recent = slot - self.current.slot - 1, self._end_slot()
            if skipped > 0:
                recent *= (1 - self._recent_gain) ** skipped
            self._begin_slot(slot, recent)
        position = local % DAY + SUNDAY * DAY if self.current.holiday else local
        self._typical = profile[math.floor(position / self._profile_seconds) % len(profile)]
        if self._is_coarse:  # the next sample is in another slot anyway
            return
        left = min(
            self._slot_seconds - local % self._slot_seconds,
            self._profile_seconds - position % self._profile_seconds,
            steady,
        )
        self._since, self._until = time, time + left - _ROUNDING_SECONDS

    def _patience(self, freeze: Freeze) -> float:
        """How long to withhold. If a day of new levels has not helped, the rhythm has changed."""
        limit = self.observer.relearn_after_seconds
        return max(limit, DAY) if self._format > 1 and freeze.attempts * limit >= DAY else limit

    def _recurs(self, excess: float) -> bool:
        """Adopt a change to this time of day alone, whose incidents are too short for the limit."""
        current = self.current
        slot = self.slots[current.slot % len(self.slots)]
        current.strange = slot.strange_days * DAY < self.observer.relearn_after_seconds
        if current.strange:
            return False
        current.deviation += excess
        slot.deviations, slot.strange_days = [current.deviation] * len(slot.deviations), 0
        self.slots_changed = True
        return True

    def _settled(self, slot: int) -> float:
        # The newest day is left out: it may hold the start of the change, from before the alarm.
        deviations = self.slots[slot].deviations
        return _mean(deviations[1:] or deviations or [0.0])

    def _begin_slot(self, number: int, recent: float) -> None:
        day, index = divmod(number, len(self.slots))
        slot, weights = self.slots[index], self.observer.weights
        holiday = day in self._holidays
        leeway = self.observer.holiday_spread if holiday else 1.0
        if self.current.holiday and not holiday:
            recent = 0.0
        if not slot.deviations or day - slot.day > len(weights):
            spread = self.observer.warm_up_spread * leeway
            self.current = CurrentSlot(number, 0.0, recent, spread, holiday=holiday)
            return
        deviation = sum(map(mul, weights, slot.deviations))
        while slot.day < day - 1:  # a day without data counts as having gone as expected
            self._remember(slot, slot.day + 1, deviation)
            deviation = sum(map(mul, weights, slot.deviations))
        noise, (least, most) = slot.noise, NOISE_BOUNDS
        spread = math.sqrt(least if noise < least else most if noise > most else noise) * leeway
        self.current = CurrentSlot(
            number, deviation, recent, spread, warming_up=False, holiday=holiday
        )

    def _end_slot(self) -> float:
        """Learn from the slot in progress, and return the new mean of the last few hours."""
        current = self.current
        day, index = divmod(current.slot, len(self.slots))
        slot = self.slots[index]
        if current.slot < 0 or day <= slot.day:  # the autumn's repeated hour is learnt once
            return current.recent
        excess = current.excess / (current.samples or 1)
        if current.warming_up:
            if not current.holiday:
                self.slots[index] = Slot([excess] * len(self.observer.weights), day)
                self.slots_changed = True
            return current.recent * (1 - self._recent_gain)
        self._remember(slot, day, current.deviation + (0.0 if current.holiday else excess))
        slot.strange_days = slot.strange_days + 1 if current.strange else 0
        if not current.samples:
            return current.recent
        if not current.holiday:
            noise = current.noise / current.samples / MEAN_ABSOLUTE_NOISE
            slot.noise += NOISE_GAIN * (noise - slot.noise)
        return current.recent + self._recent_gain * (excess - current.recent)

    def _remember(self, slot: Slot, day: int, deviation: float) -> None:
        slot.deviations = [deviation, *slot.deviations[:-1]]
        slot.day = day
        self.slots_changed = True


class _CorrectedBaseline(SeasonalBaseline):
    """A baseline that also expects whatever its neighbours' surprises imply."""

    relation: Neighbourhood

    def __init__(self, observer: Seasonal, site: Site, neighbours: Neighbourhood) -> None:
        super().__init__(observer, site)
        self.relation, self._index = neighbours, neighbours.index[site.name]
        neighbours.meters[self._index] = self._alone

    def residual(self, time: float, reading: float) -> float:
        shared, noise = self.relation.correction(self._index)
        spread = self.current.spread
        surprise = self._surprise - shared * self._chart.scale * spread
        self.expected, self.spread = reading - surprise, spread * noise
        return surprise / self.spread

    def _alone(self, time: float, reading: float) -> float:
        self._chart.follow(time)
        return SeasonalBaseline.residual(self, time, reading) / self._chart.scale


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)
