"""A seasonal observer's memory: the day cut into slots, each with its own last few days.

A *deviation* is how far a meter read above its typical profile. Slots are numbered on through the
days, so `divmod(number, slots a day)` gives the local day and the slot's place in that day.
"""

from collections.abc import Sequence
from operator import mul

import msgspec

from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE

NOISE_GAIN = 0.15
"""The weight of the latest day in a slot's noise. A judgement: a memory of about a week."""

FIRST_NOISE = 1.6
"""A new slot's noise, in scales. A judgement: lenient, as one day predicts worse than many."""


class Slot(msgspec.Struct, array_like=True):
    """One time of day: its deviations from the profile, newest first, up to `day`.

    `strange_days` counts the days in a row on which an incident withheld a great surprise from it.
    With a `leeway`, it learns afresh at its next turn, and any reading within so much is normal.
    It `is_new` while it knows only the day of its warm-up.
    """

    deviations: list[float] = msgspec.field(default_factory=list)
    day: int = 0
    noise: float = FIRST_NOISE
    strange_days: int = 0
    leeway: float = 0.0
    is_new: bool = False


class CurrentSlot(msgspec.Struct, array_like=True):
    """What the slot in progress expects, and the sums that it will learn from when it ends.

    Attributes:
        slot: Its number.
        deviation: What the earlier days lead it to expect.
        recent: How far the last few hours have been above what was usual.
        excess, noise: The sums, over its `samples`, of that distance and of the surprise's size.
        strange: Whether it has had a great surprise that it did not learn.
        leeway: The slot's own, as it began.
    """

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
    leeway: float = 0.0

    def unlearn(self) -> None:
        """Drop the samples that it has taken so far."""
        self.excess = self.noise = 0.0
        self.samples = 0


class SlotMemory:
    """All the slots of a day. Whoever saves the `slots` clears `changed`."""

    def __init__(self, slots_a_day: int, weights: Sequence[float]) -> None:
        self.slots = [Slot() for _ in range(slots_a_day)]
        self.changed = True
        self._weights = tuple(weights)

    def forecast(self, place: int, day: int) -> float | None:
        """Like `expected_deviation`, but it changes nothing, and overlooks days without data."""
        slot = self.slots[place]
        if not slot.deviations or day - slot.day > len(self._weights):
            return None
        deviation: float = sum(map(mul, self._weights, slot.deviations))
        return deviation

    def expected_deviation(self, slot: Slot, day: int) -> float | None:
        """Return what a slot expects on a day, or None if its memory is empty or too old."""
        weights = self._weights
        if not slot.deviations or day - slot.day > len(weights):
            return None
        deviation: float = sum(map(mul, weights, slot.deviations))
        while slot.day < day - 1:  # a day without data counts as having gone as expected
            self._remember(slot, slot.day + 1, deviation)
            deviation = sum(map(mul, weights, slot.deviations))
        return deviation

    def learn(self, current: CurrentSlot, recent_gain: float) -> float:
        """Learn from a slot that has ended, and return the new mean of the last few hours."""
        day, place = divmod(current.slot, len(self.slots))
        slot = self.slots[place]
        if current.slot < 0 or day <= slot.day:  # the autumn's repeated hour is learnt once
            return current.recent
        excess = current.excess / (current.samples or 1)
        if current.warming_up or current.leeway:
            if current.samples and not current.holiday:
                begun = self.begin(place, current.deviation + excess, day)
                begun.is_new = not current.leeway
            elif current.strange:
                slot.strange_days += 1
                self.changed = True
            return current.recent * (1 - recent_gain)
        self._remember(slot, day, current.deviation + (0.0 if current.holiday else excess))
        slot.strange_days = slot.strange_days + 1 if current.strange else 0
        if not current.samples:
            return current.recent
        if not current.holiday:
            noise = current.noise / current.samples / MEAN_ABSOLUTE_NOISE
            slot.noise += NOISE_GAIN * (noise - slot.noise)
        return current.recent + recent_gain * (excess - current.recent)

    def begin(self, place: int, deviation: float, day: int) -> Slot:
        """Start a slot afresh, from one day's deviation."""
        slot = self.slots[place] = Slot([deviation] * len(self._weights), day)
        self.changed = True
        return slot

    def adopt(self, levels: dict[int, float], *, always_forget_strangeness: bool) -> None:
        """Take the deviations seen in some slots, by place, as the normal ones.

        If they cover most of the day, each of those slots takes its own. Every other slot moves by
        their mean rise.
        """
        rise = _mean([level - self.settled(place) for place, level in levels.items()])
        is_most_of_day = 2 * len(levels) > len(self.slots)
        for place, slot in enumerate(self.slots):
            if not slot.deviations:
                continue
            if is_most_of_day and place in levels:
                self.overwrite(slot, levels[place])
            else:
                self.overwrite(slot, self.settled(place) + rise)
            # If only a part of the day has changed, its slots must still come to see that.
            if is_most_of_day or always_forget_strangeness:
                slot.strange_days = 0
        self.changed = True

    def overwrite(self, slot: Slot, deviation: float) -> None:
        """Make a slot remember the same deviation on every day."""
        slot.deviations = [deviation] * len(slot.deviations)
        self.changed = True

    def rewind(self, day: int, days_on: int = 0) -> None:
        """Date every slot's newest deviation so many days on, but no later than this day."""
        for slot in self.slots:
            slot.day = min(slot.day + days_on, day)
        self.changed = True

    def forget(self, number: int) -> None:
        """Replace what a slot learnt on one day by what it learnt the day before."""
        day, place = divmod(number, len(self.slots))
        slot = self.slots[place]
        age = slot.day - day
        if slot.is_new and age == 0:
            self.slots[place] = Slot()
        elif 0 <= age < len(slot.deviations) > 1:
            is_oldest = age == len(slot.deviations) - 1
            slot.deviations[age] = slot.deviations[age - 1 if is_oldest else age + 1]
        self.changed = True

    def settled(self, place: int) -> float:
        """Return a slot's mean deviation, without the newest day, in which a change may begin."""
        deviations = self.slots[place].deviations
        return _mean(deviations[1:] or deviations or [0.0])

    def _remember(self, slot: Slot, day: int, deviation: float) -> None:
        slot.deviations = [deviation, *slot.deviations[:-1]]
        slot.day = day
        slot.is_new = False
        self.changed = True


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)
