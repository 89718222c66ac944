"""The harm of lies in an operator's words: how long there is to act, and how much is at stake."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cusumd._commands.harm.wording import clock_ranges, describe_lie
from cusumd._results import Block, Headline, SummaryTable
from cusumd._wording import hours_in_words, volume
from cusumd.detector.clock import format_duration
from cusumd.simulator.hydraulics.harm import HARMFUL, HarmCurves
from cusumd.simulator.hydraulics.simulation import Conditions

_DANGEROUS_HOURS = 1.0
"""A start counts among the quickest if its time to harm is within this of the shortest."""


def quickest_first(lies: Sequence[HarmCurves]) -> list[HarmCurves]:
    """Rank lies by their time to harm, and then by how much harm they do."""
    return sorted(lies, key=lambda curves: (curves.hours_to_harm.min(), -curves.harm.max()))


def harm_summary(
    lies: Sequence[HarmCurves], conditions: Conditions, *, hours: int, days: int, seed: int
) -> Iterator[Block]:
    ranked = quickest_first(lies)
    quickest = ranked[0]
    time_left = quickest.hours_to_harm.min()
    if math.isinf(time_left):
        yield Headline(f"No lie that was tried does harm within {hours} h.")
        yield "Try a larger `offset`, or more `hours`."
    else:
        yield Headline(
            f"An operator may have as little as {hours_in_words(time_left)}: "
            f"{describe_lie(quickest.lie)}, from {quickest.hours_to_harm.argmin():02}:00."
        )
        worst = max(lies, key=lambda curves: curves.harm.max())
        yield (
            f"The most harm in {hours} h is {volume(worst.harm.max())} m³: "
            f"{describe_lie(worst.lie)}, from {worst.harm[:, -1].argmax():02}:00."
        )
    yield ""
    yield _table(ranked)
    yield ""
    noun = "days" if days > 1 else "day"
    yield (
        f"Time to harm is how long a lie can last before it has done {HARMFUL:g} m³, from the "
        f"worst start to the best. Volumes are after {hours} h, from the worst start. "
        f"Each is the mean of {days} {noun} in steps of "
        f"{format_duration(conditions.step_seconds)}, with demand noise of "
        f"{conditions.demand_noise:.0%} and seed {seed}."
    )


def _table(lies: Sequence[HarmCurves]) -> SummaryTable:
    header = ["level", "lie", "time to harm", "quickest from", "m³ unserved", "m³ spilled"]
    rows = [_row(curves) for curves in lies]
    if any(curves.unsound for curves in lies):
        header.append("unsound runs")
        for row, curves in zip(rows, lies, strict=True):
            row.append(str(curves.unsound))
    return SummaryTable(header, rows)


def _row(curves: HarmCurves) -> list[str]:
    worst_start = curves.harm[:, -1].argmax()
    return [
        curves.lie.tank.sensor,
        f"{curves.lie.offset:+g} m",
        _time_to_harm(curves),
        _quickest_starts(curves),
        volume(curves.unserved[worst_start, -1]),
        volume(curves.spilled[worst_start, -1]),
    ]


def _time_to_harm(curves: HarmCurves) -> str:
    """Write the range of the time to harm, from the worst start to the best."""
    longest_attack = curves.hourly(curves.harm).shape[1]

    def in_words(hours: float) -> str:
        return hours_in_words(hours) if math.isfinite(hours) else f"over {longest_attack} h"

    quickest = in_words(curves.hours_to_harm.min())
    slowest = in_words(curves.hours_to_harm.max())
    return quickest if quickest == slowest else f"{quickest} to {slowest}"


def _quickest_starts(curves: HarmCurves) -> str:
    times = curves.hours_to_harm
    if math.isinf(times.min()):
        return ""
    return clock_ranges(np.flatnonzero(times <= times.min() + _DANGEROUS_HOURS).tolist())
