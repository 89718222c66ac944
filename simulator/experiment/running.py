"""Running a whole experiment offline."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import islice

from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import best_response
from cusumd.simulator.engines.batches import Batch, batch_size, batches_of, observe, tally
from cusumd.simulator.engines.workers import Runner, run_here
from cusumd.simulator.experiment.design import Experiment, RecordedAttack, Recording
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

_CANDIDATE_TRACES = 9


def run(
    experiment: Experiment,
    runner: Runner = run_here,
    progress: Progress = silent,
    task: str = "Simulating",
) -> Measurements:
    """Run an experiment. Batches are fixed and add up in order, so only the seed matters."""
    aims = experiment.aims
    counts = [math.ceil(experiment.runs / batch_size(experiment, aim)) for aim in aims]
    done = 0

    def tick(share_of_batch: float) -> None:
        progress(task, (done + share_of_batch) / sum(counts))

    def counted() -> Iterator[Tally]:
        nonlocal done
        batches = (each for aim in aims for each in batches_of(experiment, aim))
        for each in runner(tally, batches, tick):
            done += 1
            tick(0.0)
            yield each

    tallies = counted()
    return measure(experiment, (reduce(Tally.plus, islice(tallies, count)) for count in counts))


def aimed(
    experiment: Experiment,
    runner: Runner = run_here,
    progress: Progress = silent,
    run: Callable[[Experiment, Runner, Progress, str], Measurements] = run,
) -> Experiment:
    """Let the attacker choose. Only a best response has a choice to make.

    It is made on other random numbers, because the luckiest of many would overstate the damage.
    """
    if experiment.attack is not best_response.ATTACK:
        return experiment
    scouted = run(replace(experiment, scouting=True), runner, progress, "Choosing the attack")
    sensor, size, start = scouted.worst
    chosen = sensor.aim.narrowed(size, start)
    aims = (chosen if aim is sensor.aim else replace(aim, sizes=()) for aim in experiment.aims)
    return replace(experiment, aims=tuple(aims))


def typical_attack(measurements: Measurements) -> RecordedAttack:
    """Record the attack that did most damage in a few runs, and pick one of middling delay."""
    sensor, size, start = measurements.worst
    experiment = measurements.experiment
    runs = min(experiment.runs, _CANDIDATE_TRACES)
    few = replace(experiment, runs=runs).only(sensor.aim.narrowed(size, start))
    recording = Recording()
    observe(Batch(few, range(runs)), recording)
    trials = sorted(recording.trials, key=lambda trial: len(trial.samples))
    return trials[len(trials) // 2]
