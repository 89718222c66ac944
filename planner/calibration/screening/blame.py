"""Says which signals of a group have shifted.

A fault in one signal moves the level of each relative that is predicted from it. It stands out
most in the faulty signal, and it is only there that the signal's own readings show it too.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.calibration.grid import Grid
from cusumd.planner.calibration.screening.levels import (
    LevelSeries,
    relation_weights,
    unlearnt_weekends,
    without_rhythm,
)
from cusumd.planner.calibration.screening.shifts import (
    LONG_WINDOW,
    SHORT_WINDOW,
    LevelShift,
    changes,
    find_shifts,
)
from cusumd.planner.statistics import present

# From the normal distribution: its median size, in standard deviations.
_MEDIAN_SIZE = 0.674
# This window still shows an edge that was placed one step early or late.
_SHORTEST_WINDOW = 3

# The tuned values below are judgements.

# Relatives are consulted only if they leave less than this share of a level's changes.
_RELATIVES_MAY_LEAVE = 0.7
# A relative whose shift has this share of the strongest one's strength may be the culprit too.
_CLOSE_SHARE = 0.6
# A signal is cleared if its own readings are against the shift by this log-likelihood.
_CLEARING_EVIDENCE = -2.0


class Suspect(NamedTuple):
    """A shift in one column's `level`, and the log-likelihood that its own readings give it."""

    column: int
    shift: LevelShift
    level: Floats
    evidence: float


def find_culprits(readings: Floats, resolutions: Floats, grid: Grid) -> list[Suspect]:
    """Return one culprit for each time at which the group's levels shift.

    Any other signal that shifted at that time shows once the first has been mended.
    """
    suspects = [
        suspect
        for suspect in _suspects(readings, resolutions, grid)
        if suspect.evidence > _CLEARING_EVIDENCE
    ]
    suspects.sort(key=lambda suspect: -suspect.shift.strength)
    culprits = []
    while suspects:
        strongest = suspects[0]
        close = [
            suspect
            for suspect in suspects
            if _coincide(suspect.shift, strongest.shift)
            and suspect.shift.strength >= _CLOSE_SHARE * strongest.shift.strength
        ]
        column = max(close, key=lambda suspect: suspect.evidence).column
        culprits.append(next(suspect for suspect in close if suspect.column == column))
        suspects = [other for other in suspects if not _coincide(other.shift, strongest.shift)]
    return culprits


def _suspects(readings: Floats, resolutions: Floats, grid: Grid) -> Iterator[Suspect]:
    weights = relation_weights(readings, grid)
    for column, resolution in enumerate(resolutions):
        if not resolution:
            continue
        own = without_rhythm(readings[:, column], grid)
        levels = [own]
        if weights is not None:
            related = without_rhythm(readings @ weights[column], grid)
            if _roughness(related) < _RELATIVES_MAY_LEAVE * _roughness(own):
                levels.append(related)
        for level in levels:
            for shift in _shifts(level, resolution, grid):
                yield Suspect(column, shift, level.values, _evidence(own.values, shift, resolution))


def _roughness(level: LevelSeries) -> float:
    values = present(level.values)
    if len(values) <= 2 * LONG_WINDOW:
        return math.inf
    return float(np.median(np.abs(changes(values, LONG_WINDOW))))


def _shifts(level: LevelSeries, resolution: float, grid: Grid) -> Iterator[LevelShift]:
    least_change = max(level.holiday_change, resolution)
    for shift in find_shifts(level.values, grid.step_seconds, least_change):
        weekends = unlearnt_weekends(level.values, grid)
        if not all(weekends[step] for step, _ in shift.edges):
            yield shift


def _evidence(own: Floats, shift: LevelShift, resolution: float) -> float:
    """Return the log-likelihood ratio that a signal's own level has at least half of each edge.

    A wandering level shows an edge best over a few values, and a noisy one over many.
    """
    steps = np.flatnonzero(~np.isnan(own))
    length = len(present(own[shift.start : shift.stop]))
    windows = (_SHORTEST_WINDOW, LONG_WINDOW if length >= LONG_WINDOW else SHORT_WINDOW)
    by_window = [changes(own[steps], window) for window in windows]
    change = min(by_window, key=lambda change: np.abs(change).mean())
    noise = max(float(np.median(np.abs(change))) / _MEDIAN_SIZE, resolution)
    evidence = 0.0
    for step, claimed in shift.edges:
        seen = change[min(int(np.searchsorted(steps, step)), len(steps) - 1)]
        evidence += (seen**2 - (seen - claimed / 2) ** 2) / (2 * noise**2)
    return float(evidence)


def _coincide(one: LevelShift, other: LevelShift) -> bool:
    """Whether one could be the other's echo: they come within a window of each other."""
    ours, theirs = ([step for step, _ in shift.edges] for shift in (one, other))
    return min(ours) - LONG_WINDOW <= max(theirs) and min(theirs) - LONG_WINDOW <= max(ours)
