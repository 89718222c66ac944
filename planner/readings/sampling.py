"""How often a signal was sampled, and how far into each step."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR

# The tuned values below are judgements, unless their comment names a source.

# The most steps × signals that a history may fill, which comes to 1.2 GB.
MOST_CELLS = 150_000_000

# The intervals that loggers are usually set to, in seconds.
_USUAL_STEPS = np.array(
    [
        *(0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90),
        *(60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90)),
        *(HOUR * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
    ]
)
# A gap longer than this multiple of the lower quartile has lost a sample.
_LONGEST_PLAIN_GAP = 1.75
# An interval within this share of a usual one is taken for it.
_NEAR_USUAL = 0.04


def sampling_interval(times: Floats) -> float | None:
    """The usual time between samples, whatever the gaps and jitter. None for fewer than two."""
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return None
    guess = np.median(gaps[gaps <= _LONGEST_PLAIN_GAP * np.quantile(gaps, 0.25)])
    usual = gaps[np.rint(gaps / guess) == 1]
    interval = float(usual.mean()) if len(usual) else float(guess)
    nearest = float(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / interval)).argmin()])
    return nearest if abs(interval / nearest - 1) < _NEAR_USUAL else float(f"{interval:.3g}")


def sampling_phase(local: Floats, step: float, *, parts: int, least_accord: float = 0.0) -> float:
    """How far into a step some local times fall, to the nearest of its `parts`.

    It is 0 if their accord, which is 1 for times that all fall alike, is below `least_accord`.

    >>> sampling_phase(np.array([890.0, 4510, 8100]), 3600, parts=12)
    900.0
    """
    turns = np.exp(2j * np.pi * (local % step / step))
    if not len(turns) or abs(mean := turns.mean()) < least_accord:
        return 0.0
    return round(parts * float(np.angle(mean)) / (2 * np.pi)) % parts * step / parts
