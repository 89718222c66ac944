"""What every observer's fit is given, and what it gives back."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.events import ChartKind
from cusumd.detector.observers import Observer, RegressionGroup
from cusumd.detector.plan.schedule import Scheduled, mean_over_period
from cusumd.planner import statistics
from cusumd.planner.calibration.grid import Grid
from cusumd.planner.model import LEAST_VISIBLE, Fit, Record, Residual

# Errors that cancel count as at most so many times quieter in the long run. This is a judgement.
_MOST_AVERAGING = 10


@dataclass(frozen=True)
class TrainingSet:
    """The history that every fitter is given. Signals go by the number of their column.

    varying           the signals that are worth an observer
    resolutions       each signal's smallest change, as given or as inferred
    live_resolution   the resolution that the user gave, to which the detector rounds too
    holidays          local days, counted from 1970
    longest_record    the most steps of a residual that the model keeps
    notes             for each thing that a fitter had to leave out, the signals concerned
    """

    grid: Grid
    names: Sequence[str]
    varying: list[int]
    resolutions: Floats
    live_resolution: float | None
    holidays: frozenset[int]
    longest_record: int
    notes: dict[str, list[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Candidate:
    """A residual for one signal, and how small a lie it shows, in the signal's units.

    `onset_noise` is what a lie must stand out from as it starts, and `lasting_noise` both then
    and later. Both only compare candidates.
    """

    signal: int
    residual: Residual
    onset_noise: float = math.inf
    lasting_noise: float = math.inf
    group: RegressionGroup | None = None


Fitter = Callable[[TrainingSet], Iterator[Candidate]]
"""Offers one kind of observer to whichever signals it suits."""


def describe(
    training: TrainingSet,
    signal: int,
    observer: Observer | None,
    errors: Floats,
    r: Floats,
    *,
    scale: Scheduled,
    mean: float = 0.0,
    visible: float = 1.0,
    kind: ChartKind = "offset",
    spreads: Floats | None = None,
) -> Candidate:
    """Sum up held-out `errors`, in the signal's units, and the same as `r`, in scales.

    `visible` is the share of a sustained offset that stays in the residual.
    """
    variance = training.grid.variance(signal)
    white = not variance or bool(statistics.is_white_noise(r))
    explained = 1 - statistics.mean_square(errors) / variance if variance and observer else 0.0
    fit = Fit(
        samples=len(statistics.present(r)),
        explained=round(explained, 4),
        autocorrelation=round(statistics.autocorrelation(r), 3) if variance else 0.0,
        kurtosis=round(statistics.kurtosis(np.clip(r, -1e6, 1e6)), 2) if variance else 0.0,
        visible=round(visible, 3),
        white=white,
    )
    known = np.flatnonzero(~np.isnan(r))
    kept = slice(max(known[0], known[-1] + 1 - training.longest_record), known[-1] + 1)
    first = int(training.grid.first + kept.start)
    residual = Residual(
        kind=kind,
        mean=mean,
        scale=scale,
        fit=fit,
        observer=observer,
        record=Record.pack(first, r[kept]) if observer or not white else None,
        spreads=None if spreads is None else Record.pack(first, spreads[kept]),
    )
    onset = mean_over_period(scale, "day")
    if visible < LEAST_VISIBLE:
        return Candidate(signal, residual, onset)
    in_the_long_run = max(statistics.long_run_deviation(errors), onset / _MOST_AVERAGING)
    return Candidate(signal, residual, onset, math.sqrt(onset * in_the_long_run / visible))


def fit_level(training: TrainingSet, signal: int) -> Candidate:
    """Fit no observer: a constant mean and scale."""
    usual = statistics.present(statistics.without_outliers(training.grid.samples(signal)))
    least = statistics.rounding_noise(training.resolutions[signal])
    scale = max(float(np.std(usual, ddof=len(usual) > 1)), least)
    mean, scale = statistics.rounded(np.array([usual.mean(), scale]), to_scale=scale).tolist()
    errors = training.grid.column(signal) - mean
    return describe(training, signal, None, errors, errors / scale, scale=scale, mean=mean)
