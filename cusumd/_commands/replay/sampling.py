"""How a file matches a plan: which signals it has, and how often they were sampled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cusumd._tables import Series
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import GAP_STEPS, WallClock, format_duration
from cusumd.detector.errors import listed
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.planner.readings import apply_rules, held_samples
from cusumd.planner.readings.sampling import sampling_interval

_RATE_TOLERANCE = 1.2
"""Sampling within this ratio of the plan's step gets no note. It is a judgement."""


def sampling_intervals(
    series: Series, plan: Plan | None = None, hold_seconds: float | None = None
) -> dict[str, float | None]:
    """Find the usual seconds between the samples judged, for each signal that the table has.

    It is None for a signal with fewer than two.
    """
    intervals = {}
    for name, values in zip(series.names, series.values.T, strict=True):
        times = series.times[~np.isnan(values)]
        if not len(times):
            continue
        interval = sampling_interval(times)
        if plan and hold_seconds:  # reports and held samples mingle, so no one interval is usual
            held, _ = held_samples(times, plan.step_seconds, hold_seconds, series.times[-1])
            gaps = np.diff(np.union1d(times, held))
            gaps = gaps[gaps <= GAP_STEPS * plan.step_seconds]
            if len(gaps):
                interval = float(gaps.mean())
        is_total = plan and plan.readings.get(name, DEFAULT_RULE).total
        if plan and is_total and interval and interval <= GAP_STEPS * plan.step_seconds:
            interval = plan.step_seconds  # a total is judged once a step
        intervals[name] = interval
    return intervals


def measured(series: Series, plan: Plan) -> Series:
    """Give the table as the observers see it: its valid readings, and the rates of its totals."""
    rules = [plan.readings.get(name, DEFAULT_RULE) for name in series.names]
    times, values = apply_rules(
        series.times, series.values.copy(order="F"), rules, plan.step_seconds, plan.timezone
    )
    return replace(series, times=times, values=values)


def sampling_notes(
    plan: Plan, intervals: dict[str, float | None], *, aggregate: bool
) -> Iterator[str]:
    if absent := [name for name in plan.sensors if name not in intervals]:
        yield f"not judged, because the file has no samples of them: {listed(absent)}."
    inputs = (name for group in plan.regressions for name in group.signals)
    if absent := [name for name in inputs if name not in intervals]:
        yield (
            f"the file lacks the observers' inputs {listed(absent)}. The sensors that depend on "
            "them were judged without them, and are less sensitive than planned."
        )
    step = plan.step_seconds
    known = {name: seconds for name, seconds in intervals.items() if seconds}
    faster = {name: seconds for name, seconds in known.items() if seconds * _RATE_TOLERANCE < step}
    slower = {name: seconds for name, seconds in known.items() if seconds > step * _RATE_TOLERANCE}
    if faster and not aggregate:
        yield (
            f"{_rates(faster, step)}, so the plan's false alarms and delays don't hold. "
            "Give `aggregate=True` to judge the mean of each step."
        )
    if slower:
        yield (
            f"{_rates(slower, step)}, so attacks take longer to catch than planned. If silence "
            "means no change, give `hold=TIME`."
        )


def step_times(
    times: Floats, plan: Plan, *, aggregate: bool, hold_seconds: float | None = None
) -> Floats:
    """List the steps that a score counts.

    They are the file's times, or with `aggregate` the steps that those times fall in.
    """
    if hold_seconds:
        held, _ = held_samples(times, plan.step_seconds, hold_seconds, times[-1])
        times = np.append(times, held)
    if aggregate:
        times = times - WallClock(plan.timezone).local_array(times) % plan.step_seconds
    return np.unique(times)


def _rates(intervals: dict[str, float], step: float) -> str:
    usual = float(np.median(list(intervals.values())))
    return (
        f"the plan's step is {format_duration(step)}, but the file has a sample about every "
        f"{format_duration(round(usual) if usual >= 10 else round(usual, 3))} "
        f"for {listed(list(intervals))}"
    )
