"""How many runs can be done in a few seconds. It is counted, not timed, so it always agrees."""

import numpy as np

from cusumd.simulator.attacks import best_response
from cusumd.simulator.attacks.best_response import FINALISTS, FIRST_STARTS
from cusumd.simulator.engines.noise_runs import clean_steps
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.statistics.predictions import promises

_CHOICES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)

# Work is counted in steps of the fast engine. This is three seconds at the speed that
# benchmarks/simulator.py asks of it.
_CHART_STEPS = 60_000_000
# What the real detector's work costs in those steps. These are rough judgements.
_DETECTOR_STEP = 300
_INPUT_STEP = 60  # for each further signal or chart
_FORK = 3000

# A live experiment waits on a broker, so it is smaller. These are judgements too.
_LIVE_RUNS = 50
_LIVE_RUNS_WITH_OBSERVER = 5
_FEWEST_LIVE_RUNS = 2  # one run gives no interval
_LIVE_SAMPLES = 100_000

_USUAL_SHARE_OF_PATIENCE = 0.25  # a guess at a delay that the plan does not predict


def default_runs(experiment: Experiment, *, live: bool) -> int:
    plan, work, samples = experiment.plan, 0.0, 1.0
    is_searched = experiment.attack is best_response.ATTACK
    lies = sum(len(grid.sizes) for grid in experiment.grids)
    for grid, promise in zip(experiment.grids, promises(experiment), strict=True):
        unknown = experiment.duration * (_USUAL_SHARE_OF_PATIENCE if experiment.until_caught else 1)
        eases = np.array([experiment.ease_steps(size) for size in grid.sizes])
        delays = np.where(np.isnan(promise.mean_delay), unknown, promise.mean_delay)
        if is_searched:  # most eased lies have no prediction, and page soon after they are whole
            sudden = np.nan_to_num(np.fmax.reduce(promise.mean_delay), nan=unknown)
            delays = np.where(np.isnan(promise.mean_delay), sudden + eases, delays)
        starts = np.full(len(grid.sizes), float(len(grid.starts)))
        if is_searched:
            in_search = np.minimum(starts, FIRST_STARTS + starts * FINALISTS / lies)
            starts = np.where(eases > 0, in_search, starts)
        steps = float(((np.clip(delays, 0, experiment.duration) + 1) * starts).sum())
        if not experiment.background:
            steps += clean_steps(plan)
        samples += steps
        if experiment.needs_detector(grid.sensor):
            own = experiment.only(grid).plan
            charts = sum(len(sensor.all_charts) for sensor in own.sensors.values())
            further = (len(own.signals) - 1) + (charts - 1)
            step = _DETECTOR_STEP + further * _INPUT_STEP
            steps = steps * step + starts.sum() * _FORK * len(own.sensors)
        work += steps
    affordable = [runs for runs in _CHOICES if runs * work <= _CHART_STEPS] or [_CHOICES[0]]
    if not live:
        return affordable[-1]
    if not experiment.is_bare:
        return _LIVE_RUNS_WITH_OBSERVER
    return max(min(int(_LIVE_SAMPLES / samples), _LIVE_RUNS), _FEWEST_LIVE_RUNS)
