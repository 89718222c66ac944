"""Offers a slow signal its changes over several spans, from one step to a day."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.detector.events import ChartKind
from cusumd.detector.observers.change import Change
from cusumd.planner.calibration.candidate import Candidate, TrainingSet
from cusumd.planner.calibration.tracking import slow_columns
from cusumd.planner.model import Residual
from cusumd.planner.statistics import long_run_deviation, present, robust_deviation, rounded

# Each span is so many times the last, so no ease is far from one of them. A judgement.
_SPAN_FACTOR = 4
# A span needs so many times its length of history, to show how large its changes are. A judgement.
_LEAST_SPANS_IN_HISTORY = 8


def fit_changes(training: TrainingSet) -> Iterator[Candidate]:
    """Nothing is fitted but the scale, so no history need be held out."""
    step_seconds = training.grid.step_seconds
    for signal, column in slow_columns(training):
        for steps in _spans(step_seconds, len(present(column))):
            observer = Change(steps * step_seconds)
            if not len(present(changes := changes_over(observer, column, step_seconds))):
                continue
            scale = max(robust_deviation(changes), training.resolutions[signal])
            scale = float(rounded(scale, to_scale=100 * scale))
            kind: ChartKind = "jump" if steps == 1 else "change"
            residual = Residual(kind=kind, mean=0.0, scale=scale, observer=observer)
            is_a_day = observer.span_seconds >= DAY  # a shorter span forgets a lie too soon
            lasting = (scale * long_run_deviation(changes)) ** 0.5 if is_a_day else math.inf
            yield Candidate(signal, residual, onset_noise=scale, lasting_noise=lasting)


def changes_over(observer: Change, readings: Floats, step_seconds: float) -> Floats:
    """The observer's residual at each step. It is NaN where either end is in a gap."""
    known = np.flatnonzero(~np.isnan(readings))
    changes = np.full(len(readings), np.nan)
    if len(known):
        filled = np.interp(np.arange(len(readings)), known, readings[known] - readings[known[0]])
        gain, span = 1 / observer.part_steps(step_seconds), observer.span_steps(step_seconds)
        smooth = np.where(np.isnan(readings), np.nan, lfilter([gain], [1, gain - 1], filled))
        changes[span:] = smooth[span:] - smooth[:-span]
    return changes


def _spans(step_seconds: float, samples: int) -> list[int]:
    """In steps. The longest is a whole day, over which a daily rhythm cancels."""
    day = max(round(DAY / step_seconds), 1)
    count = round(np.log(day) / np.log(_SPAN_FACTOR))
    spans = [*(_SPAN_FACTOR**power for power in range(count)), day]
    return [span for span in spans if span * _LEAST_SPANS_IN_HISTORY <= samples]
