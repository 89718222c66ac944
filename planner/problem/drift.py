"""The drift of a chart that is planned against attacks of some sizes."""

import math

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Sides


def default_drift(shifts: Floats, sides: Sides) -> Floats:
    """For each step, halfway between the means of what is summed, with and without the attack.

    Given a row for each attack size, it follows the smallest, so that no size stays hidden.
    """
    shift = np.atleast_2d(np.abs(shifts)).min(axis=0).astype(np.float64)
    if sides != "abs":
        return np.asarray(shift / 2)

    from scipy.special import erf  # the paper's game starts faster without SciPy

    clean = math.sqrt(2 / math.pi)
    attacked = clean * np.exp(-(shift**2) / 2) + shift * erf(shift / math.sqrt(2))
    return np.asarray((clean + attacked) / 2)
