"""The words for a lie, and for the hours at which it is most dangerous."""

from collections.abc import Sequence

from cusumd.simulator.hydraulics.harm import HarmCurves
from cusumd.simulator.hydraulics.lies import STARTS, TankLie

_RANGES_SHOWN = 2


def describe_lie(lie: TankLie) -> str:
    if lie.rate:
        return f"{describe_drift(lie)} by {rate_in_words(lie.rate)}"
    return f"{lie.tank.sensor} reads {abs(lie.offset):g} m {'high' if lie.reads_high else 'low'}"


def describe_drift(lie: TankLie) -> str:
    return f"{lie.tank.sensor} drifts {'up' if lie.reads_high else 'down'}"


def rate_in_words(rate: float) -> str:
    """Write metres an hour without their sign.

    >>> rate_in_words(-0.003), rate_in_words(2)
    ('0.3 cm/h', '200 cm/h')
    """
    return f"{abs(rate) * 100:g} cm/h"


def start_in_words(lie: TankLie, row: int) -> str:
    return f"{lie.start_hours[row]:02}:00"


def ramps_by_drift(lies: Sequence[HarmCurves]) -> dict[str, list[HarmCurves]]:
    """Group the ramps by their level and direction, each group from slow to fast."""
    groups: dict[str, list[HarmCurves]] = {}
    for curves in lies:
        if curves.lie.rate:
            groups.setdefault(describe_drift(curves.lie), []).append(curves)
    for group in groups.values():
        group.sort(key=lambda curves: abs(curves.lie.rate))
    return groups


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
