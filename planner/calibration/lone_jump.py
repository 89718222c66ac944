"""Fits the observer for lone jumps, where a signal's own largest changes seldom stand alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.observers.lone_jump import AFTER, BEFORE, LoneJump
from cusumd.planner.calibration.candidate import Candidate, TrainingSet, describe
from cusumd.planner.calibration.tracking import LEAST_STEPS
from cusumd.planner.statistics import present, robust_deviation, rounded, rounding_noise

# The tuned values below are judgements, unless their comment names a source.

# Thresholds are set by the rarest values, so those are compared: about one in this many.
_RAREST = 500
# The observer is offered only if it makes those rare values smaller by this share.
_MUST_SAVE = 0.5
# A change counts as quiet up to so many times the mean size of a change.
_QUIET_CHANGES = 2.0


def fit_lone_jumps(training: TrainingSet) -> Iterator[Candidate]:
    """For each signal on which it shows a much smaller jump than a limit on the change would."""
    for signal in training.varying:
        changes = np.diff(training.grid.column(signal), prepend=np.nan)
        sizes = np.abs(present(np.diff(training.grid.usual(signal))))
        if len(sizes) < LEAST_STEPS:
            continue
        least = rounding_noise(training.resolutions[signal])
        quiet = max(_QUIET_CHANGES * float(sizes.mean()), least)
        observer = LoneJump(float(rounded(quiet, to_scale=100 * quiet)))
        jumps, spreads = weighed_changes(changes, observer.quiet_change)
        if len(present(spreads)) < LEAST_STEPS:
            continue
        errors, typical = jumps / spreads, float(np.nanmedian(spreads))
        if typical * _rare(errors) < (1 - _MUST_SAVE) * _rare(changes):
            scale = float(rounded(max(robust_deviation(errors), least), to_scale=100 * quiet))
            found = describe(
                training,
                signal,
                observer,
                jumps,
                errors / scale,
                scale=scale,
                visible=0.0,
                kind="jump",
                spreads=spreads,
            )
            yield replace(found, onset_noise=typical * scale)


def weighed_changes(changes: Floats, quiet_change: float) -> tuple[Floats, Floats]:
    """At each step, the change that `LoneJump` judges and its spread. NaN after a gap."""
    padded = np.concatenate([np.full(BEFORE + AFTER, np.nan), changes])
    window = [padded[lag : lag + len(changes)] for lag in range(BEFORE + AFTER + 1)]
    jumps = window.pop(BEFORE)
    spreads = np.sqrt(1 + sum((nearby / quiet_change) ** 2 for nearby in window) / len(window))
    unknown = np.isnan(jumps + spreads)
    return np.where(unknown, np.nan, jumps), np.where(unknown, np.nan, spreads)


def _rare(values: Floats) -> float:
    return float(np.quantile(np.abs(present(values)), 1 - 1 / _RAREST))
