"""How large an event can be, and still be one of a signal's habits."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK

# What comes so many times is a habit. Three faults have six edges, and must not hide each other.
_LEAST_TIMES = 7
# In a long history, it must also come this often. A judgement.
_LONGEST_WAIT_SECONDS = 4 * WEEK


def habitual_size(sizes: Floats, history_seconds: float) -> float:
    """Return the size that the largest events reach again and again, or 0 if there are too few.

    >>> habitual_size(np.array([1.0, 2, 3, 4, 5, 6, 7, 8, 50, 60]), 5 * WEEK)
    4.0
    """
    times = max(_LEAST_TIMES, round(history_seconds / _LONGEST_WAIT_SECONDS))
    return float(np.partition(sizes, -times)[-times]) if len(sizes) >= times else 0.0
