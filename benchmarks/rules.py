"""The simplest rules that an operator could write. cusumd is judged beside them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from cusumd.detector.arrays import Flags, Floats
from cusumd.planner.statistics import inferred_resolution


def change_alarms(readings: Floats, day: int, spans: tuple[int, ...] = (1, 4, 16, 96)) -> Flags:
    """Limits on the change over several spans, which need no calibration.

    Each end of a change is averaged over a quarter of its span. Its limit is three times its own
    seventh-largest daily peak in the last four weeks, and at least 2.5 times the rounding.
    """
    alarms, least = np.zeros(len(readings), bool), 2.5 * inferred_resolution(readings)
    for span in spans:
        width = max(span // 4, 1)
        means = lfilter(np.full(width, 1 / width), 1, readings)
        sizes = np.nan_to_num(np.abs(means - np.roll(means, span)))
        sizes[: span + width] = 0.0
        peaks = np.maximum.reduceat(sizes, np.arange(0, len(sizes), day))
        recent = sliding_window_view(np.concatenate([np.full(28, np.inf), peaks[:-1]]), 28)
        limits = np.maximum(3 * np.sort(recent)[:, -7], least)
        alarms |= sizes > np.repeat(limits, day)[: len(sizes)]
    return alarms


def pages_of(alarms: Flags, quiet_steps: int) -> np.ndarray:
    """The steps at which a rule pages: its alarms, less those that closely follow another."""
    steps = np.flatnonzero(alarms)
    return steps[np.diff(steps, prepend=-np.inf) > quiet_steps]


def limit_for(sizes: Floats, pages: float, quiet_steps: int) -> float:
    """The lowest limit, coming from above, at which a rule keeps to so many pages."""
    limits = np.sort(sizes[~np.isnan(sizes)])[::-1]
    for rank, limit in enumerate(limits):
        if len(pages_of(sizes > limit, quiet_steps)) > pages:
            return float(limits[max(rank - 1, 0)])
    return float(limits[-1])
