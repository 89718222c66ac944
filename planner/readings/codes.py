"""Values that are no measurement: a logger's sentinels, and a device's own error codes."""

import re

import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.documents import LARGEST
from cusumd.detector.plan.reading_rules import DEFAULT_RULE, SENTINELS, ReadingRule
from cusumd.planner.statistics import usual_range

# The tuned values below are judgements, unless their comment names a source.

# An error code comes at least so many times.
_LEAST_REPEATS = 3
# Only so many of the values furthest from the median are considered.
_MOST_OUTLYING_LEVELS = 100
# Codes start where a value is so many times further from the median than the one before.
_TIMES_FURTHER_OUT = 3.0
# A code with ordinary digits makes up at most this share of the samples.
_RARE_SHARE = 0.05
# It has no other value nearer than this share of its distance from the median.
_ALONE_WITHIN = 0.05
# The digits at the top of a 16-bit or 32-bit register, or a display full of nines or eights.
_FULL_REGISTER = re.compile(r"3276[78]|6553[456]|214748364[78]|429496729[456]|9{3,}8?|8{3,}")
# A smaller value, such as 99.9, is too likely to be a reading.
_LEAST_REGISTER = 100


def is_invalid(values: Floats, rule: ReadingRule) -> Flags:
    """Mark the values that the detector rejects under a rule. An empty cell is not marked."""
    outside = (values < rule.low) | (values > rule.high)
    return np.asarray(outside | np.isin(values, list(rule.codes())))


def find_missing(values: Floats, *, codes: bool = True) -> tuple[float, ...]:
    """Find what stands for no value in one signal's history: the sentinels, and any error codes.

    A sentinel is a reading in a signal that has other readings of its size.

    >>> find_missing(np.array([-1500.0, -999.0, -700.0]))
    (-9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
    """
    others = values[(np.abs(values) <= LARGEST) & ~is_invalid(values, DEFAULT_RULE)]
    found = _error_codes(others) if codes else []
    low = others[(others < max(SENTINELS) / 2) & ~np.isin(others, found)]
    sentinels = []
    for sentinel in SENTINELS:
        within_a_factor_of_two = (low > 2 * sentinel) & (low < sentinel / 2)
        if not within_a_factor_of_two.any():
            sentinels.append(sentinel)
    return (*sentinels, *found)


def _error_codes(values: Floats) -> list[float]:
    """Values that come again and again to the digit, far from all the readings.

    A pump's other state can look like that too. So a code must have no reading near it, and either
    be rare or have the digits of a full register, such as 6553.5. Zero is never one,
    and -1 is one in a signal that otherwise stays above 1.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return []
    median = levels[np.searchsorted(np.cumsum(counts), len(values) / 2)]
    distances = np.abs(levels - median)
    order = np.argsort(distances)[-_MOST_OUTLYING_LEVELS:]
    leaps = np.flatnonzero(distances[order[1:]] >= _TIMES_FURTHER_OUT * distances[order[:-1]])
    codes = set()
    if levels[0] == -1 and levels[1] > 1 and _LEAST_REPEATS <= counts[0] < len(values) / 2:
        codes.add(-1.0)
    for leap in leaps:
        beyond = order[leap + 1 :]
        repeated = beyond[(counts[beyond] >= _LEAST_REPEATS) & (levels[beyond] != 0)]
        if not len(repeated):
            break
        low, high = usual_range(values[~np.isin(values, levels[beyond])])
        for index in repeated:
            level = float(levels[index])
            near = levels[np.abs(levels - level) <= _ALONE_WITHIN * distances[index]]
            is_rare = counts[index] <= _RARE_SHARE * len(values) and not low <= level <= high
            if (is_rare and len(near) == 1) or all(map(_fills_a_register, near)):
                codes.add(level)
    return sorted(codes)


def _fills_a_register(level: float) -> bool:
    digits = f"{abs(level):.12g}".replace(".", "").strip("0")
    return abs(level) > _LEAST_REGISTER and bool(_FULL_REGISTER.fullmatch(digits))
