"""Facts about r that the chart, the observers and the planner share."""

import math

import numpy as np

from cusumd.detector.arrays import Floats

MEAN_ABSOLUTE_NOISE = math.sqrt(2 / math.pi)
"""The mean of |r| for N(0,1). An `abs` chart with less drift climbs on clean data."""


def soften(r: float, clip: float) -> float:
    """Let r grow only by its logarithm beyond `clip`.

    A spike then counts for less, and a gross lie still counts for most.
    """
    if -clip <= r <= clip:
        return r
    return math.copysign(clip * (1 + math.log(abs(r) / clip)), r)


def unsoften(softened: float, clip: float) -> float:
    """Undo `soften`, for a value above 0."""
    return softened if softened <= clip else clip * math.exp(softened / clip - 1)


def soften_array(r: Floats, clip: float | None) -> Floats:
    """Apply `soften` to an array. NaN stays NaN."""
    if clip is None:
        return r
    limited = np.clip(r, -clip, clip)
    beyond = np.log(np.maximum(np.abs(r), clip) / clip)
    return np.asarray(limited * (1 + beyond))
