"""Sensors that report only on change, so that silence means the last value still stands."""

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import GAP_STEPS, format_duration
from cusumd.detector.errors import InputError
from cusumd.detector.payloads.holding import grace

# The tuned values below are judgements, unless their comment names a source.

# The most held samples of one signal, which keeps their arrays within a few gigabytes.
MOST_HELD = 50_000_000

# Fewer reports than this cannot show that a signal reports on change.
_LEAST_REPORTS = 50
# A signal often falls silent if more than this share of its reports follow a gap.
_UNEVEN_SHARE = 0.15
# A signal that reports on change never moves by as little as this share of its mean change.
_LEAST_CHANGE = 0.25


def reports_on_change(times: Floats, values: Floats) -> bool:
    """Whether a signal often falls silent, and then always speaks of more than a slight change."""
    known = ~np.isnan(values)
    gaps, changes = np.diff(times[known]), np.abs(np.diff(values[known]))
    if len(gaps) < _LEAST_REPORTS or changes.min() <= _LEAST_CHANGE * changes.mean():
        return False
    return bool(np.mean(gaps > GAP_STEPS * np.quantile(gaps, 0.25)) > _UNEVEN_SHARE)


def held_samples(
    times: Floats, step_seconds: float, hold_seconds: float, end: float
) -> tuple[Floats, Integers]:
    """The times at which reports are given again, as the daemon does, and the report for each.

    A report stands at each whole step after it, for `hold_seconds`, until the next report or `end`.

    >>> held, reports = held_samples(np.array([0.0, 600, 720]), 60, 180, end=780)
    >>> held.tolist(), reports.tolist()
    ([60.0, 120.0, 180.0, 660.0, 780.0], [0, 0, 0, 1, 2])
    """
    until = np.append(times[1:] - grace(step_seconds), end)[: len(times)]
    seconds = np.clip(until - times, 0, hold_seconds)
    counts = np.floor(seconds / step_seconds + 1e-6).astype(np.intp)
    if (count := int(counts.sum())) > MOST_HELD:
        raise InputError(
            f"`hold` would make {count:,} samples of one sensor, in steps of "
            f"{format_duration(step_seconds)}, and the limit is {MOST_HELD:,}. Hold for less time."
        )
    reports = np.repeat(np.arange(len(times)), counts)
    steps = np.arange(1, count + 1) - (np.cumsum(counts) - counts)[reports]
    return np.round(times[reports] + steps * step_seconds, 3), reports
