"""95% intervals from groups of runs.

Each function takes a value for each group, along the first axis. Groups are independent, or as
nearly so as blocks of real history are; nothing is assumed about the runs within one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from cusumd.detector.arrays import Floats

_TAIL = 0.025  # on either side of a 95% interval

# These are judgements, which trade time against a steady answer for the largest of many means.
_RESAMPLES = 2000
_SPLITS = 200
_MOST_CONTENDERS = 2000
_CONTENDING_MARGINS = 1.5  # a column contends if so many margins would make it the largest

# Groups that are all alike have no spread, and these keep the results finite.
_LEAST_CLUSTERING = 1e-6
_MOST_TRIALS = 1e12


class Interval(NamedTuple):
    """An estimate and its bounds, of any one shape."""

    mean: Floats
    low: Floats
    high: Floats


def group_means(totals: Floats, counts: Floats) -> Floats:
    """Make values of equal weight that have the pooled mean, and its variance, from any groups."""
    counts = counts.reshape(-1, *[1] * (totals.ndim - 1))
    pooled = totals.sum(axis=0) / counts.sum()
    return np.asarray(pooled + (totals - pooled * counts) / counts.mean())


def mean(values: Floats, *, unseen: float = 0.0) -> Interval:
    """Student's interval. `unseen` is what an event too rare to have turned up could add."""
    centre, margin = values.mean(axis=0), _margin(values)
    return Interval(centre, centre - margin, centre + np.maximum(margin, unseen))


def rate(values: Floats, exposure: float) -> Interval:
    """Bound events per unit of exposure by Poisson's interval, stretched by how they cluster."""
    centre = values.mean(axis=0)
    clustering = 1.0
    if centre and len(values) > 1:
        clustering = float((_margin(values) / _normal()) ** 2 * exposure / centre)
        if centre * exposure < len(values):  # too few events to show less spread than Poisson's
            clustering = max(clustering, 1.0)
    exposure /= max(clustering, _LEAST_CLUSTERING)
    events = centre * exposure
    low = special.gammaincinv(events + 0.5, _TAIL) if events else 0.0
    high = special.gammaincinv(events + (0.5 if events else 1.0), 1 - _TAIL)
    return Interval(centre, np.minimum(low / exposure, centre), high / exposure)


def share(values: Floats, independent: int) -> Interval:
    """Clopper and Pearson's interval, for as many trials as the groups' spread is worth."""
    centre = np.clip(values.mean(axis=0), 0, 1).round(12)
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = centre * (1 - centre) / (_margin(values) / _normal()) ** 2
    trials = np.where((trials > 0) & (trials < _MOST_TRIALS), trials, independent)
    hits, misses = centre * trials, (1 - centre) * trials
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, _TAIL), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - _TAIL), 1.0)
    return Interval(centre, low, high)


def ranks(level: float, independent: int) -> tuple[float, float]:
    """Find the shares of a sample between which its quantile at `level` is bounded."""
    low = math.floor(special.bdtrik(_TAIL, independent, level) + 1)
    high = math.ceil(special.bdtrik(1 - _TAIL, independent, level)) + 1
    has_lower_bound = (1 - level) ** independent < _TAIL
    return (low / independent if has_lower_bound else 0.0), high / independent


def largest(values: Floats, *, unseen: float = 0.0) -> Interval:
    """Estimate the largest of the columns' expectations.

    The largest mean is too high when many columns are nearly equal. So the estimate picks a column
    on half of the groups and measures it on the rest, over many splits. The lower bound takes
    off the luck of the leading columns, by resampling. The upper one is the largest of the columns'
    own, because any of them may be the true best.
    """
    columns = mean(values, unseen=unseen)
    top, high = columns.mean.max(), columns.high.max()
    if len(values) < 2:
        return Interval(top, columns.low.max(), high)
    contenders = _contenders(values)
    centre = np.minimum(_cross_fitted(contenders), top)
    low = top - max(_luck(contenders, float(centre)), 0.0)
    return Interval(np.maximum(centre, low), low, high)


def difference_of_largest(first: Floats, second: Floats) -> Interval:
    """Bound the difference between two `largest`, paired by group, allowing for their luck."""
    fitted = [largest(values).mean for values in (first, second)]
    tops = [values[:, values.mean(axis=0).argmax()] for values in (first, second)]
    doubts = [np.maximum(top.mean() - fit, 0) for top, fit in zip(tops, fitted, strict=True)]
    centre, margin = fitted[0] - fitted[1], _margin(tops[0] - tops[1])
    above, below = np.hypot(margin, doubts)
    return Interval(centre, centre - below, centre + above)


def _normal() -> float:
    return float(special.ndtri(1 - _TAIL))


def _margin(values: Floats) -> Floats:
    if len(values) < 2:
        return np.full(values.shape[1:], math.inf)
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return np.asarray(special.stdtrit(len(values) - 1, 1 - _TAIL) * error)


def _contenders(values: Floats) -> Floats:
    """Keep the columns that could be the largest, for all that the sample shows."""
    centres, reach = values.mean(axis=0), _CONTENDING_MARGINS * _margin(values)
    possible = np.flatnonzero(centres + reach >= (centres - reach).max())
    largest_first = possible[np.argsort(-centres[possible], kind="stable")]
    return values[:, largest_first[:_MOST_CONTENDERS]]


def _luck(values: Floats, ceiling: float) -> float:
    """How far the largest mean can overshoot, at 97.5%, if no column's truth is above `ceiling`."""
    groups, centres = len(values), values.mean(axis=0)
    generator = np.random.default_rng(0)
    errors = generator.standard_normal((_RESAMPLES, groups)) @ (values - centres)
    errors /= np.sqrt(groups * generator.chisquare(groups - 1, (_RESAMPLES, 1)))
    truths = np.minimum(centres - ceiling, 0)
    return float(np.quantile((truths + errors).max(axis=1), 1 - _TAIL))


def _cross_fitted(values: Floats) -> float:
    """Pick the largest column on half of the groups and measure it on the rest, many times."""
    half = np.arange(len(values)) < len(values) // 2
    picking = np.random.default_rng(0).permuted(np.tile(half, (_SPLITS, 1)), axis=1)
    picking = np.vstack([picking, ~picking])
    picked = values[:, (picking @ values).argmax(axis=1)].T
    return float(picked[~picking].mean())
