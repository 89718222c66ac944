"""Finds groups of related signals, and fits each signal of a group on the others."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY
from cusumd.detector.observers.regression import Regression, RegressionGroup, regression_terms
from cusumd.planner.calibration.candidate import Candidate, TrainingSet, describe
from cusumd.planner.statistics import (
    correlations,
    long_run_deviation,
    robust_deviation,
    rounded,
    rounding_noise,
    spread_over,
    thinned,
    without_outliers,
)

# The tuned values below are judgements, unless their comment names a source.

# The most signals in a group. The neighbours' patterns of gaps have a bit for each, in 64.
LARGEST_GROUP = 64

# Signals that are correlated less than this are not linked.
_WEAKEST_LINK = 0.1
# Each of so many parts of the history is predicted by a fit to the others.
_FOLDS = 5
# The most rows that are fitted, which bounds the time.
_FITTED_ROWS = 40_000
# A regression needs so many complete rows for each of its terms.
_ROWS_A_TERM = 10
# The most squares and products in a group, which bounds the detector's work a step.
_MOST_PRODUCTS = 320
# A signal gets products only if its range is more than so many times its resolution.
_LEAST_RESOLVED_RANGE = 10
# This is added to each product's variance, so that near copies get no huge weights.
_PRODUCT_RIDGE = 1e-4
# The products are used only if they save this share of the noise.
_PRODUCTS_MUST_SAVE = 0.05
# Without its products a residual has heavier tails than the thresholds were set for.
_FALLBACK_CAUTION = 1.5
# The scale for missing inputs is at least this share of the usual scale.
_LEAST_FALLBACK_SHARE = 0.25
# That scale is judged by the sum of the errors over so many steps, as a chart adds them up.
_STEPS_TO_ADD_UP = 4
# A regression depends on other signals arriving, so it must be clearly better to be worth it.
_MUST_SAVE = 0.15
# If less than this share of an offset stays visible, a regression without the signal's own past is
# offered too.
_MOSTLY_VISIBLE = 0.7
# If less than this share stays visible, the residual shows only jumps.
_BARELY_VISIBLE = 0.25
# A residual wanders if its daily means vary by more than so many scales.
_MOST_DAILY_MEAN = 0.6
# A shorter history gets no regressions.
_LEAST_STEPS = 100
# Any two daily rhythms are correlated, so a link between levels counts so many times less than one
# between changes.
_LEVEL_DISCOUNT = 5
# A link must stand so many standard errors above chance.
_CHANCE_ERRORS = 5
# More than this share of the rows must have all of a group's signals.
_LEAST_COMPLETE = 0.2
# A row is trusted fully up to so many times the mean squared distance from the relations.
_TRUSTED_DISTANCE = 4
# A state gets products only if its time on differs from a half by less than this.
_MOST_LOPSIDED = 0.45
# Residuals are worked out for so many rows at once, which bounds the memory.
_BLOCK_ROWS = 5000


class _Fit(NamedTuple):
    """Weights that give each signal's residual, in spreads, from the terms and a constant."""

    weights: Floats
    intercepts: Floats


def fit_regressions(training: TrainingSet) -> Iterator[Candidate]:
    """For each group of signals that move together, each member's regressions on the rest."""
    grid, varying = training.grid, training.varying
    if len(varying) < 2 or grid.steps < _LEAST_STEPS:
        return
    rows = spread_over(np.arange(1, grid.steps), _FITTED_ROWS // 4)
    pairs = np.stack([grid.usual(signal)[[rows, rows - 1]] for signal in varying], axis=-1)
    levels, changes = pairs[0], pairs[0] - pairs[1]
    strength = np.maximum(
        np.abs(correlations(changes)), np.abs(correlations(levels)) / _LEVEL_DISCOUNT
    )
    for members in linked_groups(strength, changes, grid.steps, _WEAKEST_LINK):
        yield from GroupFit(training, [varying[member] for member in members]).candidates()


def linked_groups(strength: Floats, sample: Floats, steps: int, weakest: float) -> list[list[int]]:
    """Columns joined by their strongest links first, while enough rows stay complete to fit on."""
    missing = np.isnan(sample)
    group_of = {member: [member] for member in range(len(strength))}
    least = max(weakest, _CHANCE_ERRORS / np.sqrt(len(sample)))
    links = np.argwhere(np.triu(strength > least, k=1))
    for first, second in links[np.argsort(-strength[tuple(links.T)], kind="stable")].tolist():
        if group_of[first] is group_of[second]:
            continue
        merged = group_of[first] + group_of[second]
        complete = 1 - missing[:, merged].any(axis=1).mean()
        enough = complete > _LEAST_COMPLETE and complete * steps >= _ROWS_A_TERM * 2 * len(merged)
        if enough and len(merged) <= LARGEST_GROUP:
            group_of.update(dict.fromkeys(merged, merged))
    groups = {tuple(sorted(group)) for group in group_of.values() if len(group) > 1}
    return [list(group) for group in sorted(groups)]


class GroupFit:
    """A group's regressions. Each fifth of the history is predicted from the other four."""

    def __init__(self, training: TrainingSet, signals: list[int]) -> None:
        self._training, self._signals = training, signals
        grid, resolutions = training.grid, training.resolutions[signals]
        readings = np.stack([grid.column(signal) for signal in signals], axis=1)
        usual = np.ones(grid.steps, dtype=bool)
        centres, self._spreads = np.zeros((2, len(signals)))
        for index, column in enumerate(readings.T):
            kept = without_outliers(column)
            usual &= ~np.isnan(kept)
            centres[index], self._spreads[index] = np.nanmean(kept), np.nanstd(kept)
        self._least = np.maximum(rounding_noise(1.0) * resolutions, 1e-4 * self._spreads)
        self._spreads = np.maximum(self._spreads, self._least)
        readings -= centres
        readings /= self._spreads
        self._standard = readings
        fitted = spread_over(np.flatnonzero(usual[1:] & usual[:-1]) + 1, _FITTED_ROWS)
        self._products = _choose_products(readings[fitted], resolutions / self._spreads)

        covariances, means = self._moments(np.array_split(fitted, _FOLDS))
        linear = 2 * len(signals)
        precision = np.linalg.inv(covariances[-1][:linear, :linear])
        self.group = RegressionGroup(
            signals=[training.names[signal] for signal in signals],
            lead_seconds=grid.utc_lead_seconds,
            centres=centres.tolist(),
            spreads=self._spreads.tolist(),
            switches=_switches(training, signals),
            resolution=training.live_resolution,
            products=[(first, second) for first, second in self._products.T.tolist()],
            precision=((precision + precision.T) / 2).tolist(),
        )
        ends = [fold[0] for fold in np.array_split(fitted, _FOLDS)[1:]]
        self._folds = list(itertools.pairwise([1, *ends, grid.steps]))
        self._moments_by_fold = list(zip(covariances, means, strict=True))

    def candidates(self) -> Iterator[Candidate]:
        """Each signal's regression; and where that absorbs much of an offset, one that doesn't."""
        absorbing = []
        everyone = range(len(self._signals))
        for index, candidate in enumerate(self._candidates(everyone, own_past=True)):
            yield candidate
            if candidate.residual.fit and candidate.residual.fit.visible < _MOSTLY_VISIBLE:
                absorbing.append(index)
        yield from self._candidates(absorbing, own_past=False)

    def _candidates(self, indices: Sequence[int], own_past: bool) -> Iterator[Candidate]:
        """For each of some signals: its linear regression, or the one with products if better."""
        count = len(self._signals)
        fits = [
            [
                self._solve(*moments, terms, indices, own_past)
                for terms in (2 * count, self.group.terms)
            ]
            for moments in self._moments_by_fold
        ]
        held_out = self._held_out(fits)
        for place, index in enumerate(indices):
            spread = self._spreads[index]
            errors = [residuals[:, place].astype(np.float64) * spread for residuals in held_out]
            plain, curved = robust_deviation(errors[0]), robust_deviation(errors[1])
            with_products = bool(curved < (1 - _PRODUCTS_MUST_SAVE) * plain)
            fit, chosen = fits[-1][with_products], errors[with_products]
            scale = max(curved if with_products else plain, self._least[index])
            scale = float(rounded(scale, to_scale=100 * scale))
            caution = _FALLBACK_CAUTION if with_products else 1.0
            observer = Regression(
                intercept=float(fit.intercepts[place] * spread),
                weights=(fit.weights[place] * spread).tolist(),
                fallback_scale=_fallback_scale(chosen, scale) / caution,
                own_past=own_past,
            )
            visible = 1 + float(fit.weights[place, count + index])
            candidate = describe(
                self._training,
                self._signals[index],
                observer,
                chosen,
                chosen / scale,
                scale=scale,
                visible=visible,
                kind="offset" if visible >= _BARELY_VISIBLE else "jump",
            )
            lasting = candidate.lasting_noise / (1 - _MUST_SAVE)
            if own_past or not self._wanders(chosen / scale):
                yield replace(candidate, lasting_noise=lasting, group=self.group)

    def _wanders(self, r: Floats) -> bool:
        """A regression never adapts, so a residual that strays for days would hold an incident."""
        steps = max(round(DAY / self._training.grid.step_seconds), 24)
        return long_run_deviation(r, steps) > _MOST_DAILY_MEAN

    def _terms(self, rows: Integers) -> Floats:
        linear = np.hstack([self._standard[rows], self._standard[rows - 1]])
        return regression_terms(linear, self._products)

    def _moments(self, folds: list[Integers]) -> tuple[list[Floats], list[Floats]]:
        """The terms' covariance and mean without each fold, and last with all of them."""
        terms = [self._terms(rows) for rows in folds]
        least = np.tile(np.square(self._least / self._spreads), 2)
        ridge = np.diag(np.concatenate([least, np.full(self._products.shape[1], _PRODUCT_RIDGE)]))

        # A row that breaks the linear relations by far is a fault in the history: trust it less.
        linear = np.vstack([fold[:, : len(least)] for fold in terms])
        linear -= linear.mean(axis=0)
        precision = np.linalg.inv(linear.T @ linear / len(linear) + np.diag(least))
        distance = ((linear @ precision) * linear).sum(axis=1) + 1e-12
        trusts = np.array_split(
            np.minimum(1, _TRUSTED_DISTANCE * distance.mean() / distance), len(folds)
        )

        weights = np.array([trust.sum() for trust in trusts])
        sums = np.array([trust @ fold for trust, fold in zip(trusts, terms, strict=True)])
        grams = np.array(
            [(fold.T * trust) @ fold for trust, fold in zip(trusts, terms, strict=True)]
        )
        covariances, means = [], []
        without_one_fold = ~np.eye(len(folds), dtype=bool)
        all_folds = np.ones(len(folds), dtype=bool)
        for kept in [*without_one_fold, all_folds]:
            mean = sums[kept].sum(axis=0) / weights[kept].sum()
            covariances.append(
                grams[kept].sum(0) / weights[kept].sum() - np.outer(mean, mean) + ridge
            )
            means.append(mean)
        return covariances, means

    def _solve(
        self, covariance: Floats, mean: Floats, terms: int, indices: Sequence[int], own_past: bool
    ) -> _Fit:
        """Regress some signals on the first `terms` terms, but for the products that hold each."""
        count = len(self._spreads)
        precision = np.linalg.inv(covariance[:terms, :terms])
        weights = np.zeros((len(indices), len(mean)))
        for place, signal in enumerate(indices):
            own = 2 * count + np.flatnonzero((self._products == signal).any(axis=0))
            own = own[own < terms]
            if not own_past:
                own = np.append(own, count + signal)
            through_own = np.linalg.solve(precision[np.ix_(own, own)], precision[own])
            row = precision[signal] - precision[signal, own] @ through_own
            row[own] = 0.0
            weights[place, :terms] = row / row[signal]
        return _Fit(weights, -weights @ mean)

    def _held_out(self, fits: list[list[_Fit]]) -> NDArray[np.float32]:
        """Residuals in spreads: without and with products, by step and signal."""
        shape = (2, len(self._standard), len(fits[0][0].weights))
        residuals = np.full(shape, np.nan, dtype=np.float32)
        if not residuals.size:
            return residuals
        for (start, end), pair in zip(self._folds, fits, strict=False):
            for rows in np.array_split(np.arange(start, end), (end - start) // _BLOCK_ROWS + 1):
                terms = self._terms(rows)
                for kind, fit in enumerate(pair):
                    sums = terms @ fit.weights.T + fit.intercepts
                    residuals[kind, rows] = np.clip(sums, -1e9, 1e9)
        return residuals


def _switches(training: TrainingSet, signals: list[int]) -> dict[str, tuple[float, float]]:
    switches = {}
    for signal in signals:
        values = training.grid.samples(signal)
        low, high = float(values.min()), float(values.max())
        if np.all((values == low) | (values == high)):
            switches[training.names[signal]] = (low, high)
    return switches


def _fallback_scale(errors: Floats, scale: float) -> float:
    """White noise no louder, to a chart, than the errors that its threshold is set for.

    Errors that cancel, or that are below the rounding noise, earn a very low threshold.
    """
    loudness = long_run_deviation(errors, _STEPS_TO_ADD_UP) * _STEPS_TO_ADD_UP**0.5
    return min(max(loudness, _LEAST_FALLBACK_SHARE * scale), scale)


def _choose_products(standard: Floats, resolutions: Floats) -> Integers:
    """Squares, then products with the busiest on/off states, as far as the rows allow."""
    # A signal that only flickers between two roundings is no state, and has no curve to fit.
    resolved = np.ptp(standard, axis=0) > _LEAST_RESOLVED_RANGE * resolutions
    levels = resolved * [len(np.unique(thinned(column))) for column in standard.T]
    continuous = [index for index, count in enumerate(levels) if count > 2]
    lopsided = np.abs((standard > 0).mean(axis=0) - 0.5)
    states = [
        index
        for index in np.argsort(lopsided, kind="stable")
        if levels[index] == 2 and lopsided[index] < _MOST_LOPSIDED
    ]
    room = min(_MOST_PRODUCTS, len(standard) // (2 * _ROWS_A_TERM) - 2 * len(levels))
    families = [[(index, index) for index in continuous]]
    families += [[(index, state) for index in continuous] for state in states]
    chosen = families[: max(room, 0) // max(len(continuous), 1)]
    return np.array([pair for family in chosen for pair in family], dtype=np.intp).reshape(-1, 2).T
