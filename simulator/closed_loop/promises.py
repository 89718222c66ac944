"""What a plan promises for the attacks on a network. Nothing here goes into a measurement.

A plan's damage is a promise of harm only where it comes from a table of the same lie. For a best
response it is the level's worst damage, since that is meant to cover every lie.
"""

import math
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.simulator.attacks import best_response, bias
from cusumd.simulator.closed_loop.lies import rate_of, watched_ways
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize
from cusumd.simulator.statistics.predictions import Promise


def stored_promises(experiment: Experiment) -> list[Promise]:
    """Look up what the plan promises for these very attacks."""
    return [_promise(experiment, grid) for grid in experiment.grids]


def _promise(experiment: Experiment, grid: AttackGrid) -> Promise:
    delay, damage = np.full((2, len(grid.sizes), len(grid.starts)), np.nan)
    is_as_planned = experiment.until_caught and not experiment.concealed
    for index, size in enumerate(grid.sizes if is_as_planned else ()):
        delay[index], damage[index] = _for_lie(experiment, grid.sensor, size)[:, grid.starts]
    promise = Promise.stored(experiment.plan, grid.sensor, delay, damage)
    sensor = experiment.plan.sensors[grid.sensor]
    has_tables = sensor.threat and sensor.threat.tables
    if is_as_planned and experiment.attack is best_response.ATTACK and has_tables:
        rows = sensor.predicted.damage if sensor.predicted else []
        worst = max((damage for row in rows for damage in row), default=math.nan)
        return replace(promise, worst_damage=np.full(len(grid.sizes), worst))
    return promise


def _for_lie(experiment: Experiment, name: str, size: SignedSize) -> Floats:
    """Look up the delay and the harm that the plan promises for a lie, by start."""
    sensor, steps, rate = (
        experiment.plan.sensors[name],
        experiment.plan.steps,
        rate_of(experiment, size),
    )
    promised, threat, stored = np.full((2, steps), np.nan), sensor.threat, sensor.predicted
    is_sudden = experiment.attack.forge is bias.forge and not size.ease_seconds
    if not (threat and stored and np.shape(stored.delay) == (len(threat.sizes), steps)):
        return promised
    for planned, delay, damage in zip(threat.sizes, stored.delay, stored.damage, strict=False):
        table = None if planned.table is None else threat.tables[planned.table]
        if size.direction not in watched_ways(sensor, planned):
            continue
        if rate and math.isclose(planned.rate, abs(rate)):
            promised[:] = delay, damage
        elif is_sudden and not planned.rate and math.isclose(planned.offset, abs(size.offset)):
            promised[0] = delay
            if table and table.offset == size.offset:
                promised[1] = damage
    return promised
