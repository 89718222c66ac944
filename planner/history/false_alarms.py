"""What charts do on the clean record: their alarms, their pages and their time in incidents.

A CUSUM that restarts at each alarm has no closed form, and Python is too slow to step through a
year of minutes. So the record is cut into segments that are stepped through side by side, with all
the charts and thresholds at once. Each segment first runs over the end of the one before. That
makes it exact wherever the statistic touched 0 there, and as good as exact elsewhere.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Flags, Floats, Integers, cusum_path
from cusumd.planner.history.charts import ChartOption
from cusumd.planner.history.record import SensorRecord

_Singles = NDArray[np.float32]

# A segment is so many days, within these bounds on its steps.
_SEGMENT_DAYS = 2
_SEGMENT_STEPS = (128, 2048)
# Most incidents end soon, so only the rest are followed further.
_INCIDENT_STEPS = (4, 16, 64, 256)
# So many values are worked on at once, which bounds the memory.
_BLOCK_CELLS = 500_000


class CleanRun(NamedTuple):
    """Where in the record there were alarms and pages, and how many steps were in incidents."""

    alarms: Integers
    pages: Integers
    inside: int


def run_clean(
    charts: Sequence[ChartOption], thresholds: Floats, record: SensorRecord
) -> list[CleanRun]:
    """Run one sensor's charts several times: `thresholds` are by run, chart and repeating step."""
    alarmed = find_alarms(charts, thresholds, record)
    length = alarmed.shape[-1]
    rows, steps = np.divmod(np.flatnonzero(alarmed), length)
    runs, sides = np.divmod(rows, alarmed.shape[1])
    # Only the last of several alarms in a row decides when their incident could end.
    is_last = np.diff(rows * (length + 1) + steps, append=-1) != 1
    could_end = steps + 1
    for side in range(alarmed.shape[1]):
        chosen = is_last & (sides == side)
        distinct, places = np.unique(steps[chosen], return_inverse=True)
        spent = np.max([_spent(chart, side, distinct) for chart in charts], axis=0)
        could_end[chosen] = spent[places]
    edges = np.searchsorted(runs, np.arange(len(alarmed) + 1)).tolist()
    return [_gather(steps[first:end], could_end[first:end]) for first, end in pairwise(edges)]


def find_alarms(charts: Sequence[ChartOption], thresholds: Floats, record: SensorRecord) -> Flags:
    """Whether there is an alarm, by run, side and step."""
    z = np.array([chart.evidence - chart.drift for chart in charts], np.float32)
    limits = thresholds[:, :, None, :].astype(np.float32)
    positions = record.steps % limits.shape[-1] if limits.shape[-1] > 1 else np.zeros(1, np.intp)
    cumulative = np.array([chart.cumulative for chart in charts])
    alarmed = np.zeros((len(limits), *z.shape[1:]), bool)
    for number in np.flatnonzero(~cumulative):
        alarmed |= z[number] > limits[:, number][..., positions]
    if cumulative.any():
        length = int(np.clip(_SEGMENT_DAYS * record.steps_a_day, *_SEGMENT_STEPS))
        length = min(length, z.shape[-1])
        return _with_cusums(alarmed, z[cumulative], limits[:, cumulative], positions, length)
    return alarmed


def _with_cusums(
    by_limits: Flags, z: _Singles, limits: _Singles, positions: Integers, length: int
) -> Flags:
    """Add the alarms of CUSUM charts. Any alarm restarts that side of all of them."""
    steps, lead = z.shape[-1], length // 2
    at = np.arange(-lead, length)[:, None] + np.arange(0, steps, length)  # by row and segment
    outside = (at < 0) | (at >= steps)
    at[outside] = 0
    z = np.ascontiguousarray(np.moveaxis(np.where(outside, np.nan, z[..., at]), 2, 0))
    is_sample = ~np.isnan(z)
    z[~is_sample] = 0.0
    alarmed = np.zeros((len(at), *by_limits.shape[:2], at.shape[1]), bool)
    if by_limits.any():
        alarmed[:] = np.moveaxis(by_limits[..., at] & ~outside, 2, 0)
    statistic = np.zeros((len(limits), *z.shape[1:]), np.float32)  # by run, chart, side, segment
    zeros = np.zeros_like(statistic)
    for row, alarms in enumerate(alarmed):
        statistic += z[row]
        np.maximum(statistic, zeros, out=statistic)
        if limits.shape[-1] == 1:
            over = statistic > limits
        else:  # a gap raises no alarm, even if the threshold drops
            over = (statistic > limits[..., positions[at[row]]]) & is_sample[row]
        alarms |= over[:, 0] if over.shape[1] == 1 else over.any(axis=1)
        statistic *= ~alarms[:, None]
    by_segment = np.moveaxis(alarmed[lead:], 0, -1)
    return by_segment.reshape(*by_segment.shape[:-2], -1)[..., :steps]


def _gather(alarms: Integers, could_end: Integers) -> CleanRun:
    """An incident lasts until the evidence of each of its alarms is spent."""
    if not len(alarms):
        return CleanRun(alarms, alarms, 0)
    order = np.argsort(alarms, kind="stable")
    alarms, ends = alarms[order], np.maximum.accumulate(could_end[order])
    closes = np.flatnonzero(alarms[1:] > ends[:-1])
    pages = alarms[np.append(0, closes + 1)]
    return CleanRun(alarms, pages, int(ends[closes].sum() + ends[-1] - pages.sum()))


def _spent(chart: ChartOption, side: int, alarms: Integers) -> Integers:
    """The step at which each alarm's evidence would be spent, if no other alarm came."""
    rule, evidence = chart.rule, chart.evidence[side]
    lengths = np.full(len(alarms), _INCIDENT_STEPS[-1])
    for longest in _INCIDENT_STEPS:
        running = np.flatnonzero(lengths == _INCIDENT_STEPS[-1])
        for first in range(0, len(running), _BLOCK_CELLS // longest):
            some = running[first : first + _BLOCK_CELLS // longest]
            r = evidence.take(alarms[some] + np.arange(1, longest)[:, None], mode="clip")
            losses = np.nan_to_num(rule.drift - (np.abs(r) if rule.either_side else r))
            is_spent = cusum_path(losses, rule.cap - (rule.first or rule.cap)) >= rule.cap
            ended = is_spent.any(axis=0)
            lengths[some[ended]] = is_spent.argmax(axis=0)[ended] + 1
    return np.asarray(np.minimum(alarms + lengths, len(evidence)))
