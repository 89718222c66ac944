"""Finds meters whose seasonal residuals move together, and corrects each by the others."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs
from scipy.signal import lfilter

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.observers.neighbours import NEIGHBOUR_LIMIT, NeighbourGroup, corrections
from cusumd.detector.observers.seasonal import recent_gain
from cusumd.detector.related.precision import marginal_precision
from cusumd.planner import statistics
from cusumd.planner.calibration.candidate import Candidate, TrainingSet
from cusumd.planner.calibration.regression import linked_groups
from cusumd.planner.model import WANDERING_CORRELATION, WANDERING_HISTORY_SECONDS, Record

# The tuned values below are judgements, unless their comment names a source.

# Meters whose residuals are correlated less than this are not linked.
_WEAKEST_LINK = 0.05
# Each of so many parts of the history is predicted by a fit to the others.
_FOLDS = 5
# The most rows that are fitted, which bounds the time.
_FITTED_ROWS = 40_000
# A correction must leave this share of a meter's noise. `_loose_enough` says why.
_LEAST_NOISE_LEFT = 0.3
# This share is added to each variance, so that near copies get no huge weights.
_RIDGE = 0.005
# A group must save this share of its meters' lasting noise, on average.
_MUST_SAVE = 0.03
# So many of the commonest sets of missing meters get weights of their own.
_PATTERNS_OF_GAPS = 24


def with_neighbours(
    training: TrainingSet, candidates: Sequence[Candidate]
) -> Iterator[tuple[NeighbourGroup, list[Candidate]]]:
    """Each group of baselines that helps on held-out history, with its corrected residuals."""
    meters = [meter for meter in candidates if _could_be_corrected(meter, training)]
    records = [meter.residual.record for meter in meters if meter.residual.record]
    if len(records) < 2:
        return
    end = max(record.steps.stop for record in records)
    steps = range(
        max(min(record.first_step for record in records), end - training.longest_record), end
    )
    r = np.column_stack([record.unpack(steps) for record in records])
    limited = np.clip(r, -NEIGHBOUR_LIMIT, NEIGHBOUR_LIMIT)
    gain = round(recent_gain(training.grid.step_seconds), 8)
    recent = lfilter([0, gain], [1, gain - 1], np.nan_to_num(limited), axis=0)
    rows = statistics.spread_over(np.arange(len(steps)), _FITTED_ROWS)
    sample = limited[rows]
    links = np.abs(statistics.correlations(sample))
    groups = (
        _loose_enough(linked, sample)
        for linked in linked_groups(links, sample, len(r), _WEAKEST_LINK)
    )
    for members in filter(None, groups):
        terms = np.hstack([limited[:, members], recent[:, members]])
        precision, shared, noise = _held_out(terms)
        corrected = [
            _corrected(meters[member], steps, r[:, member], shared[:, place], noise[:, place])
            for place, member in enumerate(members)
        ]
        pairs = zip(corrected, members, strict=True)
        ratios = [new.lasting_noise / meters[member].lasting_noise for new, member in pairs]
        if np.mean(ratios) < 1 - _MUST_SAVE:
            names = [training.names[meter.signal] for meter in corrected]
            lead = training.grid.utc_lead_seconds
            yield NeighbourGroup(names, lead, gain, np.round(precision, 6).tolist()), corrected


def _could_be_corrected(meter: Candidate, training: TrainingSet) -> bool:
    """In a short history, residuals that wander seem to move together by chance."""
    fit = meter.residual.fit
    if not (meter.residual.observer and fit):
        return False
    is_long = fit.samples * training.grid.step_seconds >= WANDERING_HISTORY_SECONDS
    return is_long or fit.autocorrelation <= WANDERING_CORRELATION


def _held_out(terms: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the precision of the whole history, and each step's correction and noise.

    A step's figures come from a fit to the folds that do not hold it.
    """
    count, missing = terms.shape[1] // 2, np.isnan(terms)
    whole = statistics.spread_over(np.flatnonzero(~missing.any(axis=1)), _FITTED_ROWS)
    folds = np.array_split(whole, _FOLDS)
    grams = np.array([terms[fold].T @ terms[fold] for fold in folds])
    sizes = np.array([len(fold) for fold in folds])

    def precision(kept: list[int]) -> Floats:
        return _precision(grams[kept].sum(axis=0) / sizes[kept].sum())

    shared, noise = np.empty((2, len(terms), count))
    known = np.nan_to_num(terms)
    # Each step's pattern of gaps, as a number with a bit for each meter.
    keys = missing[:, :count] @ (np.uint64(1) << np.arange(count, dtype=np.uint64))
    ends = [0, *(fold[0] for fold in folds[1:]), len(terms)]
    for out, (start, end) in enumerate(itertools.pairwise(ends)):
        fitted = precision([fold for fold in range(_FOLDS) if fold != out])
        # In a rare pattern of gaps a missing meter counts as usual, which is a little noisier.
        patterns, counts = np.unique(keys[start:end], return_counts=True)
        cases: list[tuple[Integers, list[int]]] = [(np.arange(start, end), [])]
        for pattern in patterns[np.argsort(-counts)[:_PATTERNS_OF_GAPS]]:
            rows = start + np.flatnonzero(keys[start:end] == pattern)
            if unknown := np.flatnonzero(missing[rows[0]]).tolist():
                cases.append((rows, unknown))
        for rows, unknown in cases:
            weights, noise[rows] = corrections(marginal_precision(fitted, frozenset(unknown)))
            shared[rows] = known[rows] @ weights.T
    return precision(list(range(_FOLDS))), shared, noise


def _precision(moments: Floats) -> Floats:
    inverse = np.linalg.inv(moments + np.diag(_RIDGE * moments.diagonal() + 1e-6))
    return np.asarray((inverse + inverse.T) / 2)


def _loose_enough(members: list[int], r: Floats) -> list[int]:
    """Without the meters that the others would predict almost exactly, which a regression suits.

    After a gap or an incident, two baselines remember different days. A correction that cancels
    nearly all the noise would alarm on that difference for weeks.
    """
    members = members.copy()
    while len(members) > 1:
        whole = r[:, members][~np.isnan(r[:, members].sum(axis=1))]
        left = _precision(statistics.correlations(whole)).diagonal() ** -0.5
        if left.min() >= _LEAST_NOISE_LEFT:
            return members
        del members[int(left.argmin())]
    return []


def _corrected(
    alone: Candidate, steps: range, r: Floats, shared: Floats, noise: Floats
) -> Candidate:
    residual, left = alone.residual, r - shared
    noise = np.where(np.isnan(r), 1.0, noise)
    assert residual.fit
    assert residual.spreads
    onset = statistics.robust_deviation(left) / max(statistics.robust_deviation(r), 1e-9)
    lasting = statistics.long_run_deviation(left) / max(statistics.long_run_deviation(r), 1e-9)
    fit = structs.replace(
        residual.fit,
        explained=round(1 - (1 - residual.fit.explained) * onset**2, 4),
        autocorrelation=round(statistics.autocorrelation(left / noise), 3),
        kurtosis=round(statistics.kurtosis(left / noise), 2),
        white=bool(statistics.is_white_noise(left / noise)),
    )
    record = Record.pack(steps.start, left / noise)
    spreads = Record.pack(steps.start, residual.spreads.unpack(steps) * noise)
    return replace(
        alone,
        residual=structs.replace(residual, fit=fit, record=record, spreads=spreads),
        onset_noise=alone.onset_noise * onset,
        lasting_noise=alone.lasting_noise * (onset * lasting) ** 0.5,
    )
