"""Finds how long a value may stand still, where the history says that it never does so for long."""

import math
from collections.abc import Iterator

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.detector.observers.stillness import Stillness
from cusumd.planner.calibration.candidate import Candidate, TrainingSet
from cusumd.planner.model import Residual
from cusumd.planner.statistics import present

LEAST_SAMPLES = 150

_LEAST_REPEATS = 3
_TIMES_THE_LONGEST = 2
_CHANCE_IN_THE_HISTORY = 1e-4
_LONGEST_LIMIT_SECONDS = DAY


def fit_stillness(signals: TrainingSet) -> Iterator[Candidate]:
    """The scale is the most repeats allowed. A value at either end of the range has its own limit.

    That is where a signal rests: a stopped pump's flow, or a full tank's level.
    """
    most = max(_LONGEST_LIMIT_SECONDS / signals.grid.step_seconds, 2 * _LEAST_REPEATS)
    for signal in signals.varying:
        samples = present(signals.grid.column(signal))
        starts = np.flatnonzero(np.diff(samples, prepend=np.nan))
        values, repeats = samples[starts], np.diff(starts, append=len(samples)) - 1.0
        rests = [
            each for each in {values.min(), values.max(), 0.0} if repeats[values == each].any()
        ]
        moving = ~np.isin(values, rests)
        if not moving.any() or (limit := _limit(repeats[moving])) > most:
            continue
        if len(samples) < max(LEAST_SAMPLES, 10 * limit):
            concern = f"no stuck chart, which takes {LEAST_SAMPLES} samples or more"
            signals.notes.setdefault(concern, []).append(signal)
            continue
        own_limits = {float(value): _limit(repeats[values == value]) for value in sorted(rests)}
        resting = [(v, limit / own if own <= most else 0.0) for v, own in own_limits.items()]
        observer = Stillness([(value, weight) for value, weight in resting if weight < 1])
        yield Candidate(signal, Residual(kind="stuck", mean=0.0, scale=limit, observer=observer))


def _limit(repeats: Floats) -> float:
    """Well above the longest run seen, and above any that chance would give."""
    again = (repeats.sum() + 0.5) / (repeats.sum() + len(repeats) + 1)
    by_chance = math.log(_CHANCE_IN_THE_HISTORY / len(repeats)) / math.log(again)
    return float(math.ceil(max(_TIMES_THE_LONGEST * repeats.max(), by_chance, _LEAST_REPEATS)))
