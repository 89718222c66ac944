"""What the plan promises for an experiment. Nothing here goes into a measurement."""

import math
import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import AttackSize, Basis, Threat
from cusumd.planner import gaussian
from cusumd.planner.gaussian.limits import MAX_STEPS, MAX_THRESHOLD
from cusumd.planner.problem.solution import Outcome, Target
from cusumd.planner.problem.targets import target_for
from cusumd.simulator.attacks import bias
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize


@dataclass(frozen=True)
class Promise:
    """A promise is what a plan predicts for one sensor, by size and start. NaN is no promise."""

    basis: Basis
    false_alarms: float
    pages: float
    delay: Floats
    damage: Floats


def promises(experiment: Experiment) -> list[Promise]:
    """Take each grid's promise from the plan, or what it leaves out from the Gaussian chart."""
    return [_promise(experiment, grid) for grid in experiment.grids]


def target_of(plan: Plan, grid: AttackGrid) -> Target:
    """Describe the sensor and its attacks as the planner sees them."""
    settings = plan.settings(grid.sensor)
    sizes = [size.as_planned() for size in grid.sizes]
    threat = Threat(grid.threat.damage, [AttackSize(float(settings.scale.mean()))])
    if sizes:
        threat = msgspec.structs.replace(grid.threat, sizes=sizes)
    sides = plan.sensors[grid.sensor].sides
    return target_for(grid.sensor, threat, settings.scale, sides, plan.step_seconds, settings.drift)


def changes(plan: Plan, sensors: Sequence[str]) -> int:
    """Count the threshold changes in a period, on all the charts of some sensors."""
    count = 0
    for name in sensors:
        for number in range(len(plan.sensors[name].all_charts)):
            thresholds = plan.settings(name, None, number).threshold
            count += int(np.count_nonzero(thresholds != np.roll(thresholds, 1)))
    return count


def _promise(experiment: Experiment, grid: AttackGrid) -> Promise:
    plan = experiment.plan
    sensor = plan.sensors[grid.sensor]
    stored, threat = sensor.predicted, sensor.threat
    delay, damage = np.full((2, len(grid.sizes), plan.steps), np.nan)
    wanted = [_is_planned_for(experiment, grid, size.offset) for size in grid.sizes]
    if stored and threat and _has_shape(stored.delay, stored.damage, len(threat.sizes), plan.steps):
        for index in np.flatnonzero(wanted):
            size = grid.sizes[index]
            for row, planned in enumerate(threat.sizes):
                if _is_same(size, planned) and planned.damage_scale:
                    delay[index] = stored.delay[row]
                    damage[index] = stored.damage[row]
                    damage[index] *= size.damage_scale / planned.damage_scale

    false_alarms = stored.false_alarms if stored else math.nan
    lacking = np.isnan(delay[:, 0]) & np.array(wanted, dtype=bool)
    basis = stored.basis if stored else "gaussian"
    is_gaussian = basis == "gaussian" and not (sensor.clip or sensor.charts)
    is_incomplete = stored is None or lacking.any()
    if is_gaussian and is_incomplete and (found := _evaluate(plan, grid)):
        false_alarms = stored.false_alarms if stored else found.false_alarms
        if lacking.any():
            delay[lacking], damage[lacking] = found.delay[lacking], found.damage[lacking]
    pages = stored.pages if stored and stored.pages is not None else math.nan
    return Promise(basis, false_alarms, pages, delay[:, grid.starts], damage[:, grid.starts])


def _is_planned_for(experiment: Experiment, grid: AttackGrid, offset: float) -> bool:
    """Promises are for a constant offset that lasts until it is caught, on a watched side."""
    unwatched = "down" if offset > 0 else "up"
    charts = experiment.plan.sensors[grid.sensor].all_charts
    watched = any(chart.sides != unwatched for chart in charts)
    return experiment.attack.forge is bias.forge and experiment.until_caught and watched


def _is_same(size: SignedSize, planned: AttackSize) -> bool:
    same_way = planned.direction in ("either", size.direction) and planned.table == size.table
    return same_way and math.isclose(abs(size.offset), planned.offset)


def _has_shape(delay: list[list[float]], damage: list[list[float]], sizes: int, steps: int) -> bool:
    return all([len(row) for row in table] == [steps] * sizes for table in (delay, damage))


def _evaluate(plan: Plan, grid: AttackGrid) -> Outcome | None:
    """Ask the planner. It has no answer if the chart is too large, or its alarms too rare."""
    target, thresholds = target_of(plan, grid), plan.settings(grid.sensor).threshold
    if thresholds.max() > MAX_THRESHOLD or plan.steps > MAX_STEPS:
        return None
    return _evaluate_once(pickle.dumps((replace(target, name=""), thresholds)))


@lru_cache(maxsize=256)
def _evaluate_once(question: bytes) -> Outcome | None:
    """Sensors are often alike, and one experiment asks for each several times."""
    target, thresholds = pickle.loads(question)
    with suppress(InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        return gaussian.evaluate(target, thresholds)
    return None
