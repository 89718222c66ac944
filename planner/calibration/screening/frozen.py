"""Finds where a signal stood still, at zero or any other value, far longer than is its habit."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.planner.calibration.screening.habit import habitual_size

# The tuned values below are judgements.

# A frozen value repeats so many times more than is the habit. Honest runs vary a great deal.
_TIMES_THE_HABIT = 6
# It also stands for this long.
_LEAST_SECONDS = 4 * HOUR
# A signal that changes fewer times than this is a state or a setting, which may well stand still.
_LEAST_CHANGES = 100
# A signal rests at a value, as a full tank does, if so many of its longest runs are there.
_LEAST_RESTS = 4


def find_frozen(times: Floats, values: Floats) -> list[slice]:
    """Return the rows of each frozen stretch."""
    rows = np.flatnonzero(~np.isnan(values))
    samples = values[rows]
    firsts = np.flatnonzero(np.diff(samples, prepend=np.nan))
    if len(firsts) < _LEAST_CHANGES:
        return []
    lasts = np.append(firsts[1:], len(samples)) - 1
    repeats = lasts - firsts
    habit = max(habitual_size(repeats.astype(float), times[rows[-1]] - times[rows[0]]), 1)
    runs = np.flatnonzero(repeats > _TIMES_THE_HABIT * habit)
    if repeats[runs].sum() > len(samples) / 2:  # it mostly stands by
        return []
    long_runs = samples[firsts[repeats >= max(habit, 2)]]
    frozen = []
    for run in runs:
        first, last = rows[firsts[run]], rows[lasts[run]]
        is_long = times[last] - times[first] >= _LEAST_SECONDS
        if is_long and np.count_nonzero(long_runs == values[first]) < _LEAST_RESTS:
            frozen.append(slice(first, last + 1))
    return frozen
