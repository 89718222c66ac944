"""Chooses each signal's residuals on held-out history, and writes down what to expect of them."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Literal

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK, format_duration
from cusumd.detector.documents import LARGEST
from cusumd.detector.errors import InputError, listed
from cusumd.detector.observers import NeighbourGroup, Seasonal
from cusumd.detector.observers.change import Change
from cusumd.detector.plan.file import Holidays
from cusumd.planner import statistics
from cusumd.planner.calibration.candidate import Candidate, Fitter, TrainingSet, fit_level
from cusumd.planner.calibration.changes import fit_changes
from cusumd.planner.calibration.grid import Grid
from cusumd.planner.calibration.lone_jump import fit_lone_jumps
from cusumd.planner.calibration.neighbours import with_neighbours
from cusumd.planner.calibration.regression import fit_regressions
from cusumd.planner.calibration.seasonal import LEAST_DAYS, fit_baselines
from cusumd.planner.calibration.stillness import fit_stillness
from cusumd.planner.calibration.tracking import fit_balances
from cusumd.planner.model import MODEL_FORMAT, Model, Record, SensorModel
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.faults import find_faults

FITTERS: dict[str, Fitter] = {
    "Fitting each signal's rhythm": fit_baselines,
    "Fitting related signals": fit_regressions,
    "Fitting slow signals": fit_changes,
    "Fitting spiky signals": fit_lone_jumps,
    "Looking for tanks": fit_balances,
    "Finding how long each value stands still": fit_stillness,
}

# The tuned values below are judgements, unless their comment names a source.

# A signal with fewer values is left out.
LEAST_SAMPLES = 10

# The bounds on the length of one residual's record, in steps.
_RECORD_STEPS = (1 << 17, 1 << 18)
# Within those bounds the signals share so many steps, which limits the size of a model.
_RECORD_CELLS = 1 << 22
# These kinds of residual show only a lie's onset.
_SUDDEN = ("jump", "change")
# Packing the readings may lose this share of their changes.
_MOST_ROUNDING = 1e-3
# With this much history, a regression must leave half the noise that the signal's own past leaves.
_SECONDS_TO_TRUST = 5 * WEEK
# A further residual is offered if its lasting noise is within this factor of the best.
_NEARLY_AS_GOOD = 1.5
# It is also offered if it has this share less noise than the first at a lie's onset.
_JUMP_MUST_SAVE = 0.2
# Its noise at the onset must then be within this factor of the best.
_NEARLY_AS_QUICK = 3
# A signal gets a note if its samples are more than so many steps apart.
_SLOW_INTERVAL = 1.5


def calibrate(
    times: Floats,
    values: Floats,
    names: Sequence[str],
    *,
    readings: bool,
    timezone: str,
    step_seconds: float | None = None,
    resolution: float | None = None,
    holidays: Holidays | None = None,
    progress: Progress = silent,
) -> tuple[Model, list[str]]:
    """A model of the columns of `values`, and notes on it. `values` is changed in place."""
    faults: dict[str, Floats] = {}
    for name, column in zip(names, values.T, strict=True):
        column[np.abs(column) > LARGEST] = np.nan
        if len(faulty := find_faults(times, column)):
            faults[name] = column[faulty]
            column[faulty] = np.nan
        if resolution:
            column[:] = np.round(column / resolution) * resolution
    grid = Grid(times, values, timezone, step_seconds)
    counts = [len(statistics.present(grid.column(signal))) for signal in range(len(names))]
    kept = [signal for signal, count in enumerate(counts) if count >= LEAST_SAMPLES]
    if not kept:
        raise InputError(
            f"the history is too short: a sensor needs values at {LEAST_SAMPLES} steps or more, "
            f"and the most is {max(counts)}"
        )
    resolutions = np.zeros(len(names))
    resolutions[kept] = resolution or [
        statistics.inferred_resolution(grid.samples(signal)) for signal in kept
    ]
    varying = [signal for signal in kept if np.ptp(grid.samples(signal)) > 0]
    training = TrainingSet(
        grid,
        names,
        varying if readings else [],
        resolutions,
        resolution,
        holidays.local_days if holidays else frozenset(),
        longest_record=int(np.clip(_RECORD_CELLS // len(kept), *_RECORD_STEPS)),
    )
    chosen, neighbours = _choose(training, kept, progress)
    regressions = {}
    for candidates in chosen.values():
        for candidate in candidates:
            if candidate.group:
                regressions[id(candidate.group)] = candidate.group
    history_steps = training.longest_record if readings else 0
    model = Model(
        format=MODEL_FORMAT,
        timezone=timezone,
        step_seconds=grid.step_seconds,
        sensors={
            names[signal]: _sensor(grid, candidates, history_steps)
            for signal, candidates in chosen.items()
        },
        regressions=list(regressions.values()),
        neighbours=neighbours,
        holidays=holidays,
    )
    return model, _notes(training, kept, varying, readings=readings) + _fault_notes(faults)


def _choose(
    training: TrainingSet, kept: list[int], progress: Progress
) -> tuple[dict[int, list[Candidate]], list[NeighbourGroup]]:
    """Each signal's residuals, with the best for a lasting lie first."""
    offers: dict[int, list[Candidate]] = {signal: [] for signal in kept}
    for task, fit in FITTERS.items():
        progress(task, 0.0)
        for done, candidate in enumerate(fit(training), 1):
            offers[candidate.signal].append(candidate)
            progress(task, min(done / len(kept), 1.0))
    for signal in kept:
        offers[signal] = _without_loose_regressions(offers[signal], training.grid) or [
            fit_level(training, signal)
        ]

    # A baseline competes as its neighbours would correct it. One that loses leaves their group.
    baselines = [own[0] for own in offers.values()]
    while True:
        progress("Fitting neighbours", 0.0)
        groups = list(with_neighbours(training, baselines))
        corrected = {offer.signal: offer for _, members in groups for offer in members}
        ranked = {
            signal: _ranked([corrected.get(signal, own[0]), *own[1:]])
            for signal, own in offers.items()
        }
        losers = {signal for signal, offer in corrected.items() if ranked[signal][0] is not offer}
        if not losers:
            return ranked, [group for group, _ in groups]
        baselines = [offer for offer in baselines if offer.signal not in losers]


def _without_loose_regressions(offers: list[Candidate], grid: Grid) -> list[Candidate]:
    """A regression never adapts, so it must be a law of the network, and not a likeness that fades.

    The shorter the history, the further it must beat what the signal's own past predicts.
    """
    must_lead_by = 1 + _SECONDS_TO_TRUST / (grid.steps * grid.step_seconds)
    own_past = [offer for offer in offers if isinstance(offer.residual.observer, Seasonal | Change)]

    def leads(regression: Candidate) -> bool:
        name = "onset_noise" if regression.residual.kind == "jump" else "lasting_noise"
        noise: Callable[[Candidate], float] = attrgetter(name)
        return must_lead_by * noise(regression) < min(map(noise, own_past), default=math.inf)

    return [offer for offer in offers if not offer.group or leads(offer)]


def _ranked(offers: list[Candidate]) -> list[Candidate]:
    """The best for a lasting lie, and then the others that a planner might find a use for."""
    first = min(offers, key=lambda offer: (offer.residual.kind in _SUDDEN, offer.lasting_noise))
    lasting = min(offer.lasting_noise for offer in offers if offer.residual.kind == "offset")
    quickest = min(offer.onset_noise for offer in offers)

    def helps(offer: Candidate) -> bool:
        if offer.residual.kind not in ("offset", "jump") or _is_change(offer):
            return True
        if offer.onset_noise < min(
            (1 - _JUMP_MUST_SAVE) * first.onset_noise, _NEARLY_AS_QUICK * quickest
        ):
            return True
        return bool(offer.residual.observer) and offer.lasting_noise <= _NEARLY_AS_GOOD * lasting

    return [first, *(offer for offer in offers if offer is not first and helps(offer))]


def _is_change(offer: Candidate) -> bool:
    """Changes need no record of their own, so it costs nothing to offer them all."""
    return isinstance(offer.residual.observer, Change)


def _sensor(grid: Grid, chosen: list[Candidate], history_steps: int) -> SensorModel:
    first, *further = (candidate.residual for candidate in chosen)
    sensor = SensorModel(**structs.asdict(first), further=further)
    if not history_steps:
        return sensor
    signal = chosen[0].signal
    history = None
    if any(map(_is_change, chosen)):
        latest = grid.column(signal)[-history_steps:]
        first_step = grid.first + grid.steps - len(latest)
        history = Record.pack(first_step, latest, width=_width_for(latest))
    return structs.replace(
        sensor,
        reading_mean=float(np.nanmean(grid.usual(signal))),
        reading_spread=grid.variance(signal) ** 0.5,
        history=history,
    )


def _width_for(readings: Floats) -> Literal[4, 8]:
    """Return the bytes that a reading needs, if rounding is to be far smaller than a change."""
    with np.errstate(over="ignore", invalid="ignore"):
        rounding = np.nansum(np.abs(readings.astype(np.float32) - readings))
    return 4 if rounding < _MOST_ROUNDING * np.nansum(np.abs(np.diff(readings))) else 8


def _fault_notes(faults: dict[str, Floats]) -> list[str]:
    if not faults:
        return []
    count, example = sum(map(len, faults.values())), next(iter(faults.values()))[0]
    return [
        f"left out as logger faults, far from all other values: {count:,} of "
        f"{listed(list(faults))}, such as {example:g}. If they come again, they will raise alarms "
        "beyond the budget."
    ]


def _notes(
    training: TrainingSet, signals: list[int], varying: list[int], *, readings: bool
) -> list[str]:
    grid, names = training.grid, training.names
    step = format_duration(grid.step_seconds)
    slow = [
        signal
        for signal in signals
        if (grid.intervals[signal] or 0) > _SLOW_INTERVAL * grid.step_seconds
    ]
    concerns = {
        f"left out, with fewer than {LEAST_SAMPLES} values": [
            signal for signal in range(len(names)) if signal not in signals
        ],
        "constant, so any lasting change will alarm": [
            signal for signal in signals if signal not in varying
        ],
        f"averaged into steps of {step}, so `run` and `replay` must aggregate too": [
            signal for signal in signals if grid.aggregated[signal]
        ],
        f"sampled less often than the step of {step}, so slower to alarm than planned": slow,
        **{
            f"the history is too short, so there is {key}": sorted(set(which))
            for key, which in training.notes.items()
        },
    }
    notes = [
        f"{concern}: {listed([names[signal] for signal in which])}."
        for concern, which in concerns.items()
        if which
    ]
    if readings and not grid.steps_a_day:
        notes.append(f"a step of {step} doesn't divide the day, so no daily rhythm was fitted.")
    elif readings and grid.steps < LEAST_DAYS["week"] * (grid.steps_a_day or 0):
        notes.append(
            f"the history is short: a daily rhythm takes {LEAST_DAYS['day']} days, and a weekly "
            f"one {LEAST_DAYS['week']}."
        )
    return notes
