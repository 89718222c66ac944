"""The rules that only plans of formats 1 and 2 follow."""

from collections.abc import Sequence
from typing import NamedTuple

from cusumd.detector.clock import DAY


class Quirks(NamedTuple):
    """How a seasonal observer differs under a released plan. A new plan has none of these.

    Attributes:
        learns_lies_in_warm_up: A slot with no memory learns even inside an incident.
        keeps_wild_values: A wild surprise that recurs is adopted only inside an incident.
        never_waits_a_day: Giving up again and again never makes it wait for a whole day.
        forgets_strange_days: Giving up clears every slot's count of strange days.
    """

    learns_lies_in_warm_up: bool = False
    keeps_wild_values: bool = False
    never_waits_a_day: bool = False
    forgets_strange_days: bool = False


_QUIRKS = {
    1: Quirks(
        learns_lies_in_warm_up=True,
        keeps_wild_values=True,
        never_waits_a_day=True,
        forgets_strange_days=True,
    ),
    2: Quirks(learns_lies_in_warm_up=True),
}


def quirks_of(plan_format: int) -> Quirks:
    return _QUIRKS.get(plan_format, Quirks())


def growing_cap(cap: float, cap_per_alarm: float, alarms: int) -> float:
    """Return the cap on an incident's evidence, for a rule in which it grows with each alarm."""
    return min(cap, cap_per_alarm * alarms)


def daily_rhythm(profile: Sequence[float], local_seconds: float) -> float:
    """Return what a tracking filter that watches for jumps adds to its level at a time of day."""
    parts_a_second = len(profile) / DAY
    return profile[int(local_seconds * parts_a_second) % len(profile)]
