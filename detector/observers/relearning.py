"""How a seasonal observer's slots take in a change, or give back what they should not have learnt.

An operator who accepts a change has usually seen only a few hours of it. Whether the whole day has
moved or a pump now runs at other hours can't be known yet. So each slot that has not shown the
change gets a *leeway* of about its size, for one turn, and learns whatever it then finds.
"""

from collections.abc import Mapping, Sequence

import msgspec

from cusumd.detector.observers.slots import SlotMemory

# These are judgements.
# A slot has shown the accepted offset if it is within so many scales of it.
_AGREEING_SCALES = 3.0
# The leeway is so many times the accepted offset, which is only roughly known.
_LEEWAY_OFFSETS = 1.25
# A surprise on so many days in a row is a change of shape, even if the latest readings are normal.
_RECURRING_DAYS = 2


class Freeze(msgspec.Struct, array_like=True):
    """What an incident has kept the baseline from learning.

    `withheld` holds the sum and the count of the deviations, by their slot's place in the day.
    `attempts` counts the times that the baseline has given up and adopted them.
    """

    since: float
    withheld: dict[int, tuple[float, int]] = msgspec.field(default_factory=dict)
    relearning: bool = False
    attempts: int = 0

    def withhold(self, place: int, deviation: float) -> None:
        total, count = self.withheld.get(place, (0.0, 0))
        self.withheld[place] = (total + deviation, count + 1)

    def levels(self) -> dict[int, float]:
        return {place: total / count for place, (total, count) in self.withheld.items()}


def accept_offset(
    memory: SlotMemory,
    number: int,
    levels: Mapping[int, float],
    usual: Sequence[float],
    offset: float,
    noise: float,
) -> None:
    """Take an offset that shows in slot `number` as normal.

    `levels` are the deviations that the incident withheld, and `usual` the readings that were
    expected before it, both by place. A change may be a share of the reading, as when a meter is
    replaced, so the leeway is at least the same share of each slot's.
    """
    today, now = divmod(number, len(memory.slots))
    share = abs(offset) / max(abs(usual[now]), abs(offset))
    for place, slot in enumerate(memory.slots):
        change = levels[place] - memory.settled(place) if place in levels else 0.0
        if place in levels and abs(change - offset) <= _AGREEING_SCALES * noise:
            memory.begin(place, levels[place], today if place < now else today - 1)
        else:
            size = max(abs(offset), share * abs(usual[place]), abs(change))
            slot.leeway = max(slot.leeway, _LEEWAY_OFFSETS * size)
    memory.changed = True


def accept_recurring(memory: SlotMemory, levels: Mapping[int, float]) -> bool:
    """Adopt the withheld deviations of the slots that are strange every day, if there are any."""
    places = [place for place in levels if memory.slots[place].strange_days >= _RECURRING_DAYS]
    for place in places:
        memory.begin(place, levels[place], memory.slots[place].day)
    return bool(places)


def forget_run_up(
    memory: SlotMemory, number: int, least: float, warm_up_spread: float, *, only_new: bool
) -> bool:
    """Unlearn the slots before `number` for as long as each had moved further than `least`.

    That is below 0 for a move downwards. Returns whether any slot had.
    """
    has_forgotten = False
    for earlier in range(number - 1, number - len(memory.slots), -1):
        day, place = divmod(earlier, len(memory.slots))
        slot = memory.slots[place]
        if slot.day != day or not slot.deviations or (only_new and not slot.is_new):
            break
        newest = slot.deviations[0]
        moved = newest / warm_up_spread if slot.is_new else newest - memory.settled(place)
        if moved / least <= 1:
            break
        memory.forget(earlier)
        has_forgotten = True
    return has_forgotten
