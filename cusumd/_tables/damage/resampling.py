"""Values over the equal intervals of a period, and moving them to other intervals."""

import numpy as np

from cusumd.detector.arrays import Floats, step_means

# The tuned values below are judgements, unless their comment names a source.

# Samples keep to a grid if their phases agree this well, where 1 is wholly.
_LEAST_ACCORD = 0.7
# A sample may come this share of an interval early.
_MOST_EARLY = 0.1


def resample(totals: Floats, count: int) -> Floats:
    """Share each interval's total among `count` equal intervals, by how they overlap."""
    size = len(totals)
    # In units of period / (size × count), every edge is a whole number.
    edges = np.sort(np.append(np.arange(size) * count, np.arange(1, count + 1) * size))
    pieces = totals[edges[:-1] // count] * (np.diff(edges) / count)
    return np.asarray(np.bincount(edges[:-1] // size, pieces, count), dtype=np.float64)


def resample_rates(rates: Floats, count: int) -> Floats:
    """The mean rate in each of `count` intervals, skipping NaN unless there is nothing else."""
    known = ~np.isnan(rates)
    weights = resample(known.astype(np.float64), count)
    totals = resample(np.where(known, rates, 0.0), count)
    with np.errstate(invalid="ignore"):  # 0 / 0 is the NaN that stands for no data
        return totals / weights


def mean_by_interval(positions: Floats, values: Floats, period_seconds: int, count: int) -> Floats:
    """The mean of the samples in each of a period's intervals, and NaN where there are none."""
    slots = np.floor(positions * count / period_seconds).astype(np.intp) % count
    return step_means(slots, values, count)


def without_jitter(local: Floats, interval_seconds: float) -> Floats:
    """Move samples that keep to a grid into the middle of the interval that each stands for."""
    turns = local / interval_seconds
    centre = np.exp(2j * np.pi * (turns % 1)).mean()
    if abs(centre) < _LEAST_ACCORD:  # no grid to speak of
        return local
    # Samples due on the hour may all come a little early, but not a quarter of an hour early.
    phase = (np.angle(centre) / (2 * np.pi) + _MOST_EARLY) % 1 - _MOST_EARLY
    return np.asarray((np.round(turns - phase) + 0.5) * interval_seconds)
