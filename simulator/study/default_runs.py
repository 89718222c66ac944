"""How large an experiment takes a few seconds. It is counted, not timed, so it always agrees."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cusumd.simulator.attacks import best_response
from cusumd.simulator.attacks.best_response import FINALISTS, FIRST_STARTS
from cusumd.simulator.engines.noise_runs import clean_steps
from cusumd.simulator.experiment.design import AttackGrid, Experiment, spread_starts
from cusumd.simulator.statistics.predictions import Promise, promises

_CHOICES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
# Where even the fewest of those take too long, attacks have only so many starts. If they then take
# twice too long, there are fewer runs still. These are judgements.
_FEWER_STARTS = (24, 12, 6)
_TOLERATED_WORK = 2
_FEWEST_RUNS = 2  # one run gives no interval

# Work is counted in steps of the fast engine. This is three seconds at the speed that
# benchmarks/simulator.py asks of it.
_CHART_STEPS = 60_000_000
# What the real detector's work costs in those steps. These are rough judgements.
_DETECTOR_STEP = 300  # for each sensor
_INPUT_STEP = 60  # for each further signal or chart
_FORK = 3000
_INSIDER_STEPS = 10  # working out how far each chart lets a lie go takes as long as so many steps

# A live experiment waits on a broker, so it is smaller. These are judgements too.
_LIVE_RUNS = 50
_LIVE_RUNS_WITH_OBSERVER = 5
_LIVE_SAMPLES = 100_000

_USUAL_SHARE_OF_PATIENCE = 0.25  # a guess at a delay that the plan does not predict


class _Run(NamedTuple):
    """The samples that one run judges, and the work that they take."""

    samples: float
    work: float

    def fits(self, runs: int, tolerance: float = 1) -> bool:
        return runs * self.work <= tolerance * _CHART_STEPS


def of_default_size(experiment: Experiment, *, live: bool) -> Experiment:
    """Choose an experiment's runs, and if it is very slow, only some of its starts."""
    run = _one_run(experiment)
    if live:
        affordable = min(int(_LIVE_SAMPLES / run.samples), _LIVE_RUNS)
        runs = max(affordable, _FEWEST_RUNS) if experiment.is_bare else _LIVE_RUNS_WITH_OBSERVER
        return replace(experiment, runs=runs)

    for count in () if experiment.has_given_starts else _FEWER_STARTS:
        if not run.fits(_CHOICES[0]) and count < len(experiment.grids[0].starts):
            starts = spread_starts(experiment.plan, count)
            grids = tuple(replace(grid, starts=starts) for grid in experiment.grids)
            experiment = replace(experiment, grids=grids)
            run = _one_run(experiment)
    fewest = _CHOICES[0] if run.fits(_CHOICES[0], _TOLERATED_WORK) else _FEWEST_RUNS
    return replace(experiment, runs=max(filter(run.fits, _CHOICES), default=fewest))


def _one_run(experiment: Experiment) -> _Run:
    samples, work = 1.0, 0.0
    for grid, promise in zip(experiment.grids, promises(experiment), strict=True):
        attacks, attacked = _attacks(experiment, grid, promise)
        clean = 0 if experiment.background else clean_steps(experiment.plan)
        samples += attacked + clean
        if not experiment.needs_detector(grid.sensor):
            work += attacked + clean
            continue
        own = experiment.only(grid).plan
        charts = sum(len(sensor.all_charts) for sensor in own.sensors.values())
        further = len(own.signals) + charts - 2 * len(own.sensors)
        step = len(own.sensors) * _DETECTOR_STEP + further * _INPUT_STEP
        if experiment.attack.evasive and charts > 1:
            attacked *= _INSIDER_STEPS
        work += (attacked + clean) * step + attacks * _FORK * len(own.sensors)
    return _Run(samples, work)


def _attacks(experiment: Experiment, grid: AttackGrid, promise: Promise) -> tuple[float, float]:
    """Count a run's attacks on one sensor, and guess how many steps they last in all."""
    unknown = experiment.duration * (_USUAL_SHARE_OF_PATIENCE if experiment.until_caught else 1)
    delays = np.nan_to_num(promise.mean_delay, nan=unknown)
    starts = np.full(len(grid.sizes), float(len(grid.starts)))
    if experiment.attack is best_response.ATTACK and grid.sizes:
        # An eased lie with no prediction is taken to page as a sudden one would, once it is whole.
        eases = np.array([experiment.ease_steps(size) for size in grid.sizes])
        sudden = np.nan_to_num(np.fmax.reduce(promise.mean_delay), nan=unknown)
        delays = np.where(np.isnan(promise.mean_delay), sudden + eases, delays)
        lies = sum(len(other.sizes) for other in experiment.grids)
        searched = np.minimum(starts, FIRST_STARTS + starts * FINALISTS / lies)
        starts = np.where(eases > 0, searched, starts)
    return float(starts.sum()), float((np.clip(delays, 0, experiment.duration) + 1) @ starts)
