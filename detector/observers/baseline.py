"""A `seasonal` observer at work: what it expects of each sample, and what it learns.

The day is cut into slots, each with a memory of its own. What a slot learns:

    a holiday                     nothing; it expects a Sunday, with `holiday_spread` more room
    an incident is open           nothing, until the incident outlasts `relearn_after_seconds`
    a short incident every day    nothing, until that has gone on for as many days
    no memory yet (warm-up)       the deviation, whatever it is
    a change was just accepted    the same: see `relearning`
    otherwise                     the deviation, limited to `LEARNING_LIMIT` scales from usual

A surprise far beyond that limit is also adopted once it recurs, with or without an incident.
"""

import math
from typing import TYPE_CHECKING

import msgspec

from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS
from cusumd.detector.observers import relearning
from cusumd.detector.observers.base import ObserverHealth, Predictor, Site
from cusumd.detector.observers.neighbours import Neighbourhood
from cusumd.detector.observers.relearning import Freeze
from cusumd.detector.observers.slots import CurrentSlot, Slot, SlotMemory

if TYPE_CHECKING:
    from cusumd.detector.observers.seasonal import Seasonal

# The constants from here to `RECENT_SECONDS` are judgements.
LEARNING_LIMIT = 5.0
"""The most scales of one sample that a slot learns, so that a spike can't drag the baseline."""

NOISE_BOUNDS = (0.4, 3.0)
"""The least and the most noise, in scales, that a slot's spread follows."""

# In an incident, a surprise of so many scales counts towards a change that recurs every day.
_STRANGE_SCALES = 3.0
# Outside an incident, it must be so many times the learning limit.
_WILD_LIMITS = 10.0
# Slots that moved by so many scales towards an incident, just before it, are its run-up.
_RUN_UP_SCALES = 0.5

RECENT_SECONDS = 4 * HOUR
"""The time constant of the mean of the last few hours."""

SUNDAY = 6
"""The day of the week that a holiday is taken for, where Monday is 0."""

# A slot is looked up again this long before it ends, in case rounding has moved its end.
_ROUNDING_SECONDS = 1e-3


def recent_gain(slot_seconds: float) -> float:
    """Return the weight of the latest slot in the mean of the last few hours."""
    return 1 - math.exp(-slot_seconds / RECENT_SECONDS)


class SeasonalBaseline(Predictor):
    """A `Seasonal` observer at work."""

    def __init__(self, observer: "Seasonal", site: Site) -> None:
        self.observer = observer
        self.memory = SlotMemory(observer.slots_a_day, observer.weights)
        self.current = CurrentSlot()
        self.freeze: Freeze | None = None
        self._clock = site.clock
        self._holidays = site.holidays
        self._chart = site.chart
        self._quirks = site.quirks
        self._slot_seconds = DAY / observer.slots_a_day
        self._is_coarse = site.step_seconds >= self._slot_seconds
        self._recent_gain = recent_gain(self._slot_seconds)
        self._profile_seconds = PERIOD_SECONDS[observer.period] / len(observer.profile)
        self._surprise = 0.0
        # The profile's value, and the span of time in which it and the current slot hold.
        self._typical = self._since = self._until = 0.0

    def residual(self, time: float, reading: float) -> float:
        if time >= self._until or time < self._since:
            self._move_to(time)
        current = self.current
        usual = self._typical + current.deviation
        if current.leeway:
            expected = min(max(reading, usual - current.leeway), usual + current.leeway)
        else:
            expected = usual + self.observer.recent_weight * current.recent
        self.expected = expected
        self.spread = spread = current.spread
        self._surprise = surprise = reading - expected
        return surprise / spread

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        current, surprise, scale = self.current, self._surprise, self._chart.scale
        excess = surprise + self.observer.recent_weight * current.recent
        if current.leeway:
            excess = reading - self._typical - current.deviation
        learns_afresh = current.warming_up or current.leeway > 0
        if not in_incident:
            self.freeze = None
        elif not (current.warming_up and self._quirks.learns_lies_in_warm_up):
            freeze = self.freeze or self._begin_freeze(time)
            freeze.withhold(current.slot % self.observer.slots_a_day, current.deviation + excess)
            if time - freeze.since >= self._patience(freeze):
                self._give_up(freeze, time)
                return True
            if not freeze.relearning:
                is_strange = (
                    learns_afresh or abs(surprise) > _STRANGE_SCALES * scale * current.spread
                )
                is_short = time - freeze.since < DAY
                return is_strange and is_short and self._adopt_if_recurring(excess)
        if not learns_afresh:
            limit = LEARNING_LIMIT * scale * current.spread
            size = abs(surprise)
            if excess > limit or excess < -limit:
                # A wild value from the warm-up must go, though it may never open an incident.
                is_wild = size > _WILD_LIMITS * limit and not self._quirks.keeps_wild_values
                if is_wild and self._adopt_if_recurring(excess):
                    return False
                excess = math.copysign(limit, excess)
            current.noise += (size if size < limit else limit) / scale
        current.excess += excess
        current.samples += 1
        return False

    def offset_behind(self, excess: float, before: float) -> float:
        current = self.current
        if current.leeway:
            return self._surprise + self.expected - self._typical - current.deviation
        return excess * self.spread + self.observer.recent_weight * current.recent

    def adopt_shape(self, offset: float, noise: float) -> bool:
        freeze, self.freeze = self.freeze, None
        levels = freeze.levels() if freeze else {}
        number = self.current.slot
        if number < 0:
            return False
        if offset:
            midnight = number - number % self.observer.slots_a_day
            usual = [
                self._typical_at((midnight + place) * self._slot_seconds)
                + self.memory.settled(place)
                for place in range(self.observer.slots_a_day)
            ]
            relearning.accept_offset(self.memory, number, levels, usual, offset, noise)
        elif not relearning.accept_recurring(self.memory, levels):
            return False
        self._begin_slot(number, recent=0.0)
        return True

    def forget(self, start: float, end: float) -> None:
        first, last = self._slot_at(start), min(self._slot_at(end), self.current.slot)
        for number in range(first, last + 1):
            self.memory.forget(number)
        if first <= last == self.current.slot:
            self.current.unlearn()

    def lose_track(self) -> None:
        self.freeze = None
        self.current.recent = 0.0

    def come_back(self, paused_seconds: float) -> None:
        if self.freeze:
            self.freeze.since += paused_seconds

    def forget_onset(self, *, only_new: bool = False) -> None:
        current = self.current
        least = math.copysign(_RUN_UP_SCALES * self._chart.scale, self._surprise)
        spread = self.observer.warm_up_spread
        if relearning.forget_run_up(self.memory, current.slot, least, spread, only_new=only_new):
            current.recent = 0.0
        if current.warming_up or not only_new:
            current.unlearn()

    def inherit(self, old: Predictor, time: float, *, wholly: bool) -> None:
        if not isinstance(old, SeasonalBaseline):
            return
        for ahead in range(self.observer.slots_a_day):
            then = time + ahead * self._slot_seconds
            day, place = divmod(self._slot_at(then), self.observer.slots_a_day)
            if not wholly and self.memory.forecast(place, day) is not None:
                continue
            old_day, old_place = divmod(old._slot_at(then), old.observer.slots_a_day)
            old_slot, deviation = (
                old.memory.slots[old_place],
                old.memory.forecast(old_place, old_day),
            )
            if deviation is not None:
                usual = old._typical_at(old._local(then)) + deviation
                slot = self.memory.begin(
                    place, usual - self._typical_at(self._local(then)), day - 1
                )
                slot.noise = old_slot.noise
            self.memory.slots[place].leeway = old_slot.leeway
        if wholly or self.current.warming_up:
            self._begin_slot(self._slot_at(time), recent=0.0)
            self._until = 0.0
        if old.freeze and not self.freeze:
            self.freeze = Freeze(old.freeze.since, {}, old.freeze.relearning, old.freeze.attempts)

    def shift_time(self, seconds: float, now: float) -> None:
        number = self._slot_at(now)
        yesterday = number // self.observer.slots_a_day - 1
        self.memory.rewind(yesterday, days_on=max(math.ceil(seconds / DAY), 0))
        self._begin_slot(number, self.current.recent)
        self._until = 0.0
        if self.freeze:
            self.freeze.since += seconds

    def rewind(self, now: float) -> None:
        yesterday = int(self._clock.local(now) // DAY) - 1
        self.memory.rewind(yesterday)
        self.current = CurrentSlot()
        self.freeze = None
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
        if changes_only:
            if not self.memory.changed:
                return None
            self.memory.changed = False
        return self.memory.slots

    def restore_memory(self, saved: msgspec.Raw) -> None:
        self.memory.slots = msgspec.msgpack.decode(saved, type=list[Slot])

    def _local(self, time: float) -> float:
        return self._clock.local(time + self.observer.lead_seconds)

    def _slot_at(self, time: float) -> int:
        return math.floor(self._local(time) / self._slot_seconds)

    def _typical_at(self, position: float) -> float:
        profile = self.observer.profile
        return profile[math.floor(position / self._profile_seconds) % len(profile)]

    def _move_to(self, time: float) -> None:
        """Take up the slot and the profile's value of an instant, and note how long both hold."""
        local, steady = self._clock.local_and_steady(time + self.observer.lead_seconds)
        slot = math.floor(local / self._slot_seconds)
        if slot != self.current.slot:
            recent = self.memory.learn(self.current, self._recent_gain)
            skipped = slot - self.current.slot - 1
            if skipped > 0:
                recent *= (1 - self._recent_gain) ** skipped
            self._begin_slot(slot, recent)
        position = local % DAY + SUNDAY * DAY if self.current.holiday else local
        self._typical = self._typical_at(position)
        if self._is_coarse:  # the next sample is in another slot anyway
            return
        left = min(
            self._slot_seconds - local % self._slot_seconds,
            self._profile_seconds - position % self._profile_seconds,
            steady,
        )
        self._since, self._until = time, time + left - _ROUNDING_SECONDS

    def _begin_slot(self, number: int, recent: float) -> None:
        day, place = divmod(number, self.observer.slots_a_day)
        slot = self.memory.slots[place]
        holiday = day in self._holidays
        room = self.observer.holiday_spread if holiday else 1.0
        if self.current.holiday and not holiday:
            recent = 0.0
        deviation = self.memory.expected_deviation(slot, day)
        if deviation is None:
            spread = self.observer.warm_up_spread * room
            self.current = CurrentSlot(
                number, 0.0, recent, spread, holiday=holiday, leeway=slot.leeway
            )
            return
        least, most = NOISE_BOUNDS
        noise = slot.noise
        if noise < least:
            noise = least
        elif noise > most:
            noise = most
        spread = math.sqrt(noise) * room
        self.current = CurrentSlot(
            number, deviation, recent, spread, warming_up=False, holiday=holiday, leeway=slot.leeway
        )

    def _begin_freeze(self, time: float) -> Freeze:
        if not self._quirks.learns_lies_in_warm_up:
            self.forget_onset(only_new=True)
        self.freeze = Freeze(since=time)
        return self.freeze

    def _give_up(self, freeze: Freeze, time: float) -> None:
        """Adopt what an incident that goes on and on has withheld."""
        forgets = self._quirks.forgets_strange_days
        self.memory.adopt(freeze.levels(), always_forget_strangeness=forgets)
        self._begin_slot(self.current.slot, recent=0.0)
        self.freeze = Freeze(since=time, relearning=True, attempts=freeze.attempts + 1)

    def _patience(self, freeze: Freeze) -> float:
        """Return how long to withhold what it sees.

        If a day of new levels has not helped, the rhythm has changed, and it must see a whole day.
        """
        limit = self.observer.relearn_after_seconds
        if freeze.attempts * limit >= DAY and not self._quirks.never_waits_a_day:
            return max(limit, DAY)
        return limit

    def _adopt_if_recurring(self, excess: float) -> bool:
        """Adopt a change to this time of day alone, whose incidents are too short for the limit."""
        current = self.current
        day, place = divmod(current.slot, self.observer.slots_a_day)
        slot = self.memory.slots[place]
        current.strange = slot.strange_days * DAY < self.observer.relearn_after_seconds
        if current.strange:
            return False
        current.deviation += excess
        if current.warming_up or current.leeway:
            self.memory.begin(place, current.deviation, day - 1)
            self._begin_slot(current.slot, current.recent)
            return True
        self.memory.overwrite(slot, current.deviation)
        slot.strange_days = 0
        return True


class CorrectedBaseline(SeasonalBaseline):
    """A baseline that also expects whatever its neighbours' surprises imply."""

    relation: Neighbourhood

    def __init__(self, observer: "Seasonal", site: Site, neighbours: Neighbourhood) -> None:
        super().__init__(observer, site)
        self.relation = neighbours
        self._index = neighbours.index[site.name]
        neighbours.meters[self._index] = self

    def residual(self, time: float, reading: float) -> float:
        if self.current.leeway:
            return SeasonalBaseline.residual(self, time, reading)
        shared, noise = self.relation.correction(self._index)
        spread = self.current.spread
        surprise = self._surprise - shared * self._chart.scale * spread
        self.expected = reading - surprise
        self.spread = spread * noise
        return surprise / self.spread

    def residual_alone(self, time: float, reading: float) -> float:
        self._chart.follow(time)
        residual = SeasonalBaseline.residual(self, time, reading)
        # While it learns afresh, it can't tell its neighbours anything about the weather.
        return math.nan if self.current.leeway else residual / self._chart.scale
