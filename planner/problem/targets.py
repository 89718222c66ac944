"""From what a plan says of a sensor's attacks to the arrays that the solvers take."""

import math
from collections.abc import Sequence

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Sides
from cusumd.detector.plan.predictions import DamageTable, Direction, Threat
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
) -> Target:
    """Build a sensor's target from its threat, and from its scale and drift at each step."""
    sizes = threat.sizes
    shifts = np.array([size.offset / scale for size in sizes])
    tables = [added_by_age(table, len(scale), step_seconds) for table in threat.tables]
    watched: Direction = sides if sides in ("up", "down") else "either"
    return Target(
        name,
        damage=np.array(threat.damage),
        shifts=shifts,
        damage_scales=np.array([size.damage_scale for size in sizes]),
        drift=_rounded_drift(shifts, sides) if drift is None else drift,
        sides=sides,
        offsets=tuple(size.offset for size in sizes),
        directions=tuple(
            watched if size.direction == "either" else size.direction for size in sizes
        ),
        tables=tuple(tables[size.table] for size in sizes if size.table is not None),
    )


def added_by_age(table: DamageTable, steps: int, step_seconds: float) -> Floats:
    """Return the damage that an attack adds, by start step and age, up to one past the table."""
    ages = math.ceil(round(table.hours[-1] * HOUR / step_seconds, 9)) + 1
    if steps * ages > MAX_TABLE_CELLS:
        raise InputError(
            f"the damage table is too large for this step: starts × lengths in steps comes to "
            f"{steps * ages:,}, and the limit is {MAX_TABLE_CELLS:,}. Use a longer step."
        )
    starts = np.arange(steps, dtype=np.float64)[:, None] / steps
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
