"""Running totals in a history: which columns are, and what their rules should say."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import HOUR, WallClock
from cusumd.detector.core.totals import NEAR_ZERO, Register
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.planner.readings.exclusions import Exclusion, is_excluded
from cusumd.planner.readings.faults import find_faults

# The tuned values below are judgements, unless their comment names a source.

# A signal must rise so many times before it can be taken for a total.
_LEAST_RISES = 30
# A total's other falls, which are glitches, number at most this share of its rises.
_MOST_BACKWARD_SHARE = 0.02
# Its restarts from zero number at most this share of its rises.
_MOST_RESTART_SHARE = 0.25
# An honest rate stays within this factor of those in the history.
_RATE_MARGIN = 2.0
# A trend must show between all of so many equal parts of the history.
_PARTS = 10


def is_total(values: Floats) -> bool:
    """Whether a signal plainly is a running total: it only rises, but for starting again.

    >>> hours = np.arange(200.0)
    >>> is_total(np.cumsum(2 + np.sin(hours)) % 100), is_total(2 + np.sin(hours / 40))
    (True, False)
    """
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises = changes[changes > 0]
    if len(rises) < _LEAST_RISES:
        return False
    restarts = np.count_nonzero(_restarts(known))
    is_clock = restarts and np.ptp(rises) == 0 and changes.all()  # such as the hour of the day
    return bool(
        np.count_nonzero(changes < 0) - restarts <= _MOST_BACKWARD_SHARE * len(rises)
        and restarts <= _MOST_RESTART_SHARE * len(rises)
        and not is_clock
    )


def net_trend(values: Floats) -> int:
    """1 if a signal gains in each tenth of its history, as a two-way meter does; -1 if it loses.

    >>> hours = np.arange(2400.0)
    >>> net_trend(np.cumsum(0.2 + np.sin(hours))), net_trend(-hours), net_trend(np.sin(hours))
    (1, -1, 0)
    """
    known = values[~np.isnan(values)]
    if len(known) < _PARTS * _LEAST_RISES:
        return 0
    parts = known[: len(known) // _PARTS * _PARTS].reshape(_PARTS, -1)
    lows, highs = np.quantile(parts, [0.25, 0.75], axis=1)
    if (lows[1:] > highs[:-1]).all():
        return 1
    if (highs[1:] < lows[:-1]).all():
        return -1
    return 0


def _restarts(totals: Floats) -> Flags:
    """Mark the changes in which a total that has risen falls to near zero."""
    before, after, changes = totals[:-1], totals[1:], np.diff(totals)
    one_step = _RATE_MARGIN * np.quantile(changes[changes > 0], 0.99)
    near_zero = after <= np.maximum(NEAR_ZERO * before, np.minimum(one_step, before / 2))
    return np.asarray((changes < 0) & (before > 0) & near_zero)


def rates(
    times: Floats, totals: Floats, rule: ReadingRule, step_seconds: float, clock: WallClock
) -> tuple[Floats, Floats]:
    """The end of each step and its increase an hour, from the detector's own `Register`."""
    register = Register(rule, step_seconds, clock)
    steps = chain.from_iterable(map(register.rates, times.tolist(), totals.tolist()))
    ends, values = np.fromiter(chain.from_iterable(steps), np.float64).reshape(-1, 2).T
    return ends, values


def rate_range(
    times: Floats, totals: Floats, step_seconds: float, exclusions: Sequence[Exclusion] = ()
) -> tuple[float, float] | None:
    """Bounds that an honest rate keeps well within. None if the total never rises.

    Across an exclusion the meter may have been stopped or replaced, so that change doesn't count.
    """
    changes = np.diff(totals)
    changes[is_excluded(times[:-1], times[1:], exclusions)] = np.nan
    if not (changes > 0).any():
        return None
    changes[_restarts(totals)] = np.nan
    changes[find_faults(times[1:], changes)] = np.nan
    steepest_fall = np.nanmin(changes, initial=0.0) / step_seconds * HOUR
    first_of_step = np.unique(times // step_seconds, return_index=True)[1]
    times, totals = times[first_of_step], totals[first_of_step]
    speeds = np.diff(totals) / np.maximum(np.diff(times), step_seconds / 2) * HOUR
    speeds[is_excluded(times[:-1], times[1:], exclusions)] = np.nan
    if not (speeds > 0).any():
        return None
    speeds[_restarts(totals)] = np.nan
    speeds[find_faults(times[1:], speeds)] = np.nan
    lowest, highest = min(steepest_fall or np.inf, np.nanmin(speeds)), np.nanmax(speeds)
    bounds = (min(lowest / _RATE_MARGIN, lowest * _RATE_MARGIN), max(highest, 0) * _RATE_MARGIN)
    return float(f"{bounds[0]:.3g}"), float(f"{bounds[1]:.3g}")
