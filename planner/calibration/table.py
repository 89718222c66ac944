"""Calibration of a table as it was logged: the rules are applied, and go into the model."""

from collections.abc import Sequence

from msgspec.structs import replace

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, WallClock
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Holidays
from cusumd.planner.calibration import calibrate
from cusumd.planner.model import Model
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.interpretation import Declared, interpret

# Residuals that follow their last value more closely than this are probably raw readings. It is a
# judgement.
_RAW_AUTOCORRELATION = 0.7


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
    progress: Progress = silent,
) -> tuple[Model, list[str]]:
    """Return a model of the columns of `values`, and notes on it. `values` is changed in place."""
    history = interpret(
        times,
        values,
        names,
        timezone=timezone,
        step_seconds=step_seconds,
        declared=declared,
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
    return replace(model, readings=rules), [*history.notes, *notes]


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
