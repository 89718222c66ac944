"""Calibration of a table as it was logged: its rules are applied, and its faults are mended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, WallClock
from cusumd.detector.errors import InputError, listed
from cusumd.detector.plan.file import Holidays
from cusumd.planner.calibration import calibrate
from cusumd.planner.calibration.choice import LEAST_SAMPLES
from cusumd.planner.calibration.screening import Stretch, screen, stretch_notes
from cusumd.planner.model import Model
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.exclusions import Exclusion, exclusions_of, is_excluded
from cusumd.planner.readings.interpretation import Declared, interpret

# Residuals that follow their last value more closely than this are probably raw readings. It is a
# judgement.
_RAW_AUTOCORRELATION = 0.7


class Calibration(NamedTuple):
    model: Model
    notes: list[str]
    stretches: list[Stretch]


def calibrate_table(
    times: Floats,
    values: Floats,
    names: Sequence[str],
    declared: Declared,
    *,
    readings: bool,
    timezone: str,
    step_seconds: float | None = None,
    holidays: Holidays | None = None,
    screening: bool = True,
    progress: Progress = silent,
) -> Calibration:
    """Fit a model to the columns of `values`, which is changed in place."""
    exclusion_notes = _check_exclusions(times, values, names, declared.exclusions, timezone)
    history = interpret(
        times,
        values,
        names,
        timezone=timezone,
        step_seconds=step_seconds,
        declared=declared,
        progress=progress,
    )
    stretches = []
    if screening:
        stretches = screen(
            history.times,
            history.values,
            names,
            timezone=timezone,
            holidays=holidays.local_days if holidays else (),
            progress=progress,
        )
    only_totals = sum(rule.total for rule in history.rules.values()) == len(names)
    try:
        model, notes = calibrate(
            history.times,
            history.values,
            names,
            readings=readings,
            timezone=timezone,
            step_seconds=history.step_seconds,
            resolution=None if only_totals else declared.resolution,
            holidays=holidays,
            progress=progress,
        )
    except InputError as error:  # what was taken as missing may be the cause
        raise InputError("; ".join([str(error), *history.notes[:1]])) from None
    fits = [sensor.fit for sensor in model.sensors.values() if sensor.fit]
    if not readings and any(fit.autocorrelation > _RAW_AUTOCORRELATION for fit in fits):
        notes.append(
            "these values follow a rhythm or a trend. If they are raw, add `readings=True`."
        )
    if holidays:
        notes += _holiday_notes(model, holidays, times)
    rules = {name: rule for name, rule in history.rules.items() if name in model.sensors}
    notes = [*exclusion_notes, *history.notes, *stretch_notes(stretches, timezone), *notes]
    return Calibration(replace(model, readings=rules), notes, stretches)


def _check_exclusions(
    times: Floats,
    values: Floats,
    names: Sequence[str],
    exclusions: Sequence[Exclusion],
    timezone: str,
) -> list[str]:
    """Refuse exclusions that leave too little, and return notes on what they leave out."""
    if not exclusions:
        return []
    clock = WallClock(timezone)
    first, last = (clock.isoformat(time)[:10] for time in times[[0, -1]])
    span = f"The history runs from {first} to {last}."
    lost, left = {}, {}
    for name, column in zip(names, values.T, strict=True):
        own = times[np.isfinite(column)]
        count = np.count_nonzero(is_excluded(own, own, exclusions_of(name, exclusions)))
        left[name] = len(own) - count
        if count:
            lost[name] = count
    if lost and max(left.values()) < LEAST_SAMPLES:
        raise InputError(
            f"`exclude` leaves too little: no sensor keeps {LEAST_SAMPLES} values. {span}"
        )
    named = {exclusion.sensor for exclusion in exclusions}
    if emptied := [name for name in lost if name in named and left[name] < LEAST_SAMPLES]:
        raise InputError(
            f"`exclude` leaves too little of {listed(emptied)}: fewer than {LEAST_SAMPLES} values. "
            f"{span} To leave a sensor out altogether, use `ignore`."
        )
    notes = []
    if lost:
        notes.append(f"`exclude` left out {sum(lost.values()):,} values of {listed(list(lost))}.")
    if outside := sum(end < times[0] or start > times[-1] for start, end, _ in exclusions):
        which = "a stretch that lies" if outside == 1 else f"{outside} stretches that lie"
        notes.append(f"`exclude` has {which} outside the history. {span}")
    return notes


def _holiday_notes(model: Model, holidays: Holidays, times: Floats) -> list[str]:
    observers = (
        residual.observer for sensor in model.sensors.values() for residual in sensor.residuals
    )
    if not any(observer and observer.kind == "seasonal" for observer in observers):
        return [
            "`holidays` has no effect, because no sensor has a seasonal observer. One is fitted "
            "with `readings=True`, to a signal that has a daily rhythm."
        ]
    first, last = WallClock(model.timezone).local_array(times[[0, -1]]) // DAY
    if not any(first <= day <= last for day in holidays.local_days):
        return ["no holiday falls within the history, so how holidays differ could not be learnt."]
    return []
