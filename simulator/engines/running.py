"""Running a whole experiment offline."""

import math
from dataclasses import replace
from functools import partial, reduce
from itertools import islice

from cusumd.planner.progress import Progress, silent
from cusumd.simulator.engines.batches import Batch, batch_size, batches_of, observe, tally
from cusumd.simulator.engines.workers import Runner, run_here, run_with_progress
from cusumd.simulator.experiment.design import Experiment, RecordedAttack, Recording
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

_CANDIDATE_TRACES = 9  # the runs from which a typical attack is picked; odd, to have a middle one


def run(
    experiment: Experiment,
    runner: Runner = run_here,
    progress: Progress = silent,
    task: str = "Simulating",
) -> Measurements:
    """Run an experiment. Batches are fixed and add up in order, so only the seed matters."""
    grids = experiment.grids
    counts = [math.ceil(experiment.runs / batch_size(experiment, grid)) for grid in grids]
    batches = (batch for grid in grids for batch in batches_of(experiment, grid))
    tallies = run_with_progress(runner, tally, batches, sum(counts), partial(progress, task))
    by_sensor = (reduce(Tally.plus, islice(tallies, count)) for count in counts)
    return measure(experiment, by_sensor)


def typical_attack(measurements: Measurements) -> RecordedAttack:
    """Record the attack that did most damage in a few runs, and pick one of middling delay."""
    sensor, size, start = measurements.worst
    experiment = measurements.experiment
    runs = min(experiment.runs, _CANDIDATE_TRACES)
    few = replace(experiment, runs=runs).only(sensor.grid.narrowed(size, start))
    recording = Recording()
    observe(Batch(few, range(runs)), recording)
    trials = sorted(recording.trials, key=lambda trial: len(trial.samples))
    return trials[len(trials) // 2]
