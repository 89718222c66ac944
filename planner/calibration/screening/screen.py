"""Mends a history: a spoiled stretch is left out, and a lasting step is taken out of its past."""

from collections.abc import Collection, Sequence

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR, WEEK
from cusumd.detector.errors import InputError
from cusumd.planner.calibration.grid import Grid
from cusumd.planner.calibration.screening.blame import Suspect, find_culprits
from cusumd.planner.calibration.screening.frozen import find_frozen
from cusumd.planner.calibration.screening.levels import (
    related_groups,
    relation_weights,
    without_rhythm,
)
from cusumd.planner.calibration.screening.shifts import LONG_WINDOW, SHORT_WINDOW, WEEK_OF_VALUES
from cusumd.planner.calibration.screening.stretch import Stretch, joined
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.sampling import sampling_interval
from cusumd.planner.statistics import inferred_resolution, mean_present, present

# The tuned values below are judgements.

# A shorter history cannot show what a signal's habits are.
_LEAST_HISTORY_SECONDS = 6 * DAY
# A group is searched again after each mending, at most so many times.
_MOST_ROUNDS = 12
# Related signals that step together are fitted to each other so many times over.
_SETTLING_ROUNDS = 20
# A step is a factor, as from a new meter, if that leaves this share of an offset's squared error.
_FACTOR_MUST_LEAVE = 0.5
# A new level has settled if the middle half of its values lie within this share of the step.
_SETTLED_SHARE = 0.6
# A signal that falls below this share of its size has died, and has no new level.
_DEAD_SHARE = 0.1


def screen(
    times: Floats,
    values: Floats,
    names: Sequence[str],
    *,
    timezone: str,
    holidays: Collection[int] = (),
    progress: Progress = silent,
) -> list[Stretch]:
    """Mend `values` in place, and return what was wrong with them, earliest first.

    `holidays` are local days, on which no level is judged.
    """
    if not len(times) or times[-1] - times[0] < _LEAST_HISTORY_SECONDS:
        return []
    progress("Looking for spoiled stretches", 0.0)
    stretches = []
    for name, column in zip(names, values.T, strict=True):
        stretches += _leave_out_frozen(name, times, column)
    try:
        grid = Grid(times, values, timezone, max(sampling_interval(times) or 0, HOUR))
    except InputError:  # calibration says what is wrong, in terms of its own step
        return stretches
    history = _History(times, values, names, grid, holidays)
    groups = related_groups(history.readings, grid)
    for done, group in enumerate(groups, 1):
        stretches += history.mend(group)
        progress("Looking for spoiled stretches", done / len(groups))
    return joined(stretches, SHORT_WINDOW // 2 * grid.step_seconds)


def _leave_out_frozen(name: str, times: Floats, column: Floats) -> list[Stretch]:
    stretches = []
    for rows in find_frozen(times, column):
        start, end = times[rows][[0, -1]].tolist()
        is_last = bool(np.isnan(column[rows.stop :]).all())
        stretches.append(Stretch(name, "frozen", start, end, float(column[rows.start]), is_last))
        column[rows] = np.nan
    return stretches


class _History:
    """A table, and its `readings` at each hour, which are mended together."""

    def __init__(
        self,
        times: Floats,
        values: Floats,
        names: Sequence[str],
        grid: Grid,
        holidays: Collection[int],
    ) -> None:
        self._times, self._values, self._names, self._grid = times, values, names, grid
        days = (grid.first + np.arange(grid.steps)) * grid.step_seconds // DAY
        self._is_holiday = np.isin(days, list(holidays))
        self.readings = np.empty((grid.steps, len(names)), order="F")
        for signal in range(len(names)):
            self._read(signal)
        self._resolutions = np.array([_resolution(column) for column in values.T])

    def mend(self, group: list[int]) -> list[Stretch]:
        left_out = list[Stretch]()
        steps: dict[tuple[int, int], float] = {}
        for _ in range(_MOST_ROUNDS):
            culprits = find_culprits(self.readings[:, group], self._resolutions[group], self._grid)
            if not culprits:
                break
            for culprit in culprits:
                signal, start = group[culprit.column], culprit.shift.start
                if start is None or not self._is_new_level(signal, culprit):
                    left_out += self._leave_out(signal, culprit)
                    continue
                start = next((at for _, at in steps if abs(at - start) < SHORT_WINDOW), start)
                size = self._move_past(signal, start, culprit.level)
                steps[signal, start] = steps.get((signal, start), 0.0) + size
        if len(steps) > 1:
            self._settle(group, steps)
        return left_out + [self._step(*where, size) for where, size in steps.items() if size]

    def _read(self, signal: int) -> None:
        self.readings[:, signal] = np.where(self._is_holiday, np.nan, self._grid.column(signal))

    def _is_new_level(self, signal: int, culprit: Suspect) -> bool:
        """Whether a shift lasts to the end, has settled, and leaves a live signal."""
        start, stop, size, _ = culprit.shift
        level = present(culprit.level[start:])
        if stop is not None or len(level) <= LONG_WINDOW // 2:
            return False
        scatter = np.ptp(np.quantile(level, [0.25, 0.75]))
        if len(level) < WEEK_OF_VALUES and scatter > _SETTLED_SHARE * abs(size):
            return False
        before = present(self.readings[:start, signal])[-WEEK_OF_VALUES:]
        after = present(self.readings[start:, signal])[:WEEK_OF_VALUES]
        return bool(np.abs(after).mean() > _DEAD_SHARE * np.abs(before).mean())

    def _leave_out(self, signal: int, culprit: Suspect) -> list[Stretch]:
        start, stop, size, _ = culprit.shift
        first, end = start or 0, stop or self._grid.steps
        times = self._times_of(signal, first, end)
        self._blank(signal, first, end)
        if not len(times):
            return []
        since, until = times[[0, -1]].tolist()
        return [Stretch(self._names[signal], "offset", since, until, size, is_recent=stop is None)]

    def _blank(self, signal: int, first: int, end: int) -> None:
        """Leave out some steps and one on either side, as an edge is known only so closely."""
        steps = self._grid.steps_of_rows(signal)
        self._values[(steps >= first - 1) & (steps <= end), signal] = np.nan
        self._read(signal)

    def _move_past(self, signal: int, start: int, level: Floats) -> float:
        """Move the readings before a step to the level after it, and return how far they moved."""
        grid, resolution = self._grid, self._resolutions[signal]
        offset, gain = _fit_step(self.readings[:, signal], level, start, grid)
        last_week = present(self.readings[:start, signal])[-WEEK_OF_VALUES:]
        steps, column = grid.steps_of_rows(signal), self._values[:, signal]
        past = steps < start
        column[past] += np.round((offset + gain * column[past]) / resolution) * resolution
        if grid.aggregated[signal]:  # the step came at some time within these two
            column[(steps == start - 1) | (steps == start)] = np.nan
        self._read(signal)
        return float(np.round((offset + gain * last_week.mean()) / resolution) * resolution)

    def _settle(self, group: list[int], steps: dict[tuple[int, int], float]) -> None:
        """Measure each step again, as each was first measured against relatives still unmended."""
        weights = relation_weights(self.readings[:, group], self._grid)
        if weights is None:
            return
        starts = [start for _, start in steps]
        together = [(signal, start) for signal, start in steps if starts.count(start) > 1]
        for signal, start in together * _SETTLING_ROUNDS:
            unexplained = self.readings[:, group] @ weights[group.index(signal)]
            level = without_rhythm(unexplained, self._grid).values
            steps[signal, start] += self._move_past(signal, start, level)

    def _step(self, signal: int, start: int, size: float) -> Stretch:
        first, last = self._times_of(signal, start, self._grid.steps)[[0, -1]].tolist()
        return Stretch(self._names[signal], "step", first, last, size, last - first < WEEK)

    def _times_of(self, signal: int, first: int, end: int) -> Floats:
        steps = self._grid.steps_of_rows(signal)
        return self._times[(steps >= first) & (steps < end) & ~np.isnan(self._values[:, signal])]


def _resolution(column: Floats) -> float:
    """It is 0 for a signal that mostly holds one value, whose other values are its other states."""
    samples = present(column)
    if not len(samples) or np.mean(samples == np.median(samples)) >= 0.5:
        return 0.0
    return inferred_resolution(samples)


def _fit_step(readings: Floats, level: Floats, start: int, grid: Grid) -> tuple[float, float]:
    """Return the offset, or the gain, that a step added to the readings. The other is 0.

    A gain shows as a larger step at those hours of the day when the readings are high.
    """
    known = np.flatnonzero(~np.isnan(level))
    before, after = known[known < start][-WEEK_OF_VALUES:], known[known >= start][:WEEK_OF_VALUES]
    if not len(before) or not len(after):
        return 0.0, 0.0

    def by_hour(values: Floats, steps: Integers) -> Floats:
        chosen = np.full(len(values), np.nan)
        chosen[steps] = values[steps]
        return mean_present(grid.in_rows(chosen, grid.steps_a_day or 1)[0], 0)

    offset = float(np.median(level[after]) - np.median(level[before]))
    rises = by_hour(level, after) - by_hour(level, before)
    rises, usual = present(rises), by_hour(readings, before)[~np.isnan(rises)]
    if len(rises) < SHORT_WINDOW or not usual.any():
        return offset, 0.0
    gain = float(rises @ usual / (usual @ usual))
    is_factor = np.square(rises - gain * usual).mean() < _FACTOR_MUST_LEAVE * rises.var()
    return (0.0, gain) if is_factor else (offset, 0.0)
