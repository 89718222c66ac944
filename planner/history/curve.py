"""One chart's threshold for any rate of false pages, or of false alarms if those are counted.

A *rate* is a count a step. Where the record holds enough to count, the threshold is read from it.
Rarer ones are extrapolated with an exponential tail. Its slope is the mean excess of the record's
highest peaks, drawn towards the slope that real signals usually need.
"""

import math

import numpy as np

from cusumd.detector.arrays import Floats, cusum_path
from cusumd.planner.history import tuning
from cusumd.planner.history.charts import ChartOption
from cusumd.planner.history.false_alarms import CleanRun, run_clean
from cusumd.planner.history.record import SensorRecord

# The record's own peaks are the thresholds that are tried, at ranks that grow by this factor.
_RANK_FACTOR = 2**0.5
# A limit has a peak wherever r passes this, so a change by one unit of rounding is one.
_LEAST_PEAK = 0.9
# More are tried between peaks that differ by more than this factor, and none below the lowest.
_WIDEST_GAP = 1.5
_LOWEST_THRESHOLD = 0.25
# Some peaks share an incident, so so many are tried for each page that is wanted.
_PEAKS_A_PAGE = 2.5
# A threshold is of no use if incidents would take more than this share of the time.
_MOST_INSIDE = 0.3
# With long steps, a page stands for so many of them in an incident.
_LEAST_STEPS_A_PAGE = 4
_LEAST_SLOPE = 0.02
# A threshold stands this far above a peak, so that equal peaks of a rounded signal stay under it.
_ABOVE_A_PEAK = 1.002
# Neighbouring counts smooth out the luck of a single one.
_NEARBY = np.array([0.8, 1.0, 1.25])


class Curve:
    """It is the same whatever its `highest_rate`, which only says how far down to work it out."""

    def __init__(
        self, chart: ChartOption, record: SensorRecord, highest_rate: float, *, pages: bool
    ) -> None:
        self.chart, self._samples = chart, record.samples
        most = max(highest_rate * record.samples, tuning.TAIL_COUNT)
        thresholds = _thresholds_to_try(chart, _PEAKS_A_PAGE * most)
        runs = run_clean([chart], thresholds[:, None, None], record)
        too_long = np.array([run.inside for run in runs]) > _MOST_INSIDE * record.samples
        usable = max(int(np.count_nonzero(~np.logical_or.accumulate(too_long))), 1)
        # Pages fall again at low thresholds, where incidents run together. That is no saving.
        counts = [charged(run, record, pages=pages) for run in runs[:usable]]
        # Half a count is added, so that none has a logarithm too.
        self._log_counts = np.log(np.maximum.accumulate(counts) + 0.5)
        self._log_thresholds = np.log(thresholds[:usable])
        self._most = math.exp(self._log_counts[-1])
        self._tail_count = min(tuning.TAIL_COUNT, self._most)
        self._tail_slope = self._fit_tail(_prior_count(record))

    @property
    def highest_rate(self) -> float:
        """The rate at its lowest threshold."""
        return self._most / self._samples

    def threshold(self, rate: Floats) -> Floats:
        """Infinite at a rate of 0. It never rises with the rate."""
        counts = np.asarray(rate) * self._samples
        counted = np.maximum(counts, self._tail_count)
        log_threshold = self._read(counted[..., None] * _NEARBY).mean(axis=-1)
        with np.errstate(divide="ignore"):
            threshold = np.exp(log_threshold) * (1 + self._tail_slope * np.log(counted / counts))
        lowest = _LOWEST_THRESHOLD if self.chart.cumulative else tuning.LOWEST_LIMIT
        return np.asarray(np.maximum(threshold, lowest))

    def _read(self, counts: Floats) -> Floats:
        """The log of the highest threshold at which the record reaches each of these counts."""
        wanted, found = np.log(counts + 0.5), self._log_counts
        after = np.minimum(np.searchsorted(found, wanted), len(found) - 1)
        before = np.maximum(after - 1, 0)
        between = (wanted - found[before]) / np.maximum(found[after] - found[before], 1e-12)
        high, low = self._log_thresholds[before], self._log_thresholds[after]
        return np.asarray(high + np.clip(between, 0, 1) * (low - high))

    def _fit_tail(self, prior_count: float) -> float:
        """The rise in the threshold, as a share, that leaves 1/e of the count."""
        ranks = np.arange(0.5, self._tail_count + 0.5, dtype=np.float64)
        excesses = self._read(ranks) - self._read(np.array(self._tail_count))
        usual = tuning.CUSUM_TAIL_SLOPE if self.chart.cumulative else tuning.LIMIT_TAIL_SLOPE
        slope = (excesses.sum() + prior_count * usual) / (len(ranks) + prior_count)
        return float(np.clip(slope, _LEAST_SLOPE, tuning.STEEPEST_TAIL * usual))


def _prior_count(record: SensorRecord) -> float:
    """The usual slope stands for the seasons that a record lacks, so a long one needs it less."""
    if record.is_generated:
        return 0.0
    seconds = record.samples * record.step_seconds
    return tuning.TAIL_PRIOR_COUNT * min(tuning.SHORT_HISTORY_SECONDS / seconds, 1.0)


def charged(run: CleanRun, record: SensorRecord, *, pages: bool) -> float:
    """What a run takes from the budget. Staying in an incident is no way to save pages."""
    steps_a_page = max(tuning.SECONDS_A_PAGE / record.step_seconds, _LEAST_STEPS_A_PAGE)
    return max(len(run.pages if pages else run.alarms), run.inside / steps_a_page)


def _thresholds_to_try(chart: ChartOption, last_rank: float) -> Floats:
    """Falling, from above the highest peak. Restarts only lower a statistic, so that is safe."""
    peaks = -np.sort(-np.concatenate([_peaks(chart, side) for side in chart.evidence]))
    steps = math.ceil(math.log(last_rank, _RANK_FACTOR))
    ranks = np.unique(np.round(_RANK_FACTOR ** np.arange(steps + 1)).astype(np.intp))
    heights = np.append(peaks, 0.0).take(ranks - 1, mode="clip") * _ABOVE_A_PEAK
    heights = np.unique(np.maximum(heights, _LOWEST_THRESHOLD))[::-1]
    thresholds = [heights[0]]
    for height in heights[1:]:
        parts = math.ceil(math.log(thresholds[-1] / height, _WIDEST_GAP))
        thresholds += np.geomspace(thresholds[-1], height, parts + 1)[1:].tolist()
    return np.array(thresholds)


def _peaks(chart: ChartOption, evidence: Floats) -> Floats:
    """The height of each excursion of the statistic."""
    z = np.nan_to_num(evidence - chart.drift)
    path = cusum_path(z) if chart.cumulative else z
    is_up = path > (0.0 if chart.cumulative else _LEAST_PEAK)
    starts = np.flatnonzero(is_up & ~np.concatenate([[False], is_up[:-1]]))
    return np.maximum.reduceat(path, starts) if len(starts) else np.zeros(1)
