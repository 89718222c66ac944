"""Which of a damage table's lies page before they do harm, and what a tank lacks if not."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cusumd.detector.clock import HOUR, WEEK
from cusumd.detector.plan.predictions import DamageTable
from cusumd.planner.problem.formulation import PlannedSensor, Problem
from cusumd.planner.problem.solution import Outcome, Solution

Fate = Literal["harmless", "in_time", "late", "unseen"]
Protection = Literal["protected", "untested", "partly_protected", "unprotected"]
Remedy = Literal["ramps", "model", "inflow", "budget"]

# An expectation is never quite 0. Less than a lie's harm in this time counts as none. A judgement.
_NEGLIGIBLE_SECONDS = 60
# Lies that last this share of the time for which they are followed are unseen. A judgement.
_UNSEEN_SHARE = 0.9


@dataclass(frozen=True, kw_only=True)
class LieVerdict:
    """One lie, from the start at which it does most damage.

    Attributes:
        offset, rate: Its signed size, or a ramp's signed growth in an hour. The other is None.
        hours_to_page: The mean, a chance false page included. None if no chart sees it.
        damage: What it is expected to do until it pages.
        unnoticed_damage: The most that it does without a page in `unnoticed_hours`.
        unnoticed_hours: The longest attack in its table. Beyond that, damage is only extrapolated.
    """

    offset: float | None
    rate: float | None
    fate: Fate
    hours_to_page: float | None
    damage: float
    unnoticed_damage: float
    unnoticed_hours: float


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """How well one sensor is protected. It is `untested` if only sudden lies were tried.

    The `remedy` is what would help most: a table with `ramps`, planning on a `model`'s history, a
    meter on the tank's `inflow`, or a looser `budget`.
    """

    protection: Protection
    remedy: Remedy | None
    lies: list[LieVerdict]


def verdicts(problem: Problem, solution: Solution) -> dict[str, Verdict]:
    """Judge each sensor that has a damage table."""
    return {
        name: _verdict(problem, sensor, solution.outcomes[name])
        for name, sensor in problem.sensors.items()
        if sensor.threat.tables
    }


def _verdict(problem: Problem, sensor: PlannedSensor, outcome: Outcome) -> Verdict:
    lies = [_judge(problem, sensor, outcome, attack) for attack in range(len(outcome.damage))]
    fates = {lie.fate for lie in lies}
    if "unseen" in fates:
        return Verdict(protection="unprotected", remedy=_lacking(problem, sensor), lies=lies)
    if not any(lie.rate for lie in lies):
        return Verdict(protection="untested", remedy="ramps", lies=lies)
    if "late" in fates:
        return Verdict(protection="partly_protected", remedy="budget", lies=lies)
    return Verdict(protection="protected", remedy=None, lies=lies)


def _lacking(problem: Problem, sensor: PlannedSensor) -> Remedy:
    if problem.basis != "history":
        return "model"
    has_balance = any(residual.kind == "balance" for residual in sensor.model.residuals)
    return "budget" if has_balance or _is_residual(sensor) else "inflow"


def _judge(problem: Problem, sensor: PlannedSensor, outcome: Outcome, attack: int) -> LieVerdict:
    size, step_seconds = sensor.threat.sizes[attack], problem.timeline.step_seconds
    start = int(outcome.damage[attack].argmax())
    damage = float(outcome.damage[attack, start])
    if damage == 0:
        seconds = float(outcome.delay[attack].mean()) * step_seconds
    else:
        seconds = float(outcome.delay[attack, start]) * step_seconds
    table = sensor.threat.tables[size.table or 0]
    unnoticed = size.damage_scale * max(row[-1] for row in table.damage)
    fastest = size.damage_scale * _most_in_an_hour(table)
    is_blind = bool(size.ease_seconds) and not _sees_ramps(sensor, outcome)
    is_unseen = is_blind or seconds >= _UNSEEN_SHARE * WEEK

    fate: Fate = "late"
    if unnoticed == 0:
        fate = "harmless"
    elif is_unseen:
        fate = "unseen"
    elif damage <= fastest * _NEGLIGIBLE_SECONDS / HOUR:
        fate = "in_time"
    sign = -1 if size.direction == "down" else 1
    return LieVerdict(
        offset=None if size.ease_seconds else sign * size.offset,
        rate=sign * float(f"{size.rate:.12g}") if size.ease_seconds else None,
        fate=fate,
        hours_to_page=None if is_unseen else seconds / HOUR,
        damage=damage,
        unnoticed_damage=unnoticed,
        unnoticed_hours=table.hours[-1],
    )


def _most_in_an_hour(table: DamageTable) -> float:
    """Return the most damage that a lie adds in any hour of its first week."""
    starts = np.arange(len(table.damage), dtype=np.float64)[:, None] / len(table.damage)
    totals = table.total(starts, np.arange(WEEK // HOUR + 1, dtype=np.float64))
    return float(np.diff(totals).max())


def _sees_ramps(sensor: PlannedSensor, outcome: Outcome) -> bool:
    """The controls keep a forged level in its usual band, which only a balance sees through."""
    if outcome.plan is None:
        return False
    return _is_residual(sensor) or any(chart.kind == "balance" for chart in outcome.plan.all_charts)


def _is_residual(sensor: PlannedSensor) -> bool:
    return sensor.model.observer is None and sensor.model.reading_mean is None
