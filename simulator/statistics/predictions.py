"""What the plan promises for an experiment. Nothing here goes into a measurement."""

import math
import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import (
    AttackSize,
    Basis,
    LiePrediction,
    SensorPrediction,
    Threat,
)
from cusumd.planner import gaussian
from cusumd.planner.gaussian.limits import MAX_STEPS, MAX_THRESHOLD
from cusumd.planner.problem.solution import Outcome
from cusumd.planner.problem.targets import Target, target_for
from cusumd.simulator.attacks import bias
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize


@dataclass(frozen=True)
class Promise:
    """A promise is what a plan predicts for one sensor. NaN is no promise.

    Attributes:
        page_weight: What one of its false alarms or pages counts for, on average.
        delay, damage: By size and start.
        mean_delay, worst_damage: By size, over the starts. An eased lie has only these.
    """

    basis: Basis
    false_alarms: float
    pages: float
    page_weight: float
    delay: Floats
    damage: Floats
    mean_delay: Floats
    worst_damage: Floats

    @classmethod
    def stored(cls, plan: Plan, sensor: str, delay: Floats, damage: Floats) -> "Promise":
        """Take the false alarms and pages that the plan holds, with these delays and damages."""
        stored = plan.sensors[sensor].predicted
        return cls(
            basis=stored.basis if stored else "gaussian",
            false_alarms=stored.false_alarms if stored else math.nan,
            pages=stored.pages if stored and stored.pages is not None else math.nan,
            page_weight=plan.mean_page_weight(sensor),
            delay=delay,
            damage=damage,
            mean_delay=delay.mean(axis=1),
            worst_damage=damage.max(axis=1),
        )

    @property
    def weighted_alarms(self) -> float:
        return self.false_alarms * self.page_weight

    @property
    def weighted_pages(self) -> float:
        return self.pages * self.page_weight


def promises(experiment: Experiment) -> list[Promise]:
    """Take each grid's promise from the plan, or what it leaves out from the Gaussian chart."""
    return [_promise(experiment, grid) for grid in experiment.grids]


def target_of(plan: Plan, grid: AttackGrid) -> Target:
    """Describe the sensor and its attacks as the planner's Gaussian method sees them.

    That is as sudden lies, on a CUSUM chart. A limit's drift would not suit one.
    """
    sensor, settings = plan.sensors[grid.sensor], plan.settings(grid.sensor)
    sizes = list(dict.fromkeys(size.as_planned() for size in grid.sizes))
    threat = Threat(grid.threat.damage, [AttackSize(float(settings.scale.mean()))])
    if sizes:
        threat = msgspec.structs.replace(grid.threat, sizes=sizes)
    drift = settings.drift if sensor.cumulative else None
    target = target_for(grid.sensor, threat, settings.scale, sensor.sides, plan.step_seconds, drift)
    return replace(target, page_weights=step_weights(plan)).without_ramps()


def step_weights(plan: Plan) -> Floats:
    """Return what a false page counts for at each step of the period."""
    return plan.page_weights(np.arange(plan.steps, dtype=np.float64) * plan.step_seconds)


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
    by_speed: dict[int, LiePrediction] = {}
    wanted = [_is_planned_for(experiment, grid, size.offset) for size in grid.sizes]
    if stored and threat and _has_shape(stored.delay, stored.damage, len(threat.sizes), plan.steps):
        for index, size in compress(enumerate(grid.sizes), wanted):
            for row, planned in enumerate(threat.sizes):
                if not (_is_same(size, planned) and planned.damage_scale):
                    continue
                scale = size.damage_scale / planned.damage_scale
                if size.is_ramp or experiment.ease_steps(size) <= 1:
                    delay[index] = stored.delay[row]
                    damage[index] = scale * np.array(stored.damage[row])
                elif lie := _at_ease(stored, row, size.ease_seconds):
                    by_speed[index] = msgspec.structs.replace(lie, damage=scale * lie.damage)

    # The Gaussian chart's formulas are for a sudden lie on one plain CUSUM.
    is_plain = sensor.cumulative and not (sensor.clip or sensor.charts)
    is_gaussian = is_plain and (stored is None or stored.basis == "gaussian")
    lacking = [
        index
        for index, size in compress(enumerate(grid.sizes), wanted)
        if np.isnan(delay[index, 0]) and experiment.ease_steps(size) <= 1
    ]
    found = None
    if is_gaussian and (stored is None or lacking):
        found = _evaluate(plan, replace(grid, sizes=tuple(grid.sizes[index] for index in lacking)))
    if found and lacking:
        delay[lacking], damage[lacking] = found.delay, found.damage

    promise = Promise.stored(plan, grid.sensor, delay[:, grid.starts], damage[:, grid.starts])
    if found and stored is None:
        weight = 1 + found.out_of_hours_share * (step_weights(plan).max() - 1)
        promise = replace(promise, false_alarms=found.false_alarms, page_weight=float(weight))
    for index, lie in by_speed.items():
        # A best response has only its one start left, for which the mean delay does not hold.
        if not (experiment.has_given_starts or len(grid.starts) == 1):
            promise.mean_delay[index] = lie.delay
        if lie.worst_start in grid.starts or not experiment.has_given_starts:
            promise.worst_damage[index] = lie.damage
    return promise


def _at_ease(stored: SensorPrediction, attack: int, seconds: float) -> LiePrediction | None:
    lies = (lie for lie in stored.by_speed if lie.attack == attack)
    return next((lie for lie in lies if math.isclose(lie.ease_seconds, seconds)), None)


def _is_planned_for(experiment: Experiment, grid: AttackGrid, offset: float) -> bool:
    """Promises are for a bias that lasts until it is caught, on a watched side."""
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
