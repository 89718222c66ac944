"""Fits a tank's mass balance, which is a tracking observer.

It predicts each step's change. What is left of the change, c, gives the filter's surprise as

    surprise = c + (1 - gain) * the last surprise
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from msgspec import structs
from scipy.signal import lfilter

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.observers.tracking import Tracking
from cusumd.planner.calibration.candidate import Candidate, TrainingSet, describe
from cusumd.planner.statistics import (
    autocorrelation,
    correlations,
    long_run_deviation,
    present,
    robust_deviation,
    rounded,
    rounding_noise,
    spread_over,
    without_outliers,
)

# The tuned values below are judgements, unless their comment names a source.

# A tracking observer takes so many changes from one step to the next.
LEAST_STEPS = 100

# A signal is slow if it follows its last value at least this closely.
_SLOW_AUTOCORRELATION = 0.7

# A balance pulls its level towards the reading over this long, so that a ramp shows.
_BALANCE_SECONDS = 5 * HOUR
# With long steps, it still pulls by no more than this share a step.
_HIGHEST_BALANCE_GAIN = 0.2
# A tank's flows are looked for in sums over this long.
_SUMMED_SECONDS = 2 * HOUR
# The most flows in one balance.
_MOST_FLOWS = 8
# The flows may leave this share of the variance of the level's rises unexplained.
_MOST_UNEXPLAINED = 0.1
# Each flow must save this share of the noise.
_FLOW_MUST_SAVE = 0.1
# A balance may leave this share of the noise that the level has without its flows.
_MOST_NOISE = 0.35
# Forged flows can lead a balance astray for days, so a rough one should not lead a sensor.
_MUST_LEAD_BY = 1.5
# It may leave this share of the noise in the difference from the day before.
_MOST_OF_A_DAYS_SURPRISE = 0.9
# The most rows that are fitted, which bounds the time.
_FITTED_ROWS = 20_000
# A flow may be the mean over the step before its time or the step after, or a value at an instant.
_TIMINGS = ((1.0, 0.0), (0.0, 1.0), (0.5, 0.5))
# A sum covers at least so many steps, and the history must have room for so many sums.
_LEAST_SUMMED_STEPS, _LEAST_SUMS = 4, 10
# The wander is measured on so many of the latest steps, over so many lengths of span.
_WANDER_STEPS, _WANDER_SPANS = 100_000, 6
# A step adds at least this variance, so that a long gap always widens the spread.
_LEAST_WANDER = 1e-3
# The rounds of the robust fit, and the size of error up to which a row is trusted fully.
_ROBUST_ROUNDS, _TRUSTED_DEVIATIONS = 3, 1.5


def fit_balances(training: TrainingSet) -> Iterator[Candidate]:
    """For each signal whose change is a weighted sum of some others, its mass balance."""
    grid, varying = training.grid, training.varying
    span = max(round(_SUMMED_SECONDS / grid.step_seconds), _LEAST_SUMMED_STEPS)
    if len(varying) < 2 or grid.steps < LEAST_STEPS + _LEAST_SUMS * span:
        return
    # Over several steps, the level's own noise matters less.
    rows = spread_over(np.arange(span + 1, grid.steps), _FITTED_ROWS)
    sums = np.stack(
        [_moving_sums(grid.usual(other), span)[[rows, rows - 1]] for other in varying], -1
    )
    for signal, column in slow_columns(training):
        others = [place for place, other in enumerate(varying) if other != signal]
        usual = without_outliers(column)
        rises = usual[rows] - usual[rows - span]
        tried = {
            timing: _choose_flows(rises, np.tensordot(timing, sums[..., others], 1))
            for timing in _TIMINGS
        }
        timing = min(tried, key=lambda timing: tried[timing][0])
        unexplained, chosen = tried[timing]
        if unexplained < _MOST_UNEXPLAINED:
            yield from _fit_balance(
                training, signal, [varying[others[place]] for place in chosen], timing
            )


def slow_columns(training: TrainingSet) -> Iterator[tuple[int, Floats]]:
    for signal in training.varying:
        usual = training.grid.usual(signal)
        if autocorrelation(usual - np.nanmean(usual)) < _SLOW_AUTOCORRELATION:
            continue
        if len(present(np.diff(usual))) >= LEAST_STEPS:
            yield signal, training.grid.column(signal)
        else:
            concern = f"no jump or balance chart, which takes {LEAST_STEPS} steps in a row"
            training.notes.setdefault(concern, []).append(signal)


def _surprises(changes: Floats, gain: float) -> Floats:
    gaps = np.isnan(changes)
    return np.where(gaps, np.nan, lfilter([1], [1, gain - 1], np.where(gaps, 0.0, changes)))


def _describe(
    training: TrainingSet, signal: int, observer: Tracking, changes: Floats, blind_changes: Floats
) -> Candidate:
    errors = _surprises(changes, observer.gain)
    scale = max(robust_deviation(errors), rounding_noise(training.resolutions[signal]))
    scale = float(rounded(scale, to_scale=100 * scale))
    day = DAY / training.grid.step_seconds
    wander = _wander(changes / scale, day)
    blind_wander = _wander(blind_changes / scale, day)
    observer = structs.replace(observer, wander=wander, blind_wander=blind_wander)
    return describe(
        training, signal, observer, errors, errors / scale, scale=scale, visible=0.0, kind="balance"
    )


def _wander(changes: Floats, steps_a_day: float) -> float:
    """The variance that a step adds, at the span of up to a day where that is most."""
    walk = np.nancumsum(changes[-_WANDER_STEPS:])
    longest = max(min(steps_a_day, len(walk) / 4), 2)
    spans = np.unique(np.geomspace(2, longest, _WANDER_SPANS).astype(int))
    variances = [robust_deviation(walk[span:] - walk[:-span]) ** 2 for span in (1, *spans)]
    most = max(np.subtract(variances[1:], variances[0]) / (spans - 1))
    return float(f"{max(most, _LEAST_WANDER):.3g}")


def _moving_sums(values: Floats, span: int) -> Floats:
    """Over the steps up to each. NaN where one of them is missing."""
    sums, gaps = np.nancumsum(values), np.cumsum(np.isnan(values))
    whole = np.where(gaps[span:] == gaps[:-span], sums[span:] - sums[:-span], np.nan)
    return np.concatenate([np.full(span, np.nan), whole])


def _choose_flows(rises: Floats, sums: Floats) -> tuple[float, list[int]]:
    """Stepwise regression: the share of the rises left unexplained, and the few columns used."""
    known = ~np.isnan(sums) & ~np.isnan(rises)[:, None]
    fullest = np.argsort(-known.sum(axis=0), kind="stable")
    whole = np.logical_and.accumulate(known[:, fullest], axis=1)
    usable = fullest[whole.sum(axis=0) >= max(LEAST_STEPS, len(rises) // 20)]
    if not len(usable):
        return 1.0, []
    table = np.column_stack([sums[:, usable], rises])[whole[:, len(usable) - 1]]
    gram = correlations(table) + 1e-9 * np.eye(table.shape[1])

    def unexplained(columns: list[int]) -> float:
        links = gram[columns, -1]
        return float(1 - links @ np.linalg.solve(gram[np.ix_(columns, columns)], links))

    chosen, left = list[int](), gram
    for _ in range(min(_MOST_FLOWS, len(usable))):
        best = int(np.argmax(left[:-1, -1] ** 2 / np.maximum(left.diagonal()[:-1], 1e-6)))
        if best in chosen:
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    while len(chosen) > 1:
        without_one = [[column for column in chosen if column != out] for out in chosen]
        fewer = min(without_one, key=unexplained)
        if unexplained(chosen) < (1 - _FLOW_MUST_SAVE) ** 2 * unexplained(fewer):
            break
        chosen = fewer
    return unexplained(chosen), usable[chosen].tolist()


def _fit_balance(
    training: TrainingSet, signal: int, flows: list[int], timing: tuple[float, float]
) -> Iterator[Candidate]:
    grid = training.grid
    changes = np.diff(grid.column(signal), prepend=np.nan)
    now = np.column_stack([grid.column(flow) for flow in flows])
    before = np.vstack([now[:1] * np.nan, now[:-1]])
    timed = sum(share * flow for share, flow in zip(timing, (now, before), strict=True) if share)
    inputs = np.column_stack([timed, np.ones(len(now))])
    gain = round(min(grid.step_seconds / _BALANCE_SECONDS, _HIGHEST_BALANCE_GAIN), 6)
    weights = _fit_weights(changes, inputs, gain)
    left = changes - inputs @ weights
    errors = _surprises(left, gain)
    if not robust_deviation(errors) < _MOST_NOISE * robust_deviation(_surprises(changes, gain)):
        return
    # Any daily rhythm is the running sum of some others. Real flows also tell the days apart.
    day = min(grid.steps_a_day or 1, grid.steps // 2)
    aided = _surprises(left[day:] - left[:-day], gain)
    unaided = _surprises(changes[day:] - changes[:-day], gain)
    if not robust_deviation(aided) < _MOST_OF_A_DAYS_SURPRISE * robust_deviation(unaided):
        return
    by_name = {
        training.names[flow]: (weight * timing[0], weight * timing[1])
        for flow, weight in zip(flows, weights.tolist(), strict=False)
    }
    observer = Tracking(gain, 0.0, 0.0, grid.utc_lead_seconds, [], by_name, float(weights[-1]))
    candidate = _describe(training, signal, observer, left, changes)
    # No offset lasts in a balance, but a ramp does, so it competes as if an offset stayed whole.
    lasting = _MUST_LEAD_BY * (candidate.onset_noise * long_run_deviation(errors)) ** 0.5
    yield replace(candidate, lasting_noise=lasting)


def _fit_weights(changes: Floats, inputs: Floats, gain: float) -> Floats:
    """The weights that leave the filter least surprised, by robust least squares.

    They are so few that no history need be held out.
    """
    table = np.column_stack([inputs, changes])
    whole = ~np.isnan(table.sum(axis=1))
    filtered = lfilter([1], [1, gain - 1], np.where(whole[:, None], table, 0.0), axis=0)
    filtered = filtered[spread_over(np.flatnonzero(whole), _FITTED_ROWS)]
    weights, trust = np.zeros(inputs.shape[1]), np.ones((len(filtered), 1))
    if not len(filtered):
        return weights
    for _ in range(_ROBUST_ROUNDS):
        weights = np.linalg.lstsq(filtered[:, :-1] * trust, filtered[:, -1] * trust[:, 0])[0]
        errors = np.abs(filtered[:, -1] - filtered[:, :-1] @ weights)
        trust = (
            1
            / np.sqrt(np.maximum(errors, _TRUSTED_DEVIATIONS * robust_deviation(errors)) + 1e-300)[
                :, None
            ]
        )
    return np.asarray(weights, dtype=np.float64)
