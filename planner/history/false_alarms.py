"""How often charts alarm and page on a record.

A CUSUM that restarts at each alarm has no closed form, and Python is too slow to step through a
year of minutes. So the record is cut into segments that are stepped through side by side, with all
the charts and levels at once. Each segment first runs over the end of the one before. That makes
it exact wherever the statistic touched 0 there, and as good as exact elsewhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Flags, Floats, Integers, cusum_path
from cusumd.detector.noise import soften_array
from cusumd.detector.plan.file import IncidentRule, Sides
from cusumd.planner.history.record import Series

LOWEST_LEVEL = 0.25

Singles = NDArray[np.float32]

_SEGMENT_DAYS = 2
_SEGMENT_STEPS = (128, 2048)
_LEVELS = 20
_LEAST_COUNTED = 4
_CLIFF = 3.0
_TAIL_RANKS = 12
_TAIL_SHAPE = 2.5
_INCIDENT_STEPS = (4, 16, 64, 256)
_BLOCK_CELLS = 500_000


def towards(r: Floats, sides: Sides) -> Floats:
    """r as each watched side sees it, along a new first axis."""
    return np.array({"up": [r], "down": [-r], "both": [r, -r], "abs": [np.abs(r)]}[sides])


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart on a series, but for its thresholds."""

    series: Series
    sides: Sides
    drift: float
    rule: IncidentRule

    @property
    def evidence(self) -> Floats:
        """The clipped r, by side and step."""
        return towards(soften_array(self.series.r, self.series.clip), self.sides)


class Run(NamedTuple):
    """What some charts did together at one level, by side and step."""

    alarmed: Flags
    statistics: Singles | None


def run(
    charts: Sequence[Chart], thresholds: Floats, steps_a_day: int, *, keep_statistics: bool = False
) -> list[Run]:
    """Run one sensor's charts at several levels: `thresholds` are by level, chart and step.

    They repeat if they are shorter than the record. Kept statistics are by chart, side and step,
    as each step finds them.
    """
    steps = len(charts[0].series.r)
    length = int(np.clip(_SEGMENT_DAYS * steps_a_day, *_SEGMENT_STEPS))
    lead = length // 2
    at = np.arange(-lead, length)[:, None] + np.arange(0, steps, length)
    z = np.array([(chart.evidence - chart.drift).astype(np.float32) for chart in charts])
    z = np.pad(z, ((0, 0), (0, 0), (0, length + lead)), constant_values=np.nan)
    z = np.ascontiguousarray(np.moveaxis(z[..., at], 2, 0))  # by row, chart, side and segment
    gaps = np.isnan(z)
    z[gaps] = 0.0
    limits = thresholds.astype(np.float32)[:, :, None, :]
    statistic = np.zeros((len(limits), *z.shape[1:]), np.float32)
    zeros = np.zeros_like(statistic)
    alarmed = np.zeros((len(at), len(limits), *z.shape[2:]), bool)
    kept = np.zeros((len(at) if keep_statistics else 0, *statistic.shape), np.float32)
    for row, step in enumerate(at):
        if keep_statistics:
            kept[row] = statistic
        statistic += z[row]
        np.maximum(statistic, zeros, out=statistic)
        if limits.shape[-1] == 1:
            over = statistic > limits
        else:  # a gap raises no alarm, even if the threshold drops
            over = (statistic > limits[..., step % limits.shape[-1]]) & ~gaps[row]
        alarmed[row] = over[:, 0] if len(charts) == 1 else over.any(axis=1)
        statistic *= ~alarmed[row][:, None]

    def in_order(rows: NDArray[np.generic]) -> NDArray[np.generic]:
        by_segment = np.moveaxis(rows[lead:], 0, -1)
        return by_segment.reshape(*by_segment.shape[:-2], -1)[..., :steps]

    found = in_order(kept) if keep_statistics else [None] * len(limits)
    return [Run(*pair) for pair in zip(in_order(alarmed), found, strict=True)]


class Count(NamedTuple):
    """A record's alarms and pages, and the steps at which an incident was open."""

    alarms: int
    pages: int
    inside: Flags


def count(charts: Sequence[Chart], runs: Sequence[Run]) -> list[Count]:
    """Gather each run's alarms into incidents.

    An incident lasts until the evidence of each of its alarms is spent. That is near the
    detector's rule, and `rehearsal` measures the difference.
    """
    anywhere = np.logical_or.reduce([each.alarmed for each in runs])
    closes = np.zeros(anywhere.shape, np.intp)
    for chart in charts:
        for side, alarmed in enumerate(anywhere):
            steps = np.flatnonzero(alarmed)
            closes[side, steps] = np.maximum(closes[side, steps], _spent(chart, side, steps))
    counts = []
    for each in runs:
        steps = np.flatnonzero(each.alarmed.any(axis=0))
        ends = np.maximum.accumulate((closes[:, steps] * each.alarmed[:, steps]).max(axis=0))
        opens = steps > np.concatenate([[-1], ends[:-1]])
        edges = np.zeros(anywhere.shape[1] + 1, np.int8)
        edges[steps[opens]], edges[ends[np.roll(opens, -1)]] = 1, -1
        inside = np.cumsum(edges[:-1], dtype=np.int8) > 0
        counts.append(Count(int(np.count_nonzero(each.alarmed)), int(opens.sum()), inside))
    return counts


def _spent(chart: Chart, side: int, alarms: Integers) -> Integers:
    """The step at which each alarm's evidence would be spent, if no other alarm came."""
    series, rule = chart.series, chart.rule
    observer, lengths = series.residual.observer, np.full(len(alarms), _INCIDENT_STEPS[-1])
    for longest in _INCIDENT_STEPS:  # most end soon, so only the rest are followed further
        running = np.flatnonzero(lengths == _INCIDENT_STEPS[-1])
        for some in np.array_split(running, len(running) * longest // _BLOCK_CELLS + 1):
            r = series.r.take(alarms[some] + np.arange(longest)[:, None], mode="clip")
            r = soften_array(observer.withheld(r) if observer else r, series.clip)
            losses = np.nan_to_num(rule.drift - towards(r[1:], chart.sides)[side])
            over = cusum_path(losses, rule.cap - (rule.first or rule.cap)) >= rule.cap
            lengths[some] = np.where(over.any(axis=0), over.argmax(axis=0) + 1, lengths[some])
    return np.asarray(np.minimum(alarms + lengths, len(series.r)))


class Curve:
    """For one chart alone, the level at which its record holds so many alarms, or pages."""

    def __init__(self, chart: Chart, steps_a_day: int, most: float, *, pages: bool) -> None:
        """`most` is the highest count that will be asked for."""
        self.chart = chart
        # Restarts only lower the statistic, so the peaks without them bound the levels to try.
        peaks = np.sort(np.concatenate([_peaks(side - chart.drift) for side in chart.evidence]))
        rank = math.ceil(2 * max(most, _TAIL_RANKS))
        top = max(float(peaks[-1]) * 1.001, 2 * LOWEST_LEVEL)
        bottom = min(max(float(peaks[-rank]) if rank <= len(peaks) else 0.0, LOWEST_LEVEL), top / 2)
        self.levels = np.geomspace(top, bottom, _LEVELS)
        runs = run([chart], self.levels[:, None, None], steps_a_day)
        counts = [int(np.count_nonzero(each.alarmed)) for each in runs]
        self._inside = np.zeros(_LEVELS)
        if pages:
            counted = count([chart], runs)
            counts = [each.pages for each in counted]
            self._inside = np.maximum.accumulate([each.inside.mean() for each in counted])
        # Pages fall again at low levels, where incidents run together. That is no saving.
        self._counts = np.maximum.accumulate(counts)
        self.level_for = cache(self._level_for)

    def _level_for(self, wanted: float, most_inside: float = 1.0) -> float:
        """The level for a count, or a higher one if incidents would take more of the time."""
        if wanted >= _LEAST_COUNTED:
            # Neighbouring counts smooth out the luck of a single one.
            levels = [self._level_reaching(wanted * share + 0.5) for share in (0.8, 1, 1.25)]
            level = math.exp(np.log(levels).mean())
            # A count is only good to its square root. If that slack clears a cliff, it is taken.
            if (lower := self._level_reaching(wanted + 0.5 + wanted**0.5)) < level / _CLIFF:
                level = lower
        else:
            # Too few to count. The rarest levels have a roughly exponential tail, but its slope is
            # uncertain, and averaging over slopes gives a Lomax tail.
            further = (_LEAST_COUNTED / wanted) ** (1 / _TAIL_SHAPE) - 1
            level = self.level_for(_LEAST_COUNTED) + self._tail * _TAIL_SHAPE * further
        if self._inside[-1] > most_inside:
            level = max(level, _crossing(self._inside, self.levels, most_inside))
        return level

    def count_at(self, level: float) -> float:
        """The count to expect at a level: the inverse of `level_for`, where a level can meet it."""
        counted = self.level_for(_LEAST_COUNTED)
        if level >= counted:
            most = min(_LEAST_COUNTED, self._counts[-1] + 1)
            return float(most * (1 + (level - counted) / self._tail / _TAIL_SHAPE) ** -_TAIL_SHAPE)
        return math.exp(np.interp(-level, -self.levels, np.log(self._counts + 0.5))) - 1

    def inside_at(self, level: float) -> float:
        """The share of the time that is spent inside incidents."""
        return float(np.interp(-level, -self.levels, self._inside))

    @cached_property
    def _tail(self) -> float:
        """The rise in level that leaves 1/e of the count: the mean excess of the highest peaks."""
        levels = np.array([self._level_reaching(rank + 0.5) for rank in range(_TAIL_RANKS + 1)])
        return max(float(np.mean(levels[:-1] - levels[-1])), 0.05 * float(levels[-1]))

    def _level_reaching(self, wanted: float) -> float:
        counts = self._counts
        after = int(np.searchsorted(counts, wanted))
        # Peaks all alike, as a pump's switching gives, may lie anywhere between two levels.
        if 0 < after < len(counts) and counts[after] > _CLIFF * (wanted + 1):
            return float(self.levels[after - 1])
        return _crossing(np.log(counts + 0.5), self.levels, math.log(wanted + 0.5))


def _peaks(z: Floats) -> Floats:
    """The height of each excursion of the statistic from 0."""
    path = cusum_path(np.nan_to_num(z))
    starts = np.flatnonzero((path > 0) & (np.concatenate([[0.0], path[:-1]]) == 0))
    return np.maximum.reduceat(path, starts) if len(starts) else np.zeros(1)


def _crossing(rising: Floats, levels: Floats, wanted: float) -> float:
    """The level at which a measure that rises as the levels fall reaches a value."""
    after = int(np.searchsorted(rising, wanted))
    if not 0 < after < len(levels):
        return float(levels[min(after, len(levels) - 1)])
    share = (wanted - rising[after - 1]) / (rising[after] - rising[after - 1])
    return float(levels[after - 1] + share * (levels[after] - levels[after - 1]))
