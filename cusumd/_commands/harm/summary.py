"""The harm of lies in an operator's words: how long there is to act, and how much is at stake."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cusumd._commands.harm.wording import (
    clock_ranges,
    describe_lie,
    ramps_by_drift,
    rate_in_words,
    start_in_words,
)
from cusumd._results import Block, Headline, SummaryTable
from cusumd._wording import counted, hours_in_words, volume
from cusumd.detector.clock import format_duration
from cusumd.simulator.hydraulics.harm import HARMFUL, Extent, HarmCurves
from cusumd.simulator.hydraulics.simulation import Conditions

_DANGEROUS_HOURS = 1.0
"""A start counts among the quickest if its time to harm is within this of the shortest."""


def quickest_first(lies: Sequence[HarmCurves]) -> list[HarmCurves]:
    """Rank lies by their time to harm, and then by how much harm they do."""
    return sorted(lies, key=lambda curves: (curves.hours_to_harm.min(), -curves.harm.max()))


def harm_summary(
    lies: Sequence[HarmCurves], conditions: Conditions, extent: Extent, seed: int
) -> Iterator[Block]:
    ranked = quickest_first(lies)
    sudden = [curves for curves in ranked if not curves.lie.rate]
    ramps = [curves for curves in lies if curves.lie.rate]
    spans = {f"{extent.hours} h": sudden} if sudden else {}
    spans |= {"a week": ramps} if ramps else {}
    yield from _headlines(ranked[0], spans)
    if sudden:
        yield ""
        yield _sudden_table(sudden)
    if ramps:
        yield ""
        yield _ramp_table(ramps)
    yield ""
    sentences = [
        f"Time to harm is how long a lie can last before it has done {HARMFUL:g} m³, from the "
        "worst start to the best."
    ]
    if sudden:
        sentences.append(
            f"A sudden lie's volumes are after {extent.hours} h, from the worst start, and are the "
            f"mean of {counted(extent.days, 'day')}."
        )
    if ramps:
        sentences.append("A ramp's volumes are after a week.")
    sentences.append(
        f"The steps were {format_duration(conditions.step_seconds)}, with demand noise of "
        f"{conditions.demand_noise:.0%} and seed {seed}."
    )
    yield " ".join(sentences)


def _headlines(quickest: HarmCurves, spans: dict[str, list[HarmCurves]]) -> Iterator[Block]:
    """`spans` has the sudden lies and the ramps, by how long they were followed."""
    time_left = quickest.hours_to_harm.min()
    if math.isinf(time_left):
        yield Headline(f"No lie that was tried does harm within {' or '.join(spans)}.")
        yield "Try a larger `offset` or `rate`, or more `hours`."
        return
    start = start_in_words(quickest.lie, int(quickest.hours_to_harm.argmin()))
    yield Headline(
        f"An operator may have as little as {hours_in_words(time_left)}: "
        f"{describe_lie(quickest.lie)}, from {start}."
    )
    for span, lies in spans.items():
        worst = max(lies, key=lambda curves: curves.harm.max())
        if worst.harm.max() > HARMFUL:
            yield (
                f"The most harm in {span} is {volume(worst.harm.max())} m³: "
                f"{describe_lie(worst.lie)}, from {start_in_words(worst.lie, worst.worst_start)}."
            )


def _sudden_table(lies: Sequence[HarmCurves]) -> SummaryTable:
    header = ["level", "lie", "time to harm", "quickest from", "m³ unserved", "m³ spilled"]
    rows = [_sudden_row(curves) for curves in lies]
    if any(curves.unsound for curves in lies):
        header.append("unsound runs")
        for row, curves in zip(rows, lies, strict=True):
            row.append(str(curves.unsound))
    return SummaryTable(header, rows)


def _sudden_row(curves: HarmCurves) -> list[str]:
    return [
        curves.lie.tank.sensor,
        f"{curves.lie.offset:+g} m",
        _time_to_harm(curves),
        _quickest_starts(curves),
        volume(curves.unserved[curves.worst_start, -1]),
        volume(curves.spilled[curves.worst_start, -1]),
    ]


def _ramp_table(lies: Sequence[HarmCurves]) -> SummaryTable:
    """The slowest ramp that does harm is the one that a detector finds hardest to stop."""
    header = ["ramps", "slowest harmful", "its time to harm", "its m³", "most m³"]
    rows = []
    for drift, ramps in ramps_by_drift(lies).items():
        cells = ["none", "", ""]
        if harmful := [curves for curves in ramps if curves.harm.max() > HARMFUL]:
            slowest = harmful[0]
            rate = rate_in_words(slowest.lie.rate)
            cells = [rate, _time_to_harm(slowest), volume(slowest.harm.max())]
        rows.append([drift, *cells, volume(max(curves.harm.max() for curves in ramps))])
    return SummaryTable(header, rows)


def _time_to_harm(curves: HarmCurves) -> str:
    """Write the range of the time to harm, from the worst start to the best."""

    def in_words(hours: float) -> str:
        return hours_in_words(hours) if math.isfinite(hours) else f"over {curves.hours[-1]:g} h"

    quickest = in_words(curves.hours_to_harm.min())
    slowest = in_words(curves.hours_to_harm.max())
    return quickest if quickest == slowest else f"{quickest} to {slowest}"


def _quickest_starts(curves: HarmCurves) -> str:
    times = curves.hours_to_harm
    if math.isinf(times.min()):
        return ""
    return clock_ranges(np.flatnonzero(times <= times.min() + _DANGEROUS_HOURS).tolist())
