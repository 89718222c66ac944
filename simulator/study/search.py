"""The search for a best response: the sensor, lie and start that do most damage.

Every lie is tried from a few starts, and the worst few from every start. So is every sudden lie,
which may be so short that its damage depends on the very step at which it starts. The search has
random numbers of its own, because the luckiest of many attacks would overstate the damage.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from cusumd.simulator.attacks.best_response import FINALISTS, FIRST_STARTS
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.statistics.measurements import Measurements

_DECIMALS = 9  # damages that differ by less are equal, apart from rounding


class BestResponse(NamedTuple):
    """The experiment on the one attack that was chosen, and what every lie did in the search."""

    experiment: Experiment
    tried: Measurements


class _Lie(NamedTuple):
    """A lie by the indices of its size and worst start, with the damage and delay from there."""

    grid: AttackGrid
    size: int
    start: int
    severity: tuple[float, float]


def find_best_response(
    experiment: Experiment, runs: int, measure: Callable[[Experiment], Measurements]
) -> BestResponse:
    """Search with so many runs of each attack. The sensors not chosen stay watched."""
    attacked = [grid for grid in experiment.grids if grid.sizes]

    def scout(grids: list[AttackGrid]) -> Measurements:
        return measure(replace(experiment, grids=tuple(grids), runs=runs, scouting=True))

    eased = [size for grid in attacked for size in grid.sizes if size.ease_seconds]
    if len(eased) <= FINALISTS or len(attacked[0].starts) <= FIRST_STARTS:
        tried = final = scout(attacked)
    else:
        tried = scout([_from_few_starts(grid) for grid in attacked])
        final = scout(_finalists(attacked, tried))
    worst = _ranked(final)[0]
    chosen = worst.grid.narrowed(worst.size, worst.start)
    grids = (
        chosen if grid.sensor == chosen.sensor else replace(grid, sizes=())
        for grid in experiment.grids
    )
    return BestResponse(replace(experiment, grids=tuple(grids)), tried)


def _from_few_starts(grid: AttackGrid) -> AttackGrid:
    """Each is moved on by a share of their spacing, or a week's would all fall at one hour."""
    spacing = len(grid.starts) / FIRST_STARTS
    places = [int(spacing * (number + number / FIRST_STARTS)) for number in range(FIRST_STARTS)]
    return replace(grid, starts=grid.starts[places])


def _finalists(grids: list[AttackGrid], tried: Measurements) -> list[AttackGrid]:
    worst = {(lie.grid.sensor, lie.size) for lie in _ranked(tried)[:FINALISTS]}
    kept = []
    for grid in grids:
        sizes = [
            size
            for index, size in enumerate(grid.sizes)
            if (grid.sensor, index) in worst or not size.ease_seconds
        ]
        if sizes:
            kept.append(replace(grid, sizes=tuple(sizes)))
    return kept


def _ranked(measured: Measurements) -> list[_Lie]:
    """List each lie at its worst start: the most damaging first, and among equals the slowest.

    Damage counts less its standard error, or one lucky run among a few would decide the choice.
    """
    groups = len(measured.damage)
    error = measured.damage.std(axis=0, ddof=min(groups - 1, 1)) / math.sqrt(groups)
    by_attack = iter((measured.damage.mean(axis=0) - error).tolist())
    lies = []
    for sensor in measured.sensors:
        for size, delays in enumerate(sensor.delay.mean.tolist()):
            severities = [(round(next(by_attack), _DECIMALS), delay) for delay in delays]
            worst = max(severities)
            lies.append(_Lie(sensor.grid, size, severities.index(worst), worst))
    return sorted(lies, key=lambda lie: lie.severity, reverse=True)
