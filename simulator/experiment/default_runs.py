"""How many runs can be done in a few seconds. It is counted, not timed, so it always agrees."""

import numpy as np

from cusumd.simulator.engines.noise_runs import clean_steps
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.statistics.predictions import promises

_CHOICES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_CHART_STEPS = 60_000_000
_LIVE_RUNS, _LIVE_RUNS_WITH_OBSERVER = 50, 5
_LIVE_SAMPLES = 100_000
# In steps of the fast path.
_DETECTOR_STEP, _INPUT_STEP, _FORK = 300, 60, 3000


def default_runs(experiment: Experiment, *, live: bool) -> int:
    plan, work, samples = experiment.plan, 0.0, 1.0
    for aim, promise in zip(experiment.aims, promises(experiment), strict=True):
        unknown = experiment.duration / (4 if experiment.until_caught else 1)
        delays = np.minimum(np.nan_to_num(promise.delay, nan=unknown), experiment.duration)
        steps = float((np.maximum(delays, 0) + 1).sum())
        if not experiment.background:
            steps += clean_steps(plan)
        samples += steps
        if experiment.needs_detector(aim.sensor):
            own = experiment.only(aim).plan
            charts = sum(len(sensor.all_charts) for sensor in own.sensors.values())
            step = _DETECTOR_STEP + (len(own.signals) - 1 + charts - 1) * _INPUT_STEP
            steps = steps * step + delays.size * _FORK * len(own.sensors)
        work += steps
    affordable = [runs for runs in _CHOICES if runs * work <= _CHART_STEPS] or [_CHOICES[0]]
    if not live:
        return affordable[-1]
    if not experiment.is_bare:
        return _LIVE_RUNS_WITH_OBSERVER
    return max(min(int(_LIVE_SAMPLES / samples), _LIVE_RUNS), 2)
