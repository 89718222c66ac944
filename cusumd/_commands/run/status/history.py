"""One signal's kept readings over a stretch of time, thinned as they are read."""

from typing import NamedTuple

import numpy as np

from cusumd._commands.run.status.survey import SignalState
from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR, WEEK
from cusumd.detector.daemon.state.kept.reader import Judged
from cusumd.detector.events import Incident

SPANS = {"1h": HOUR, "6h": 6 * HOUR, "2d": 2 * DAY, "7d": WEEK, "56d": 8 * WEEK}
"""The lengths of time that a view may show, by their names in its address."""

# These are judgements. A picture is about so many slots wide, and starts with at least these steps.
_SLOTS = 400
_LEAST_STEPS_SHOWN = 150


class Stretch(NamedTuple):
    """The time that a view shows: one of `SPANS`, up to and including `end`."""

    span: str
    end: float

    @property
    def start(self) -> float:
        return self.end - SPANS[self.span]

    @property
    def slot_seconds(self) -> float:
        return SPANS[self.span] / _SLOTS


class History(NamedTuple):
    """What is kept of a signal. `samples` is None if there are none in the stretch."""

    stretch: Stretch
    samples: Judged | None
    incidents: list[Incident]
    pauses: list[tuple[float, float]]


def usual_stretch(state: SignalState, step_seconds: float, now: float) -> Stretch:
    """Choose what a view shows first: the latest samples, and all of an open incident."""
    end = max(state.last_time or 0.0, state.judged or 0.0) or now
    opened = state.incident.opened if state.incident else end
    return Stretch(_span_for(end - opened, step_seconds), end)


def stretch_round(opened: float, closed: float, step_seconds: float, latest: float) -> Stretch:
    """Choose a view with an incident in its middle, as far as there are samples after it."""
    span = _span_for(closed - opened, step_seconds)
    return Stretch(span, min((opened + closed + SPANS[span]) / 2, latest))


def _span_for(incident_seconds: float, step_seconds: float) -> str:
    wanted = max(2 * incident_seconds, _LEAST_STEPS_SHOWN * step_seconds)
    return next((span for span, seconds in SPANS.items() if seconds >= wanted), list(SPANS)[-1])


def thinned(kept: Judged | None, block: Judged, stretch: Stretch) -> Judged:
    """Add a block to what is kept. Each slot keeps its extremes, and its nearest to an alarm."""
    samples = block
    if kept is not None:
        samples = Judged._make(map(np.concatenate, zip(kept, block, strict=True)))
    slots = (samples.time - stretch.start) // stretch.slot_seconds
    firsts = np.flatnonzero(np.diff(slots, prepend=-np.inf))
    heights = samples.reading, -samples.reading, levels(samples)
    rows = np.unique(np.concatenate([_highest(column, firsts) for column in heights]))
    return Judged._make(column[rows] for column in samples)


def levels(samples: Judged) -> Floats:
    """Give each statistic as a multiple of its threshold. Over a threshold of 0 it is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(samples.statistic == 0, 0.0, samples.statistic / samples.threshold)


def _highest(values: Floats, firsts: Integers) -> Integers:
    """Find the row of the highest value in each slot. `firsts` are the slots' first rows."""
    values = np.where(np.isnan(values), -np.inf, values)
    peaks = np.maximum.reduceat(values, firsts).repeat(np.diff(firsts, append=len(values)))
    at_peak = np.flatnonzero(values == peaks)
    rows: Integers = at_peak[at_peak.searchsorted(firsts)]
    return rows
