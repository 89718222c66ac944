"""The step for a history whose rates or held values must be worked out before it is calibrated."""

from collections.abc import Mapping, Sequence

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, format_duration
from cusumd.detector.core.totals import GAP_STEPS
from cusumd.detector.errors import InputError, listed
from cusumd.planner.readings.sampling import sampling_interval

_ROUND_STEPS = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 2, 3, 4, 6, 12, 24)),
)
# With fewer units than this in a step, a register's rounding hides the day's rhythm.
_LEAST_UNITS = 1.5
_LEAST_STEPS = 50


def choose_step(
    times: Floats,
    columns: Mapping[str, Floats],
    totals: Sequence[str],
    given: float | None,
    hold_seconds: float | None,
    notes: list[str],
) -> float:
    """Return the step given or else the history's own, made longer if all are coarse totals."""
    sampled = [times[~np.isnan(column)] for column in columns.values()]
    if not any(len(each) and each[-1] > each[0] for each in sampled):
        raise InputError("the history needs values at two or more different times")
    only_totals = len(totals) == len(columns)
    step = given or (_scan(sampled) if hold_seconds else _interval(sampled, stretch=only_totals))
    if hold_seconds and hold_seconds < step:
        raise InputError(f"`hold` must be at least the step, which is {format_duration(step)}")
    needs = {name: _LEAST_UNITS * _unit_seconds(times, columns[name]) for name in totals}
    if not (coarse := [name for name in totals if needs[name] > step]):
        return step
    needed = min(*(needs[name] for name in coarse), (times[-1] - times[0]) / _LEAST_STEPS, DAY)
    longer = next(each for each in _ROUND_STEPS if each >= needed)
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
    is_even = np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.2) > 0.8
    if not stretch or (is_even and (DAY % step < 1e-6 or step % DAY == 0)):
        return step
    median, longest = np.quantile(gaps, [0.5, 0.97])
    least = max(min(longest, 5 * median) / GAP_STEPS, step / 1.2)  # beyond that are outages
    return next((each for each in _ROUND_STEPS if each >= least > 0.5), step)


def _scan(sampled: list[Floats]) -> float:
    """The scan that reports on change keep to. With none, a round step of their usual spacing."""
    gaps = np.concatenate([np.diff(times) for times in sampled])
    gaps = gaps[gaps > 0]
    for step in reversed(_ROUND_STEPS):
        on_the_scan = np.abs(gaps / step - np.maximum(np.rint(gaps / step), 1)) < 0.1
        if on_the_scan.mean() > 0.9 and np.mean(gaps < 1.1 * step) > 0.02:
            return step
    return next((each for each in reversed(_ROUND_STEPS) if each <= np.median(gaps)), 1)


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
    is_pulsed = np.std(seconds) > 0.1 * np.mean(seconds)
    unit = np.diff(levels).min() if len(levels) > 1 else levels[0] * is_pulsed
    return float(unit * seconds[usual].sum() / changes[usual].sum())
