"""Finds a logger's faults in a history, such as the error code 9999.

Left in, they would use up the budget of false alarms, and lift the thresholds until nothing else
alarms. A heavy tail or a regular spike is no fault: it will come again, so the plan must allow
for it.
"""

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY
from cusumd.planner.statistics import present, usual_range

# The tuned values below are judgements, unless their comment names a source.

# Faults start where a value is so many times further from the middle than the one before.
_TIMES_FURTHER_OUT = 3.0
# Faults are rare: they make up at most this share of the samples.
_MOST_OF_THE_SAMPLES = 0.01
# They fall on at most this share of the days. A spike on more days is a habit.
_MOST_OF_THE_DAYS = 0.5


def find_faults(times: Floats, values: Floats) -> Integers:
    """The indices of gross outliers that are rare, and stand well apart from all other values."""
    none, samples = np.empty(0, dtype=np.intp), present(values)
    if not len(samples):
        return none
    low, high = usual_range(samples)
    gross = np.flatnonzero((values < low) | (values > high))
    if not len(gross):
        return none
    distances = np.abs(values - (low + high) / 2)
    gross = gross[np.argsort(distances[gross])]
    furthest_usual = distances[(values >= low) & (values <= high)].max()
    next_nearer = np.concatenate([[furthest_usual], distances[gross[:-1]]])
    apart = distances[gross] >= _TIMES_FURTHER_OUT * next_nearer
    faults = gross[np.logical_or.accumulate(apart)]

    days = times // DAY
    most_days = _MOST_OF_THE_DAYS * len(np.unique(days[~np.isnan(values)]))
    rare = len(faults) <= _MOST_OF_THE_SAMPLES * len(samples)
    return faults if rare and len(np.unique(days[faults])) <= max(most_days, 1) else none
