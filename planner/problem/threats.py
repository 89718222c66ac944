"""The attacks that a sensor is planned against: their sizes, directions and damage."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR, WEEK
from cusumd.detector.errors import InputError
from cusumd.detector.plan.predictions import AttackSize, DamageTable, Direction, Threat
from cusumd.detector.plan.schedule import mean_over_period
from cusumd.planner.model import SensorModel
from cusumd.planner.problem.options import Options
from cusumd.planner.problem.shifts import Shift, size_range
from cusumd.planner.problem.targets import added_by_age, mean_by_step
from cusumd.planner.problem.timeline import Timeline

SensorDamage = Floats | list[DamageTable]
"""A sensor's damage: what each step adds, or a table for each lie."""

RAMP_SECONDS = WEEK
"""A ramp is followed until it pages, or for this long, so its damage is always finite."""

# The tuned values below are judgements, unless their comment names a source.

# The sizes that can be planned against, in standard deviations.
_LEAST_SHIFT, _MOST_SHIFT = 0.01, 1e6
# The default range of lies for residuals, in standard deviations.
_DEFAULT_SIZES = (0.5, 4.0)
# For raw readings, the default range starts at this share of their own spread.
_DEFAULT_SHARE_OF_SPREAD = 0.5
# That range ends at so many times its smallest size.
_DEFAULT_RANGE_WIDTH = 4


def default_range(sensor: SensorModel) -> list[Shift]:
    """Choose the sizes, in standard deviations, for a budget of pages when none are given."""
    if not sensor.reading_spread:
        smallest, largest = _DEFAULT_SIZES
        return size_range(Shift(smallest), largest)
    spread = sensor.reading_spread / mean_over_period(sensor.scale, "day")
    smallest = min(max(_DEFAULT_SHARE_OF_SPREAD * spread, _LEAST_SHIFT), _MOST_SHIFT / 10)
    return size_range(Shift(smallest), _DEFAULT_RANGE_WIDTH * smallest)


def threat_to(name: str, damage: SensorDamage, options: Options, timeline: Timeline) -> Threat:
    """List the attacks on a sensor: each size, with each of its tables if it has any."""
    mean = _mean_reading(name, options)
    if isinstance(damage, np.ndarray):
        sizes = [AttackSize(*size) for size in _sizes(name, options, mean, None)]
        return Threat(damage.tolist(), sizes, reading_mean=mean)
    sudden = [table for table in damage if table.rate is None]
    ramps = [table for table in damage if table.rate is not None]
    sizes = [
        AttackSize(*size, _direction(name, table, options), index)
        for index, table in enumerate(sudden)
        for size in _sizes(name, options, mean, table.offset)
    ]
    sizes += [_ramp(name, table, index, options) for index, table in enumerate(ramps, len(sudden))]
    return Threat(_mean_damage(sudden, ramps, timeline).tolist(), sizes, sudden + ramps, mean)


def supporting_threat(name: str, options: Options, timeline: Timeline) -> Threat:
    """List the default lies on a supporting sensor, which do no damage of their own."""
    sensor = options.sensors[name]
    scale = mean_over_period(sensor.scale, "day")
    sizes = [AttackSize(shift.offset(scale), shift.damage_scale) for shift in default_range(sensor)]
    mean = _mean_reading(name, options)
    return Threat([0.0] * timeline.steps, sizes, reading_mean=mean, supporting=True)


def _ramp(name: str, table: DamageTable, index: int, options: Options) -> AttackSize:
    rate = abs(table.rate or 0.0)
    scales_an_hour = rate / mean_over_period(options.sensors[name].scale, "day")
    if scales_an_hour > _MOST_SHIFT:
        raise InputError(
            f"the table's rate of {rate:g} is {scales_an_hour:.3g} standard deviations of sensor "
            f"{name!r} an hour. Plan against one up to {_MOST_SHIFT:,.0f}."
        )
    direction = _direction(name, table, options)
    return AttackSize(rate * RAMP_SECONDS / HOUR, 1.0, direction, index, float(RAMP_SECONDS))


def _mean_damage(sudden: list[DamageTable], ramps: list[DamageTable], timeline: Timeline) -> Floats:
    """By step, to guide searches and pictures. A ramp's harm comes too late to follow the clock."""
    steps, step_seconds = timeline.steps, timeline.step_seconds
    if sudden:
        return mean_by_step([added_by_age(table, steps, step_seconds) for table in sudden])
    totals = [table.total(np.zeros(1), np.array([RAMP_SECONDS / HOUR])) for table in ramps]
    return np.full(steps, np.mean(totals) * step_seconds / RAMP_SECONDS)


def _sizes(
    name: str, options: Options, mean: float | None, table_offset: float | None
) -> list[tuple[float, float]]:
    """Return each offset in the sensor's units, with its damage scale."""
    sensor = options.sensors[name]
    scale = mean_over_period(sensor.scale, "day")
    if options.shifts:
        shifts = options.shifts
    elif table_offset is not None:
        shifts = [Shift(abs(table_offset), "units")]
    else:
        shifts = default_range(sensor) if options.counts_pages else [Shift(1.0)]
    sizes = []
    for shift in shifts:
        try:
            offset = shift.offset(scale, mean)
        except InputError as error:
            raise InputError(f"sensor {name!r}: {error}") from None
        if not _LEAST_SHIFT <= round(offset / scale, 9) <= _MOST_SHIFT:
            what = f"`shift='{shift}'`" if options.shifts else f"the table's offset of {offset:g}"
            raise InputError(
                f"{what} is {offset / scale:.3g} standard deviations of sensor {name!r}. "
                f"Plan against one from {_LEAST_SHIFT:g} to {_MOST_SHIFT:,.0f}."
            )
        sizes.append((offset, shift.damage_scale))
    return sizes


def _direction(name: str, table: DamageTable, options: Options) -> Direction:
    if not (signed := table.offset or table.rate):
        return "either"
    direction: Direction = "up" if signed > 0 else "down"
    if options.sides not in (direction, "both", "abs"):
        what = "an offset" if table.offset else "a rate"
        raise InputError(
            f"the damage table has {what} of {signed:+g} on {name!r}, which "
            f"`sides={options.sides!r}` would never see. Watch both sides, or take out those rows."
        )
    return direction


def _mean_reading(name: str, options: Options) -> float | None:
    """A model of format 1 has no `reading_mean`, but its observer may hold the same figure."""
    sensor = options.sensors[name]
    if sensor.reading_mean is not None or options.model is None:
        return sensor.reading_mean
    if profile := getattr(sensor.observer, "profile", None):
        return float(np.mean(profile))
    for group in options.model.regressions:
        if name in group.signals:
            return group.centres[group.signals.index(name)]
    return None
