"""A signal's level: what is left of it without its rhythm, and perhaps without its relatives."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY, HOUR
from cusumd.planner.calibration.grid import Grid
from cusumd.planner.calibration.regression import linked_groups
from cusumd.planner.calibration.screening.shifts import LONG_WINDOW, changes
from cusumd.planner.statistics import (
    correlations,
    mean_present,
    median_present,
    present,
    spread_over,
)

# A median over fewer days or weeks than this would take one fault for the rhythm.
_LEAST_PERIODS = 3
# From noon on Friday to noon on Monday, in hours since Monday began.
_WEEKEND_STARTS, _WEEKEND_ENDS = 4 * 24 + 12, 12

# The tuned values below are judgements.

# A holiday changes a level as a weekend does, so this share of a weekend's change is habitual.
_WEEKEND_SHARE = 0.6
# Signals are related if their changes from day to day are correlated by this much.
_WEAKEST_LINK = 0.5
# The most rows that are fitted, which bounds the time.
_FITTED_ROWS = 5000
# Each round of the fit drops the rows beyond so many times the median squared distance.
_TRIMMING_ROUNDS, _TRUSTED_DISTANCE = 3, 6
# This share is added to each variance, so that exact copies get finite weights.
_RIDGE = 1e-6


class LevelSeries(NamedTuple):
    """A level at each step, in the signal's units, and a change in it that a holiday could make."""

    values: Floats
    holiday_change: float


def without_rhythm(column: Floats, grid: Grid) -> LevelSeries:
    """Take out the median day and the median week, where the history is long enough for each."""
    steps_a_day = grid.steps_a_day
    if not steps_a_day or _periods(column, grid, steps_a_day) < _LEAST_PERIODS:
        return LevelSeries(column, 0.0)
    days, history = grid.in_rows(column, steps_a_day)
    typical_day = median_present(days - mean_present(days, 1)[:, None])
    level = (days - typical_day).ravel()[history]
    if _periods(column, grid, 7 * steps_a_day) < _LEAST_PERIODS:
        return LevelSeries(level, 0.0)

    # A running median follows the seasons and a lasting step, so neither gets into the week.
    known = ~np.isnan(level)
    seasons = np.full(len(level), np.nan)
    seasons[known] = median_filter(level[known], 7 * steps_a_day | 1)
    weeks, history = grid.in_rows(level - seasons, 7 * steps_a_day)
    typical_week = np.nan_to_num(median_present(weeks))
    weekend = float(np.abs(changes(np.tile(typical_week, 4), LONG_WINDOW)).max())
    rhythm = np.tile(typical_week, len(weeks))[history]
    return LevelSeries(level - rhythm, _WEEKEND_SHARE * weekend)


def unlearnt_weekends(column: Floats, grid: Grid) -> Flags:
    """Mark the steps at which a weekend could change a level whose week is not known."""
    if grid.steps_a_day and _periods(column, grid, 7 * grid.steps_a_day) >= _LEAST_PERIODS:
        return np.zeros(grid.steps, dtype=bool)
    hours = (grid.first + np.arange(grid.steps)) * grid.step_seconds % (7 * DAY) / HOUR
    return np.asarray((hours >= _WEEKEND_STARTS) | (hours <= _WEEKEND_ENDS))


def related_groups(readings: Floats, grid: Grid) -> list[list[int]]:
    """Divide the columns into groups that move together. One that has no relative stands alone."""
    sample = _daily_changes(readings, grid)
    groups = []
    if len(sample):
        # Signs are used, so that a gross fault cannot break the link that would show it.
        links = np.sin(np.pi / 2 * np.abs(correlations(np.sign(sample))))
        groups = linked_groups(links, sample, len(sample), _WEAKEST_LINK)
    grouped = {member for group in groups for member in group}
    return groups + [[column] for column in range(readings.shape[1]) if column not in grouped]


def relation_weights(readings: Floats, grid: Grid) -> Floats | None:
    """Return a row of weights for each column, which leave what the others do not explain of it.

    They are fitted to changes over a day, which a fault spoils only at its edges.
    """
    sample = _daily_changes(readings, grid)
    sample = sample[~np.isnan(sample).any(axis=1)]
    count = readings.shape[1]
    if count < 2 or len(sample) <= 2 * count:
        return None
    spreads = np.abs(sample).mean(axis=0)
    if not spreads.all():
        return None
    sample = trusted = sample / spreads
    for _ in range(_TRIMMING_ROUNDS):
        moments = trusted.T @ trusted / len(trusted)
        precision = np.linalg.inv(moments + _RIDGE * np.diag(moments.diagonal() + 1))
        distances = ((sample @ precision) * sample).sum(axis=1)
        trusted = sample[distances <= _TRUSTED_DISTANCE * np.median(distances)]
    return np.asarray(precision / precision.diagonal()[:, None] * spreads[:, None] / spreads)


def _daily_changes(readings: Floats, grid: Grid) -> Floats:
    day = grid.steps_a_day or 1
    rows = spread_over(np.arange(day, len(readings)), _FITTED_ROWS)
    return np.asarray(readings[rows] - readings[rows - day])


def _periods(column: Floats, grid: Grid, steps: int) -> float:
    """Count the periods that have a value at a typical one of their steps."""
    counts = (~np.isnan(grid.in_rows(column, steps)[0])).sum(axis=0)
    return float(np.median(counts[counts > 0])) if len(present(column)) else 0.0
