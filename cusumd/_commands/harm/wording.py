"""The words for a lie, and for the hours at which it is most dangerous."""

from collections.abc import Sequence

from cusumd.simulator.hydraulics.harm import STARTS, Lie

_RANGES_SHOWN = 2


def describe_lie(lie: Lie) -> str:
    direction = "high" if lie.offset > 0 else "low"
    return f"{lie.tank.sensor} reads {abs(lie.offset):g} m {direction}"


def clock_ranges(hours: Sequence[int]) -> str:
    """Join neighbouring hours of the day, across midnight too.

    >>> clock_ranges([0, 1, 7, 23])
    '07:00, 23:00–01:00'
    """
    if len(hours) == STARTS:
        return "any hour"
    ranges = []
    for first in hours:
        if (first - 1) % STARTS in hours:
            continue  # it is inside a range
        last = first
        while (last + 1) % STARTS in hours:
            last = (last + 1) % STARTS
        ranges.append(f"{first:02}:00" if last == first else f"{first:02}:00–{last:02}:00")
    shown = ", ".join(ranges[:_RANGES_SHOWN])
    return f"{shown}, …" if len(ranges) > _RANGES_SHOWN else shown
