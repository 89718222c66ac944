"""Samples made ready to be drawn as a line."""

import numpy as np

from cusumd.detector.arrays import Floats

_BREAK_GAPS = 3  # a line is broken at a gap of so many times the usual one; a judgement


def with_breaks(times: Floats, values: Floats, least_gap: float = 0.0) -> tuple[Floats, Floats]:
    """Keep the samples that have a value, with a NaN wherever several in a row are missing.

    A gap of `least_gap` counts as usual in any case, for samples that have been thinned.
    """
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    gaps = np.diff(times)
    if not gaps.any():
        return times, values
    usual = max(float(np.median(gaps[gaps > 0])), least_gap)
    breaks = np.flatnonzero(gaps > _BREAK_GAPS * usual)
    middles = times[breaks] + gaps[breaks] / 2
    return np.insert(times, breaks + 1, middles), np.insert(values, breaks + 1, np.nan)
