"""The algebra of a precision matrix, which is the inverse of a covariance.

For n signals it has 2n rows and columns: first their terms now, then those of their recent past.
"""

import numpy as np

from cusumd.detector.arrays import Floats

Terms = frozenset[int]
"""Some rows of a precision matrix, by their numbers."""

# A term that is left out has zeros, so a divisor is kept from falling below this.
_LEAST_DIVISOR = 1e-12
# A matrix in a file is rounded, so its halves may differ by this share of its largest number.
_ASYMMETRY_ALLOWED = 1e-6


def check_precision(precision: list[list[float]], signals: int) -> None:
    """Raise `ValueError` unless this is a precision matrix for so many signals."""
    size = 2 * signals
    if len(precision) != size or any(len(row) != size for row in precision):
        raise ValueError(f"the precision must have {size} rows and columns")
    matrix = np.array(precision)
    if np.abs(matrix - matrix.T).max() > _ASYMMETRY_ALLOWED * np.abs(matrix).max():
        raise ValueError("the precision must be symmetric")
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError("the precision must be positive definite")


def marginal_precision(precision: Floats, unknown: Terms) -> Floats:
    """Return the precision of the other terms, with zeros in the place of the unknown ones."""
    if not unknown:
        return precision
    terms = sorted(unknown)
    rows = precision[terms]
    marginal: Floats = precision - rows.T @ np.linalg.solve(rows[:, terms], rows)
    marginal[terms] = 0.0
    marginal[:, terms] = 0.0
    return marginal


def standardised(values: Floats, variance: Floats) -> Floats:
    """Return values in standard deviations."""
    return np.asarray(values / np.sqrt(np.maximum(variance, _LEAST_DIVISOR)))


def regression_rows(precision: Floats, *, own_past: bool) -> Floats:
    """For each signal, return the weights on the terms that give its standardised residual.

    Without `own_past`, the signal's own past term is left out of its regression.
    """
    count = len(precision) // 2
    rows = precision[:count]
    if not own_past:
        past_diagonal = np.maximum(precision.diagonal()[count:], _LEAST_DIVISOR)
        share_of_past = rows.diagonal(count) / past_diagonal
        rows = rows - share_of_past[:, None] * precision[count:]
    return standardised(rows, rows.diagonal()[:, None])
