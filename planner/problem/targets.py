"""From what a plan says of a sensor's attacks to the arrays that the solvers take."""

import math
from collections.abc import Sequence

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Sides
from cusumd.detector.plan.predictions import AttackSize, DamageTable, Direction, Threat
from cusumd.planner.problem.drift import default_drift
from cusumd.planner.problem.solution import Target

# The most starts × ages in one damage table. It is a judgement, and comes to 40 MB.
MAX_TABLE_CELLS = 5_000_000


def target_for(
    name: str,
    threat: Threat,
    scale: Floats,
    sides: Sides,
    step_seconds: float,
    drift: Floats | None = None,
    page_weights: Floats | None = None,
) -> Target:
    """Build a sensor's target from its threat, and its scale, drift and weight at each step."""
    sizes = threat.sizes
    shifts = np.array([size.offset / scale for size in sizes])
    sudden = [not size.ease_seconds for size in sizes]
    # Ramps are taken as unseen where a drift is used, so they have no say in it.
    planned = shifts[sudden] if any(sudden) else np.ones((1, len(scale)))
    one_size_a_table = {size.table: size for size in sizes if size.table is not None}
    tables = {
        index: _added_by_size(size, threat.tables[index], len(scale), step_seconds)
        for index, size in one_size_a_table.items()
    }
    watched: Direction = sides if sides in ("up", "down") else "either"
    return Target(
        name,
        damage=np.array(threat.damage),
        shifts=shifts,
        damage_scales=np.array([size.damage_scale for size in sizes]),
        drift=_rounded_drift(planned, sides) if drift is None else drift,
        sides=sides,
        offsets=tuple(size.offset for size in sizes),
        directions=tuple(
            watched if size.direction == "either" else size.direction for size in sizes
        ),
        tables=tuple(tables[size.table] for size in sizes if size.table is not None),
        eases=tuple(size.ease_seconds for size in sizes),
        page_weights=np.ones(len(scale)) if page_weights is None else page_weights,
    )


def _added_by_size(size: AttackSize, table: DamageTable, steps: int, step_seconds: float) -> Floats:
    if not size.ease_seconds:
        return added_by_age(table, steps, step_seconds)
    ages = round(size.ease_seconds / step_seconds)
    added = _added(table, min(steps, len(table.damage)), ages, step_seconds)
    return np.pad(added, ((0, 0), (0, 1)))  # a ramp is followed no further, so it adds no more


def added_by_age(table: DamageTable, steps: int, step_seconds: float) -> Floats:
    """Return the damage that an attack adds, by start step and age, up to one past the table."""
    ages = math.ceil(round(table.hours[-1] * HOUR / step_seconds, 9)) + 1
    return _added(table, steps, ages, step_seconds)


def _added(table: DamageTable, rows: int, ages: int, step_seconds: float) -> Floats:
    if rows * ages > MAX_TABLE_CELLS:
        raise InputError(
            f"the damage table is too large for this step: starts × lengths in steps comes to "
            f"{rows * ages:,}, and the limit is {MAX_TABLE_CELLS:,}. Use a longer step."
        )
    starts = np.arange(rows, dtype=np.float64)[:, None] / rows
    hours = np.arange(ages + 1, dtype=np.float64) * step_seconds / HOUR
    return np.maximum(np.diff(table.total(starts, hours)), 0.0)


def mean_by_step(tables: Sequence[Floats]) -> Floats:
    """Return the damage that attacks add in each step, on average over their starts."""
    means = []
    for added in tables:
        starts, ages = added.shape
        steps = np.add.outer(np.arange(starts), np.arange(ages)) % starts
        means.append(np.bincount(steps.ravel(), added.ravel()) / ages)
    return np.asarray(np.mean(means, axis=0))


def _rounded_drift(shifts: Floats, sides: Sides) -> Floats:
    # Six decimals read well in the plan. Rounding up keeps an `abs` chart's drift above the noise.
    return np.asarray(np.ceil(np.round(default_drift(shifts, sides) * 1e6, 3)) / 1e6)
