"""Finds where a level shifts abruptly, by far more than is its habit.

The change at a step is the median of a window after it, less the median of a window before it.
An edge is an abrupt peak in those changes. Two opposite edges enclose a stretch, and an edge
with no partner is a lasting step if the level stays. A storm or a season is neither, because it
builds up or fades away. Nor is a shift that the level might as well have wandered by.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.calibration.screening.habit import habitual_size

# Windows are counted in values, which are hours unless the signal is sampled less often. Each is
# odd, so as to have a middle, and shows a stretch of over half its length.
LONG_WINDOW, SHORT_WINDOW = 25, 7
WEEK_OF_VALUES = 168
_MONTH_OF_VALUES = 4 * WEEK_OF_VALUES

# The tuned values below are judgements, checked against the public records of docs/data.md.

# A stretch's two edges are on average so many times the habitual change.
_STRETCH_STRENGTH = 2.5
# An edge that stands alone is half the evidence, so it must be stronger.
_LONE_STRENGTH = 3.0
# A few hours spoil a model little, and honest ones are often rough, so they must be stronger still.
_BRIEF_FACTOR = 2.0
# The habitual change is at least so many times the median one, which is 2 standard deviations.
_LEAST_HABIT = 3.0
# An edge is abrupt if this share of it comes from one pair of values to the next.
_ABRUPT_SHARE = 0.4
# Two changes are alike if the smaller is at least this share of the larger.
_ALIKE = 0.5
# An edge takes another partner than the earliest, if that share is then higher by this much.
_CLEARLY_MORE_ALIKE = 0.2
# Three quarters of a stretch's values are off by this share of its edges. A meter that reads a
# percentage too high is off by little at night.
_OFF_SHARE = 1 / 3
# A lasting step is still there over each of these spans, before it and after it.
_LASTING_SPANS = (WEEK_OF_VALUES // 2, WEEK_OF_VALUES, _MONTH_OF_VALUES)
# A shift is so many times the width of the band that the level wanders in, in the weeks about it.
_TIMES_THE_WANDER = 2.0
# A stretch of up to a day and a half is so many times the frequent jumps, such as a pump's.
_BRIEF_VALUES, _TIMES_THE_JUMPS, _JUMP_QUANTILE = 36, 1.5, 0.98
# The history must hold so many windows, to show its habits.
_LEAST_WINDOWS = 6


class LevelShift(NamedTuple):
    """The steps from `start` until `stop` are off by `size`.

    One that runs to an end of the history has None there. `strength` is in habitual changes.
    """

    start: int | None
    stop: int | None
    size: float
    strength: float

    @property
    def edges(self) -> list[tuple[int, float]]:
        """Each step at which the level changes, and by how much."""
        both = [(self.start, self.size), (self.stop, -self.size)]
        return [(step, change) for step, change in both if step is not None]


class _Edge(NamedTuple):
    at: int
    change: float
    strength: float


def find_shifts(level: Floats, step_seconds: float, least_change: float) -> list[LevelShift]:
    """Return the stretches in a level, or if it has none, its lasting steps.

    A change of `least_change` is taken for habitual, even if the history shows none so large.
    """
    steps = np.flatnonzero(~np.isnan(level))
    values = level[steps]
    stretches, lone = list[LevelShift](), list[LevelShift]()
    for window in (LONG_WINDOW, SHORT_WINDOW):
        if len(values) < _LEAST_WINDOWS * window:
            continue
        edges = _edges(values, steps, window, step_seconds, least_change)
        stretches += _stretches(values, edges, window)
        for edge in edges:
            if edge.strength >= _LONE_STRENGTH:
                lone += _lone_shift(values, edge, window)
    for shifts in (stretches, lone):
        if plain := [shift for shift in shifts if _stands_out(shift, values, stretches, lone)]:
            return [_in_steps(shift, steps) for shift in plain]
    return []


def changes(values: Floats, window: int) -> Floats:
    """Return the change in the median at each value. It is 0 within half a window of an end.

    >>> changes(np.array([1.0, 1, 1, 1, 5, 5, 5, 5]), 3).tolist()
    [0.0, 0.0, 0.0, 4.0, 4.0, 4.0, 0.0, 0.0]
    """
    half, count = window // 2, len(values)
    medians = median_filter(np.pad(values, window, mode="symmetric"), window)
    after, before = medians[window + half :], medians[window - half - 1 :]
    difference = np.asarray(after[:count] - before[:count])
    difference[: half + 1] = difference[count - half :] = 0.0
    return difference


def _edges(
    values: Floats, steps: Integers, window: int, step_seconds: float, least_change: float
) -> list[_Edge]:
    """Return the abrupt changes that are strong enough to be one side of a stretch, in order."""
    change = changes(values, window)
    peaks = np.concatenate([_peaks(change, window), _peaks(-change, window)])
    habit = max(
        habitual_size(np.abs(change[peaks]), (steps[-1] - steps[0]) * step_seconds),
        _LEAST_HABIT * float(np.median(np.abs(change))),
        least_change,
    )
    if window == SHORT_WINDOW:
        habit *= _BRIEF_FACTOR
    edges = {}
    for peak in peaks[np.abs(change[peaks]) > habit]:
        at = _crossing(values, peak, change[peak], window)
        if change[at] * change[peak] > 0 and _is_abrupt(values, at, change[at], window):
            # A level wanders during a gap, by the square root of its length.
            spacing = np.diff(steps[max(at - window // 2, 0) : at + window // 2 + 1])
            wander = np.sqrt(spacing.mean() / np.median(spacing))
            edges[at] = _Edge(at, float(change[at]), abs(change[at]) / habit / wander)
    return sorted(edges.values())


def _peaks(change: Floats, window: int) -> Integers:
    """Find the rises that are the highest for a window on either side. A flat top counts once."""
    tops = np.flatnonzero((change > 0) & (change == maximum_filter1d(change, 2 * window + 1)))
    return tops[np.diff(tops, prepend=-window - 1) > window]


def _crossing(values: Floats, peak: int, change: float, window: int) -> int:
    """Find the value near a peak at which the level crosses half way. A median's peak is flat."""
    half_way = np.median(values[max(peak - window, 0) : peak]) + change / 2
    first = max(peak - window // 2 - 1, 0)
    votes = np.clip((values[first : peak + window // 2 + 1] - half_way) / change, -0.5, 0.5)
    return int(first + np.cumsum(votes)[:-1].argmin() + 1)


def _is_abrupt(values: Floats, at: int, change: float, window: int) -> bool:
    reach = window // 4 + 2
    near = values[max(at - reach, 0) : at + reach]
    pairs = (near[1:] + near[:-1]) / 2
    return bool(np.any((pairs[2:] - pairs[:-2]) / change >= _ABRUPT_SHARE))


def _stretches(values: Floats, edges: list[_Edge], window: int) -> Iterator[LevelShift]:
    """Pair edges from the earliest on, so that the time between two stretches is not one too."""
    longest = LONG_WINDOW
    if window == LONG_WINDOW:  # too much would be lost with a longer one, which counts as two steps
        longest = min(max(_MONTH_OF_VALUES, len(values) // 4), len(values) // 2)
    free_from = 0
    for first in edges:
        last = _next_return(first, edges)
        if last is None or first.at < free_from or last.at - first.at > longest:
            continue
        if _has_better_partner(last, first, edges):
            continue
        strength = (first.strength + last.strength) / 2
        size = (first.change - last.change) / 2
        before, after = values[: first.at][-window:], values[last.at :][:window]
        inside = values[first.at : last.at] - (np.median(before) + np.median(after)) / 2
        if strength >= _STRETCH_STRENGTH and _stays_off(inside, size):
            free_from = last.at + 1
            yield LevelShift(first.at, last.at, size, strength)


def _next_return(edge: _Edge, edges: list[_Edge]) -> _Edge | None:
    later = (other for other in edges if other.at > edge.at)
    return next((other for other in later if _likeness(edge, other) >= _ALIKE), None)


def _has_better_partner(last: _Edge, first: _Edge, edges: list[_Edge]) -> bool:
    """Whether `first` is rather a lasting step, since `last` undoes another edge more exactly."""
    rivals = [edge for edge in edges if first.at < edge.at < last.at]
    rivals += filter(None, [_next_return(last, edges)])
    to_beat = _likeness(first, last) + _CLEARLY_MORE_ALIKE
    return any(_likeness(rival, last) > to_beat for rival in rivals)


def _likeness(one: _Edge, other: _Edge) -> float:
    """Return 1 for edges that cancel exactly, and less the more they differ."""
    ratio = -one.change / other.change
    return min(ratio, 1 / ratio) if ratio > 0 else 0.0


def _lone_shift(values: Floats, edge: _Edge, window: int) -> Iterator[LevelShift]:
    """Take an edge for a lasting step, or for the end of a stretch that opens the history."""
    before, after = values[: edge.at], values[edge.at :]
    if window == SHORT_WINDOW and min(len(before), len(after)) > LONG_WINDOW // 2:
        return
    for span in _LASTING_SPANS:
        if not _is_alike(np.median(after[:span]) - np.median(before[-span:]), edge.change):
            return
    if len(before) < min(WEEK_OF_VALUES, len(after)):
        yield LevelShift(None, edge.at, -edge.change, edge.strength)
    else:
        yield LevelShift(edge.at, None, edge.change, edge.strength)


def _stands_out(
    shift: LevelShift, values: Floats, stretches: list[LevelShift], lone: list[LevelShift]
) -> bool:
    """Whether a shift is far beyond what the level does when it and its like are taken out."""
    places = [at for at, _ in shift.edges]
    is_brief = len(values[shift.start : shift.stop]) <= _BRIEF_VALUES
    jump = np.quantile(np.abs(np.diff(values)), _JUMP_QUANTILE)
    if is_brief and abs(shift.size) < _TIMES_THE_JUMPS * jump:
        return False
    mended = values.copy()
    paired = [at for stretch in stretches for at, _ in stretch.edges]
    for step in lone:
        ((at, change),) = step.edges
        if all(abs(at - other) > LONG_WINDOW // 2 for other in paired):
            mended[:at] += change
            paired.append(at)
    inside = mended[shift.start : shift.stop].copy()
    for stretch in stretches:
        mended[stretch.start : stretch.stop] = np.nan
    near = mended[max(places[0] - _MONTH_OF_VALUES, 0) : places[-1] + _MONTH_OF_VALUES]
    near = near[~np.isnan(near)]
    low, middle, high = np.quantile(median_filter(near, LONG_WINDOW), [0.05, 0.5, 0.95])
    if shift in stretches and not _stays_off(inside - middle, shift.size):
        return False
    return bool(abs(shift.size) >= _TIMES_THE_WANDER * (high - low))


def _in_steps(shift: LevelShift, steps: Integers) -> LevelShift:
    """Count a shift's ends in steps of the grid, where they were counted in values."""
    return shift._replace(
        start=None if shift.start is None else int(steps[shift.start]),
        stop=None if shift.stop is None else int(steps[shift.stop - 1]) + 1,
    )


def _is_alike(one: float, other: float) -> bool:
    return bool(_ALIKE <= one / other <= 1 / _ALIKE)


def _stays_off(offsets: Floats, size: float) -> bool:
    return bool(np.quantile(offsets / size, 0.25) >= _OFF_SHARE)
