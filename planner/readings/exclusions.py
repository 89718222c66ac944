"""Stretches of a history that the user has asked to leave out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats


class Exclusion(NamedTuple):
    """A first and a last instant, both included, for one signal or with None for all.

    An open end is infinite.
    """

    start: float
    end: float
    sensor: str | None = None


def exclusions_of(name: str, exclusions: Iterable[Exclusion]) -> list[Exclusion]:
    return [exclusion for exclusion in exclusions if exclusion.sensor in (None, name)]


def is_excluded(firsts: Floats, lasts: Floats, exclusions: Sequence[Exclusion]) -> Flags:
    """Mark the spans that touch an exclusion. Their first and their last instants both ascend.

    >>> times = np.arange(5.0)
    >>> is_excluded(times, times, [Exclusion(1, 2)]).tolist()
    [False, True, True, False, False]
    >>> is_excluded(times[:-1], times[1:], [Exclusion(1.2, 1.8)]).tolist()
    [False, True, False, False]
    """
    marks = np.zeros(len(firsts), dtype=bool)
    for start, end, _ in exclusions:
        marks[np.searchsorted(lasts, start) : np.searchsorted(firsts, end, side="right")] = True
    return marks
