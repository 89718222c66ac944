"""Small dense quadratic programs, by way of non-negative least squares.

Lawson and Hanson, Solving Least Squares Problems (1974), chapter 23.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls

from cusumd.detector.arrays import Floats


def minimise_quadratic(
    curvature: Floats, gradient: Floats, rows: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """The x that minimises ½ x'Cx + g'x with rows @ x <= limits, and each row's multiplier.

    Raises `ArithmeticError` if rounding leaves the problem without a clear solution.
    """
    try:
        whiten = dtrtri(np.linalg.cholesky(curvature), lower=1)[0]
        pull = whiten @ gradient
        normals = whiten @ rows.T
        system = -np.vstack([normals, limits + pull @ normals])
        lengths = np.maximum(np.sqrt(np.einsum("ij,ij->j", system, system)), 1e-150)
        system /= lengths
        goal = np.zeros(len(system))
        goal[-1] = 1
        weights, miss = nnls(system, goal, maxiter=10 * len(limits))
    except (np.linalg.LinAlgError, RuntimeError, ValueError) as error:
        raise ArithmeticError(str(error)) from error
    if miss < 1e-7:
        raise ArithmeticError("the constraints leave no room")
    multipliers = weights / lengths / miss**2
    return -whiten.T @ (pull + normals @ multipliers), multipliers
