"""The way from a planning problem to the game, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError
from cusumd.planner.game.rules import Game, Play
from cusumd.planner.game.solver import Equilibrium, solve
from cusumd.planner.problem.solution import Costs, Outcome, Solution, Solutions
from cusumd.planner.problem.targets import Target
from cusumd.planner.problem.tradeoff import Tradeoff
from cusumd.planner.progress import Progress, silent


@dataclass(frozen=True, kw_only=True)
class GameOutcome(Outcome):
    """An outcome as the game's rules claim it. Thresholds are NaN if the trade-off has none."""

    play: Play
    scheduled_delays: Floats

    @property
    def changes(self) -> int:
        return self.play.changes


def check_additive(targets: Sequence[Target]) -> None:
    if any(target.tables for target in targets):
        raise InputError(
            "the paper's game needs damage that each step adds whenever the attack began, and a "
            "damage table's depends on the start. Use `method='cusum'`."
        )


def solve_targets(
    targets: Sequence[Target],
    tradeoffs: Sequence[Tradeoff],
    costs: Costs,
    *,
    periodic: bool,
    fixed_only: bool = False,
    progress: Progress = silent,
) -> Solutions:
    """What the game claims for its best schedules and its best fixed thresholds."""
    check_additive(targets)
    games = [
        Game(target.damage, levels.delays, levels.rates, periodic, target.damage_scales)
        for target, levels in zip(targets, tradeoffs, strict=True)
    ]

    def solution(found: Equilibrium) -> Solution:
        claims = map(_claim, targets, tradeoffs, found.plays)
        outcomes = {target.name: claim for target, claim in zip(targets, claims, strict=True)}
        return Solution(outcomes, found.false_alarm_cost, costs.change_cost, found.warnings)

    scheduled, fixed = solve(games, costs, fixed_only=fixed_only, progress=progress)
    return Solutions(solution(scheduled), solution(fixed))


def _claim(target: Target, levels: Tradeoff, play: Play) -> Outcome:
    unknown = np.full(len(levels.rates), np.nan)
    return GameOutcome(
        thresholds=(unknown if levels.thresholds is None else levels.thresholds)[play.levels],
        drift=target.drift,
        false_alarms=play.false_alarms,
        delay=play.delay.astype(np.float64),
        damage=play.damage,
        basis="tradeoff",
        play=play,
        scheduled_delays=levels.delays.max(axis=0)[play.levels].astype(np.float64),
    )
