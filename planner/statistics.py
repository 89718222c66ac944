"""Statistics that gaps, outliers and quantised values don't upset."""

import math

import numpy as np

from cusumd.detector.arrays import Floats, Integers

# The tuned values below are judgements, unless their comment names a source.

# A gross outlier lies so many standard deviations beyond the middle 90% of the values.
_GROSS_SPREADS = 12.0
# More values than this are thinned before a quantile is taken, to save time.
_QUANTILE_SAMPLES = 100_000
# Thinning keeps one value in so many. A prime does not fall in step with the day.
_THINNING_STRIDE = 7
# From the normal distribution: the width of its middle 90%, in standard deviations.
_MIDDLE_90_WIDTH = 3.29

# From the normal distribution: the size that 95% of its values stay within.
_SIZE_AT_95 = 1.96

# Values that differ by less than this share of their size differ only by a float's rounding.
_DUST = 1e-11

# A robust deviation limits every residual to so many times its own result.
_MOST_DEVIATIONS = 4
# The rounds in which that result settles.
_ROBUST_ROUNDS = 5
# White noise may miss each of its tests by so many standard errors.
_CHANCE_ERRORS = 3.5
# The lags whose autocorrelations are added up, to show a slow wander.
_TESTED_LAGS = 12
# Beyond chance, faults up to these sizes are too small to matter.
_HARMLESS_SCALE_ERROR = 0.05
_HARMLESS_KURTOSIS = 0.25
_HARMLESS_AUTOCORRELATION = 0.02
_HARMLESS_AUTOCORRELATION_SUM = 0.05


def present(values: Floats) -> Floats:
    return np.asarray(values[~np.isnan(values)])


def thinned(values: Floats) -> Floats:
    """Enough of the values for a quantile, taken evenly."""
    values = present(values)
    return values[::_THINNING_STRIDE] if len(values) > _QUANTILE_SAMPLES else values


def usual_range(values: Floats) -> tuple[float, float]:
    """Bounds that only a gross outlier, such as a logger's error code, falls outside."""
    low, high = np.quantile(thinned(values), [0.05, 0.95])
    if low == high:  # mostly constant: the rest are its other states, not outliers
        return -math.inf, math.inf
    margin = _GROSS_SPREADS * (high - low) / _MIDDLE_90_WIDTH
    return float(low - margin), float(high + margin)


def without_outliers(values: Floats) -> Floats:
    low, high = usual_range(values)
    return np.where((values < low) | (values > high), np.nan, values)


def robust_deviation(residuals: Floats) -> float:
    """The root mean square, with each residual limited to four times the result."""
    sizes = np.abs(thinned(residuals))
    if not len(sizes):
        return math.inf
    deviation = float(np.quantile(sizes, 0.95)) / _SIZE_AT_95
    for _ in range(_ROBUST_ROUNDS):
        deviation = math.sqrt(np.square(np.minimum(sizes, _MOST_DEVIATIONS * deviation)).mean())
    return deviation


def long_run_deviation(residuals: Floats, steps: int = 24) -> float:
    """The noise that a sustained offset must stand out from: that of a mean over some steps."""
    blocks = residuals[: len(residuals) // steps * steps].reshape(-1, steps)
    mostly_known = np.isnan(blocks).mean(axis=1) < 0.5
    return robust_deviation(mean_present(blocks[mostly_known], axis=1))


def mean_square(errors: Floats) -> float:
    """Not robust: the spikes of a pump on a timer are just what a profile should explain."""
    return float(np.nanmean(np.square(without_outliers(errors))))


def correlations(columns: Floats) -> Floats:
    centred = np.nan_to_num(columns - mean_present(columns, 0))
    centred /= np.linalg.norm(centred, axis=0) + 1e-300
    return centred.T @ centred


def spread_over(rows: Integers, most: int) -> Integers:
    """At most so many of the rows, in order, at random so as to miss no time of day."""
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def mean_present(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """`np.nanmean`, without the warning where nothing is present."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0.0).sum(axis) / known.sum(axis))


def median_present(rows: Floats) -> Floats:
    """`np.nanmedian` down the rows, many times faster and without its warning."""
    ordered, counts = np.sort(rows, axis=0), (~np.isnan(rows)).sum(0)
    columns = np.arange(rows.shape[1])
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)


def inferred_resolution(values: Floats) -> float:
    """The smallest change that the signal shows. Two states or one say nothing, so guess small."""
    levels = np.unique(thinned(values))
    changes = np.diff(levels)
    changes = changes[changes > _DUST * np.abs(levels[1:])]
    if len(changes) > 1:
        return float(changes.min())
    between_states = 0.01 * float(np.ptp(levels))
    return between_states or 1e-3 * max(abs(float(levels[0])), 1.0)


def rounding_noise(resolution: float) -> float:
    return resolution / math.sqrt(12)


def autocorrelation(r: Floats, lag: int = 1) -> float:
    products, squares = present(r[lag:] * r[:-lag]), np.square(present(r))
    return float(products.mean() / squares.mean()) if len(products) and squares.any() else 0.0


def kurtosis(r: Floats) -> float:
    squares = np.square(present(r))
    return float(np.square(squares).mean() / squares.mean() ** 2) if squares.any() else 0.0


def is_white_noise(r: Floats) -> bool:
    """Whether r passes for N(0,1), allowing for chance and for faults too small to matter."""
    count = len(present(r))
    chance = _CHANCE_ERRORS / math.sqrt(count)
    scale = math.sqrt(np.square(present(r)).mean())
    lags = range(1, min(_TESTED_LAGS + 1, len(r)))
    summed = sum(autocorrelation(r, lag) for lag in lags)
    # The kurtosis of n normal samples has a mean of 3, and a variance of 24 / n.
    return (
        abs(scale - 1) < _HARMLESS_SCALE_ERROR + chance
        and abs(kurtosis(r) - 3) < _HARMLESS_KURTOSIS + math.sqrt(24) * chance
        and abs(autocorrelation(r)) < _HARMLESS_AUTOCORRELATION + chance
        and summed < _HARMLESS_AUTOCORRELATION_SUM + math.sqrt(_TESTED_LAGS) * chance
    )


def rounded(values: Floats | float, *, to_scale: float) -> Floats:
    """Rounded far below `to_scale`, so that files stay short and lose nothing that matters."""
    return np.asarray(np.round(values, 5 - math.floor(math.log10(to_scale))))
