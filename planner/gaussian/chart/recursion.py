"""A linear recursion that repeats every period, solved for the state that repeats with it."""

import numpy as np

from cusumd.detector.arrays import Floats, Integers

# The tuned values below are judgements, unless their comment names a source.

# Once a product of steps is this small, later steps make no difference to a float.
_FORGOTTEN = 1e-40
# This keeps a recursion that loses nothing in a period, to rounding, from being singular.
_LEAK = 1e-14
# Equal steps are multiplied as a power, up to so many at once. The product is checked as often.
_LONGEST_RUN = 64


class PeriodicRecursion:
    """Solves x[t] = matrices[kinds[t]] @ x[t + 1] + forcing[t], where step 0 follows the last.

    Over a period x[0] = M x[0] + b, so x[0] = (I - M)⁻¹ b, and one pass gives the rest.
    """

    def __init__(self, matrices: Floats, kinds: Integers) -> None:
        distinct = list(matrices)
        self._steps = [distinct[kind] for kind in kinds.tolist()]
        identity = np.eye(matrices.shape[1])
        product, self._memory = identity, 0
        run_ends = np.append(kinds[1:] != kinds[:-1], True)
        run_ends[_LONGEST_RUN - 1 :: _LONGEST_RUN] = True
        for end in (np.flatnonzero(run_ends) + 1).tolist():
            matrix, length = self._steps[self._memory], end - self._memory
            product = product.dot(matrix if length == 1 else np.linalg.matrix_power(matrix, length))
            self._memory = end
            if end % _LONGEST_RUN == 0 and np.abs(product).max() < _FORGOTTEN:
                break  # later steps have no say in x[0]
        self._closure = np.linalg.inv(identity * (1 + _LEAK) - product)

    def solve(self, forcing: Floats) -> Floats:
        """Return x by step, in place of `forcing`, which may have a column for each problem."""
        rows = list(forcing)
        state = np.zeros_like(rows[0])
        for step in reversed(range(self._memory)):
            state = self._steps[step].dot(state)
            state += rows[step]
        state = self._closure.dot(state)
        for matrix, row in zip(reversed(self._steps), reversed(rows), strict=True):
            row += matrix.dot(state)
            state = row
        return forcing
