"""The search for a best response: the sensor, lie and start that do most damage.

Every lie is tried from a few starts, and the worst few from every start. So is every sudden lie,
which may be so short that its damage depends on the very step at which it starts. The search has
random numbers of its own, because the luckiest of many attacks would overstate the damage.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from cusumd.simulator.attacks.best_response import FINALISTS, FIRST_STARTS
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.statistics.measurements import Measurements, SensorMeasurements


class BestResponse(NamedTuple):
    """The experiment on the one attack that was chosen, and what every lie did in the search."""

    experiment: Experiment
    tried: Measurements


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
    sensor, size = _ranked(final)[0]
    starts = range(len(sensor.grid.starts))
    start = max(starts, key=lambda at: (sensor.damage.mean[size, at], sensor.delay.mean[size, at]))
    chosen = sensor.grid.narrowed(size, start)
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
    worst = {(sensor.grid.sensor, size) for sensor, size in _ranked(tried)[:FINALISTS]}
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


def _ranked(measured: Measurements) -> list[tuple[SensorMeasurements, int]]:
    """List each sensor and size, the most damaging first, and among equals the last to page."""

    def severity(lie: tuple[SensorMeasurements, int]) -> tuple[float, float]:
        sensor, size = lie
        return sensor.damage.mean[size].max(), sensor.delay.mean[size].mean()

    lies = [(sensor, size) for sensor in measured.sensors for size in range(len(sensor.grid.sizes))]
    return sorted(lies, key=severity, reverse=True)
