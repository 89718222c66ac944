"""Fits a seasonal observer. Arrays here are days × slots × steps, starting on a Monday."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY, HOUR, Period
from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE
from cusumd.detector.observers.base import RELEARN_AFTER_SECONDS
from cusumd.detector.observers.seasonal import (
    LEARNING_LIMIT,
    NOISE_BOUNDS,
    SUNDAY,
    Seasonal,
    recent_gain,
)
from cusumd.detector.observers.slots import FIRST_NOISE, NOISE_GAIN
from cusumd.detector.plan.schedule import scheduled_from_steps
from cusumd.planner.calibration.candidate import Candidate, TrainingSet, describe, fit_level
from cusumd.planner.statistics import (
    mean_present,
    median_present,
    present,
    robust_deviation,
    rounded,
    rounding_noise,
    without_outliers,
)

# The tuned values below are judgements, unless their comment names a source.

# The days of history that a daily and a weekly profile take.
LEAST_DAYS: dict[Period, int] = {"day": 4, "week": 21}

# The baseline follows its deviations on these days back: the last three, and a week ago.
_DAYS_BACK = (1, 2, 3, 7)
# The baseline remembers a deviation for each slot of at least so many seconds.
_SHORTEST_SLOT = 900
# The profile may be finer, down to so many seconds, to follow a pump on a timer.
_SHORTEST_PROFILE_STEP = 60
# An hour with so many samples is trusted as much as the whole day.
_SAMPLES_FOR_OWN_SCALE = 10
# During warm-up, the observer allows so many times the noise of the profile alone.
_WARM_UP_MARGIN = 2.0
# The observer must explain this share of the variance, or the plain mean is used.
_MUST_EXPLAIN = 0.05
# How many times noisier than other days a holiday is taken to be, before any is seen.
_UNSEEN_HOLIDAY_SPREAD = 2.0
# Least squares would lean on the last hours almost wholly, and so hide most of an offset.
_MOST_RECENT_WEIGHT = 0.5
# That guess weighs as much as so many holidays in the history.
_UNSEEN_HOLIDAYS = 2
# A profile cannot be judged on fewer held-out errors.
_LEAST_ERRORS = 3
# A reading pulls the profile by at most so many deviations from the median.
_PROFILE_LIMIT = 3
# With fewer slots to fit, the days back keep equal weights.
_LEAST_FITTED_SLOTS = 50
# The rounds of the robust fit, and the size of error up to which a slot is trusted fully.
_ROBUST_ROUNDS, _TRUSTED_DEVIATIONS = 3, 1.5
# Errors are limited as if no hour were so many times noisier than the day. No hour's scale is so
# many times quieter.
_NOISIEST_HOUR, _QUIETEST_HOUR = 4, 5


class _Trial(NamedTuple):
    period: Period
    profile: Floats
    weights: Floats
    deviations: Floats
    errors: Floats


def fit_baselines(training: TrainingSet) -> Iterator[Candidate]:
    """For each signal, a seasonal observer if it is clearly better than the plain mean."""
    for signal in training.varying:
        seasonal = _fit_seasonal(training, signal)
        fit = seasonal.residual.fit if seasonal else None
        if seasonal and fit and fit.explained > _MUST_EXPLAIN:
            yield seasonal
        else:
            yield fit_level(training, signal)


def _fit_seasonal(training: TrainingSet, signal: int) -> Candidate | None:
    """The best of a daily and a weekly profile. None if the history is too short for either."""
    grid, steps_a_day = training.grid, training.grid.steps_a_day
    if steps_a_day is None or grid.days < LEAST_DAYS["day"]:  # before whole weeks are laid out
        return None
    slots = _parts_of_day(steps_a_day, _SHORTEST_SLOT)
    weeks, history = grid.in_rows(grid.column(signal), 7 * steps_a_day)
    readings = weeks.reshape(-1, slots, steps_a_day // slots)
    first_day = (grid.first - history.start) // steps_a_day
    holidays = np.isin(first_day + np.arange(len(readings)), list(training.holidays))
    usual = np.where(holidays[:, None, None], np.nan, without_outliers(readings))
    days = np.count_nonzero((~np.isnan(usual)).any(axis=(1, 2)))
    trials = [
        _try_profile(readings, usual, holidays, period, parts)
        for period in LEAST_DAYS
        if days >= LEAST_DAYS[period]
        for parts in sorted({slots, _parts_of_day(steps_a_day, _SHORTEST_PROFILE_STEP)})
    ]
    trials = [trial for trial in trials if len(present(trial.errors)) >= _LEAST_ERRORS]
    if not trials:
        return None
    best = min(trials, key=lambda trial: robust_deviation(trial.errors))
    recent_weight, errors = _fit_recent_weight(best.errors)
    scales = _scales_by_hour(errors, steps_a_day, rounding_noise(training.resolutions[signal]))
    step_scales = np.repeat(scales, steps_a_day // len(scales)).reshape(readings.shape[1:])
    errors, spreads = run_baseline(
        best.deviations, best.weights, recent_weight, step_scales, holidays
    )
    if len(present(errors)) < _LEAST_ERRORS:
        return None
    holiday_spread = (
        _holiday_spread(errors / spreads / step_scales, holidays) if training.holidays else 1.0
    )
    spreads[holidays] *= holiday_spread
    unaided = robust_deviation(best.deviations) / max(robust_deviation(errors), float(scales.min()))
    observer = Seasonal(
        period=best.period,
        profile=rounded(best.profile, to_scale=100 * scales.min()).tolist(),
        weights=best.weights.tolist(),
        recent_weight=recent_weight,
        slots_a_day=slots,
        lead_seconds=grid.lead_seconds,
        warm_up_spread=round(_WARM_UP_MARGIN * max(unaided, 1.0), 2),
        relearn_after_seconds=RELEARN_AFTER_SECONDS,
        holiday_spread=holiday_spread,
    )
    return describe(
        training,
        signal,
        observer,
        errors.ravel()[history],
        (errors / spreads / step_scales).ravel()[history],
        scale=scheduled_from_steps(scales, "day"),
        visible=1 - recent_weight,
        spreads=np.broadcast_to(spreads, errors.shape).ravel()[history],
    )


def _holiday_spread(r: Floats, holidays: Flags) -> float:
    """How much noisier holidays are than other days, by the hour or by the day if that is more.

    A year has only a dozen, so the estimate leans towards `_UNSEEN_HOLIDAY_SPREAD`.
    """
    ratios = []
    for squares in (mean_present(r**2, (1, 2)), mean_present(r, (1, 2)) ** 2):
        ordinary, seen = present(squares[~holidays]), present(squares[holidays])
        if not len(ordinary):
            return _UNSEEN_HOLIDAY_SPREAD
        usual = robust_deviation(np.sqrt(ordinary)) ** 2 + 1e-9
        guessed = _UNSEEN_HOLIDAYS * _UNSEEN_HOLIDAY_SPREAD**2
        ratios.append((seen.sum() / usual + guessed) / (len(seen) + _UNSEEN_HOLIDAYS))
    return round(float(np.sqrt(max(*ratios, 1.0))), 2)


def run_baseline(
    deviations: Floats, weights: Floats, recent_weight: float, scales: Floats, holidays: Flags
) -> tuple[Floats, Floats]:
    """Run `SeasonalBaseline` a day at a time, and return each surprise and its spread.

    It runs as if no incident opened, and as if holidays were no noisier than other days. Surprises
    are NaN during warm-up.
    """
    slots = deviations.shape[1]
    memory, noise, recent = np.zeros((len(weights), slots)), np.ones(slots), np.zeros(1)
    last_seen = np.full(slots, -len(weights) - 1)
    surprises, spreads = np.empty_like(deviations), np.empty((len(deviations), slots, 1))
    for day, today in enumerate(deviations):
        warm = day - last_seen <= len(weights)
        usual = weights @ memory
        spreads[day, :, 0] = np.sqrt(np.clip(noise, *NOISE_BOUNDS))
        excess = np.where(warm[:, None], today - usual[:, None], np.nan)
        limit = LEARNING_LIMIT * scales * spreads[day]
        learnt = np.nan_to_num(mean_present(np.clip(excess, -limit, limit), 1))
        memory = np.vstack([usual if holidays[day] else usual + learnt, memory[:-1]])
        back_to_work = holidays[day - 1] and not holidays[day]
        recent = _recent_means(learnt, slots, start=0.0 if back_to_work else recent[-1])
        surprises[day] = excess - recent_weight * recent[:-1, None]
        means = mean_present(today, 1)
        seen = ~np.isnan(means)
        if holidays[day]:
            last_seen[seen & warm] = day
            continue
        heard = mean_present(np.minimum(np.abs(surprises[day]), limit) / scales, 1)
        noise += NOISE_GAIN * np.nan_to_num(heard / MEAN_ABSOLUTE_NOISE - noise)
        memory[:, seen & ~warm], noise[seen & ~warm] = means[seen & ~warm], FIRST_NOISE
        last_seen[seen] = day
    return surprises, spreads


def _recent_means(excess: Floats, slots_a_day: int, start: float = 0.0) -> Floats:
    """The mean of the last few hours before each slot, and after the last."""
    gain = recent_gain(DAY / slots_a_day)
    means, _ = lfilter([gain], [1, gain - 1], excess, zi=[(1 - gain) * start])
    return np.concatenate([[start], means])


def _fit_recent_weight(errors: Floats) -> tuple[float, Floats]:
    """The weight of the last few hours, and the errors that are left with it."""
    limit = LEARNING_LIMIT * robust_deviation(errors)
    excess = np.nan_to_num(mean_present(np.clip(errors, -limit, limit), 2)).ravel()
    recent = _recent_means(excess, errors.shape[1])[:-1]
    slope = float(excess @ recent / (recent @ recent)) if recent.any() else 0.0
    weight = round(min(max(slope, 0.0), _MOST_RECENT_WEIGHT), 2)
    return weight, errors - weight * recent.reshape(*errors.shape[:2], 1)


def _parts_of_day(steps_a_day: int, shortest_seconds: int) -> int:
    most = min(steps_a_day, DAY // shortest_seconds)
    return next(parts for parts in range(most, 0, -1) if steps_a_day % parts == 0)


def _try_profile(
    readings: Floats, usual: Floats, holidays: Flags, period: Period, parts_a_day: int
) -> _Trial:
    profile, held_out = _profile(usual, 7 if period == "week" else 1, parts_a_day)
    if period == "week":
        held_out[holidays] = held_out[np.flatnonzero(holidays) // 7 * 7 + SUNDAY]
    by_slot = mean_present(usual - held_out, 2)
    earlier = _days_back(by_slot)
    weights = _fit_weights(by_slot, earlier)
    errors = usual - held_out - (earlier @ weights[np.subtract(_DAYS_BACK, 1)])[:, :, None]
    return _Trial(period, profile, weights, readings - held_out, errors)


def _profile(usual: Floats, days: int, parts_a_day: int) -> tuple[Floats, Floats]:
    """The typical period; and for each reading, the profile of the other periods alone."""

    def by_period(values: Floats) -> Floats:
        return mean_present(values.reshape(len(usual) // days, days * parts_a_day, -1), 2)

    def by_step(values: Floats) -> Floats:
        repeated = np.broadcast_to(values, (len(usual) // days, days * parts_a_day))
        return np.repeat(repeated, usual[0].size // parts_a_day).reshape(usual.shape)

    # The season is taken out first, or gaps would leave their season's mark on the profile.
    daily = mean_present(usual - by_step(median_present(by_period(usual))), (1, 2))
    weeks = np.lib.stride_tricks.sliding_window_view(np.pad(daily, 3, constant_values=np.nan), 7)
    periods = by_period(usual - mean_present(weeks, 1)[:, None, None])
    middle = median_present(periods)
    limit = _PROFILE_LIMIT * robust_deviation(periods - middle)
    periods = np.clip(periods, middle - limit, middle + limit)
    known = ~np.isnan(periods)
    own = np.where(known, periods, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        others = (own.sum(0) - own) / (known.sum(0) - known)
    others[~np.isfinite(others)] = np.nan
    return _with_gaps_filled(mean_present(periods, 0)), by_step(others)


def _with_gaps_filled(profile: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(profile))
    return np.interp(np.arange(len(profile)), known, profile[known], period=len(profile))


def _days_back(deviations: Floats) -> Floats:
    """For each day and slot, its deviations `_DAYS_BACK`. A gap takes the latest day known."""
    days = np.arange(len(deviations))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(deviations), 0, days), axis=0)
    filled = np.take_along_axis(deviations, latest, axis=0)
    earlier = [np.where(days >= 1, filled[np.maximum(days[:, 0] - 1, 0)], np.nan)]
    for back in _DAYS_BACK[1:]:
        older = np.where(days >= back, filled[np.maximum(days[:, 0] - back, 0)], np.nan)
        earlier.append(np.where(np.isnan(older), earlier[-1], older))
    return np.stack(earlier, axis=-1)


def _fit_weights(deviations: Floats, earlier: Floats) -> Floats:
    """A weight for each day back, none negative and summing to 1, by robust least squares."""
    usable = ~np.isnan(deviations) & ~np.isnan(earlier).any(axis=-1)
    target = (deviations - earlier[..., 0])[usable]
    inputs = (earlier[..., 1:] - earlier[..., :1])[usable]
    older = np.full(len(_DAYS_BACK) - 1, 1 / len(_DAYS_BACK))
    rounds = _ROBUST_ROUNDS if len(target) >= _LEAST_FITTED_SLOTS else 0
    for _ in range(rounds):
        errors = np.abs(target - inputs @ older)
        trust = 1 / np.sqrt(
            np.maximum(errors, _TRUSTED_DEVIATIONS * robust_deviation(errors)) + 1e-300
        )
        older = np.linalg.lstsq(inputs * trust[:, None], target * trust, rcond=None)[0]
    chosen = np.maximum([1 - older.sum(), *older], 0.0)
    weights = np.zeros(max(_DAYS_BACK))
    weights[np.subtract(_DAYS_BACK, 1)] = np.round(chosen / chosen.sum(), 4)
    largest = weights.argmax()
    weights[largest] = round(weights[largest] + 1 - weights.sum(), 4)
    return weights


def _scales_by_hour(errors: Floats, steps_a_day: int, least: float) -> Floats:
    """The noise at each hour, drawn towards the whole day's where there are few samples."""
    hours = _parts_of_day(steps_a_day, HOUR)
    sizes = np.abs(errors.reshape(len(errors), hours, -1))
    for _ in range(2):
        overall = float(present(sizes).mean())
        counts = (~np.isnan(sizes)).sum(axis=(0, 2))
        means = np.nansum(sizes, axis=(0, 2)) + _SAMPLES_FOR_OWN_SCALE * overall
        scales = means / (counts + _SAMPLES_FOR_OWN_SCALE) / MEAN_ABSOLUTE_NOISE
        limit = LEARNING_LIMIT * np.minimum(
            scales, _NOISIEST_HOUR * max(robust_deviation(errors), least)
        )
        sizes = np.minimum(sizes, limit[:, None])
    scales = np.maximum(scales, max(least, overall / _QUIETEST_HOUR))
    return rounded(scales, to_scale=100 * scales.min())
