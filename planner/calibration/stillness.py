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

# The tuned values below are judgements, unless their comment names a source.

# A stuck chart takes so many samples of history.
LEAST_SAMPLES = 150

# A value may always repeat so many times.
_LEAST_REPEATS = 3
# The limit is at least so many times the longest run in the history.
_TIMES_THE_LONGEST = 2
# It is also so high that a history as long would reach it only with this chance.
_CHANCE_IN_THE_HISTORY = 1e-4
# A chart that would wait longer than this is of no use.
_LONGEST_LIMIT_SECONDS = DAY
# The history must be so many times as long as the limit.
_HISTORY_IN_LIMITS = 10


def fit_stillness(training: TrainingSet) -> Iterator[Candidate]:
    """Offer a stuck chart, whose scale is the most repeats that are allowed.

    Zero and the ends of the range each have a limit of their own. That is where a signal rests: a
    stopped pump's flow, or a full tank's level.
    """
    most = max(_LONGEST_LIMIT_SECONDS / training.grid.step_seconds, 2 * _LEAST_REPEATS)
    for signal in training.varying:
        samples = present(training.grid.column(signal))
        starts = np.flatnonzero(np.diff(samples, prepend=np.nan))
        values, repeats = samples[starts], np.diff(starts, append=len(samples)) - 1.0
        rests = [
            value for value in {values.min(), values.max(), 0.0} if repeats[values == value].any()
        ]
        moving = ~np.isin(values, rests)
        if not moving.any() or (limit := _limit(repeats[moving])) > most:
            continue
        if len(samples) < max(LEAST_SAMPLES, _HISTORY_IN_LIMITS * limit):
            concern = f"no stuck chart, which takes {LEAST_SAMPLES} samples or more"
            training.notes.setdefault(concern, []).append(signal)
            continue
        resting = []
        for value in sorted(rests):
            own_limit = _limit(repeats[values == value])
            weight = limit / own_limit if own_limit <= most else 0.0
            if weight < 1:
                resting.append((float(value), weight))
        observer = Stillness(resting)
        yield Candidate(signal, Residual(kind="stuck", mean=0.0, scale=limit, observer=observer))


def _limit(repeats: Floats) -> float:
    """Well above the longest run seen, and above any that chance would give."""
    again = (repeats.sum() + 0.5) / (repeats.sum() + len(repeats) + 1)
    by_chance = math.log(_CHANCE_IN_THE_HISTORY / len(repeats)) / math.log(again)
    return float(math.ceil(max(_TIMES_THE_LONGEST * repeats.max(), by_chance, _LEAST_REPEATS)))
