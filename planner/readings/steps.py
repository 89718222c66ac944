"""The step for a history whose rates or held values must be worked out before it is calibrated."""

from collections.abc import Mapping, Sequence

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, GAP_STEPS, HOUR, format_duration
from cusumd.detector.errors import InputError, listed
from cusumd.planner.readings.sampling import sampling_interval

# The tuned values below are judgements, unless their comment names a source.

_ROUND_STEPS = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 2, 3, 4, 6, 12, 24)),
)
# With fewer units than this in a step, a register's rounding hides the day's rhythm.
_LEAST_UNITS = 1.5
# A step is never made so long that the history has fewer of them.
_LEAST_STEPS = 50
# Times are even if they fall within this part of a step of a whole step, in this share of the gaps.
_EVEN_WITHIN, _EVEN_SHARE = 0.2, 0.8
# Gaps beyond this quantile, or beyond so many medians, are outages that no step should cover.
_LONGEST_QUANTILE, _OUTAGE_MEDIANS = 0.97, 5
# A round step may be shorter than the usual interval by up to this factor.
_MOST_SHORTENING = 1.2
# Reports keep to a scan if they fall within this part of a step of it, in this share of the gaps.
_SCAN_WITHIN, _SCAN_SHARE = 0.1, 0.9
# More than this share of the gaps must also be a single scan long.
_SINGLE_SCAN_SHARE = 0.02
# A total reports by pulses if its gaps vary by more than this share of their mean.
_PULSED_SPREAD = 0.1


def choose_step(
    times: Floats,
    columns: Mapping[str, Floats],
    totals: Sequence[str],
    given: float | None,
    hold_seconds: float | None,
    notes: list[str],
) -> float:
    """Return the step that is given, or else the history's own.

    If every signal is a total that rises too slowly for the history's own step, it is made longer.
    """
    sampled = [times[~np.isnan(column)] for column in columns.values()]
    if not any(len(own) and own[-1] > own[0] for own in sampled):
        raise InputError("the history needs values at two or more different times")
    only_totals = len(totals) == len(columns)
    if given:
        step = given
    elif hold_seconds:
        step = _scan(sampled)
    else:
        step = _interval(sampled, stretch=only_totals)
    if hold_seconds and hold_seconds < step:
        raise InputError(f"`hold` must be at least the step, which is {format_duration(step)}")
    needs = {name: _LEAST_UNITS * _unit_seconds(times, columns[name]) for name in totals}
    if not (coarse := [name for name in totals if needs[name] > step]):
        return step
    needed = min(*(needs[name] for name in coarse), (times[-1] - times[0]) / _LEAST_STEPS, DAY)
    longer = next(length for length in _ROUND_STEPS if length >= needed)
    concern = f"these totals rise by only a unit or so in {format_duration(step)}: {listed(coarse)}"
    if longer <= step:
        return step
    if given or len(coarse) < len(columns):
        notes.append(f"{concern}. Small lies show better with `step='{format_duration(longer)}'`.")
        return step
    notes.append(f"{concern}. So the step is {format_duration(longer)}; `step` sets another.")
    return longer


def _interval(sampled: list[Floats], *, stretch: bool) -> float:
    """The usual interval. With `stretch`, uneven times get a round step that leaves few gaps."""
    known = [(interval, times) for times in sampled if (interval := sampling_interval(times))]
    step, times = sorted(known, key=lambda pair: pair[0])[len(known) // 2]
    gaps = np.diff(times)
    is_even = np.mean(np.abs(gaps / step - np.rint(gaps / step)) < _EVEN_WITHIN) > _EVEN_SHARE
    if not stretch or (is_even and (DAY % step < 1e-6 or step % DAY == 0)):
        return step
    median, longest = np.quantile(gaps, [0.5, _LONGEST_QUANTILE])
    least = max(min(longest, _OUTAGE_MEDIANS * median) / GAP_STEPS, step / _MOST_SHORTENING)
    return next((length for length in _ROUND_STEPS if length >= least > 0.5), step)


def _scan(sampled: list[Floats]) -> float:
    """The scan that reports on change keep to. With none, a round step of their usual spacing."""
    gaps = np.concatenate([np.diff(times) for times in sampled])
    gaps = gaps[gaps > 0]
    for step in reversed(_ROUND_STEPS):
        on_the_scan = np.abs(gaps / step - np.maximum(np.rint(gaps / step), 1)) < _SCAN_WITHIN
        single_scans = np.mean(gaps < (1 + _SCAN_WITHIN) * step)
        if on_the_scan.mean() > _SCAN_SHARE and single_scans > _SINGLE_SCAN_SHARE:
            return step
    return next((length for length in reversed(_ROUND_STEPS) if length <= np.median(gaps)), 1)


def _unit_seconds(times: Floats, totals: Floats) -> float:
    """The mean time that a total takes to rise by a unit: the least by which its changes differ."""
    known = ~np.isnan(totals)
    changes, seconds = np.diff(totals[known]), np.diff(times[known])
    rises = changes[changes > 0]
    if not len(rises):
        return 0.0
    usual = (changes >= 0) & (changes <= np.quantile(rises, 0.99))
    levels = np.unique(np.round(changes[usual] / rises.min(), 3)) * rises.min()
    # A total that reports each unit as it comes has changes of one size, at uneven times.
    is_pulsed = np.std(seconds) > _PULSED_SPREAD * np.mean(seconds)
    unit = np.diff(levels).min() if len(levels) > 1 else levels[0] * is_pulsed
    return float(unit * seconds[usual].sum() / changes[usual].sum())
