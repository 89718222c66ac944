"""An experiment as pieces of work, each of which gives the same result wherever it is done."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.simulator.engines import detector_runs, noise_runs
from cusumd.simulator.engines.clean_readings import clean_readings
from cusumd.simulator.engines.linearised import linearised
from cusumd.simulator.engines.noise_runs import Branches, NoiseRuns
from cusumd.simulator.engines.workers import Tick, no_tick
from cusumd.simulator.experiment.design import (
    Aim,
    AttackIndex,
    CleanPath,
    Experiment,
    Forged,
    Observed,
    RecordedAttack,
    Recording,
)
from cusumd.simulator.statistics.tally import Tally

_GENERATED_WEEKS = 25


class Batch(NamedTuple):
    """A batch is some runs of an experiment that has been cut down to one sensor."""

    experiment: Experiment
    runs: range

    @property
    def aim(self) -> Aim:
        return self.experiment.aims[0]


def batch_size(experiment: Experiment, aim: Aim) -> int:
    if experiment.background:
        return experiment.runs
    if experiment.needs_detector(aim.sensor):
        return _GENERATED_WEEKS
    return noise_runs.batch_size(experiment)


def batches_of(experiment: Experiment, aim: Aim) -> Iterator[Batch]:
    own, size = experiment.only(aim), batch_size(experiment, aim)
    for first in range(0, experiment.runs, size):
        yield Batch(own, range(first, min(first + size, experiment.runs)))


def tally(batch: Batch, tick: Tick) -> Tally:
    return Tally.of(batch.experiment, batch.aim, observe(batch, tick=tick))


def observe(batch: Batch, recording: Recording | None = None, tick: Tick = no_tick) -> Observed:
    """Run a batch. With a `recording`, also keep every sample in it."""
    experiment, aim = batch.experiment, batch.aim
    if experiment.needs_detector(aim.sensor):
        clean = clean_readings(experiment, aim, batch.runs)
        experiment, clean = linearised(experiment, clean, batch.runs)
        return detector_runs.observe(experiment, aim, clean, recording, tick)
    runs = NoiseRuns(experiment, aim, batch.runs)
    return _recorded(runs, recording) if recording else runs.observe()


def _recorded(runs: NoiseRuns, recording: Recording) -> Observed:
    plan, width = runs.experiment.plan, len(runs.runs)
    steps = [
        (each.time, each.residuals / runs.gain, each.statistics.max(axis=0))
        for each in runs.clean()
    ]
    times, readings, statistics = map(np.array, zip(*steps, strict=True))

    def local(step: Floats) -> Floats:
        return step // plan.steps * plan.period_seconds + step % plan.steps * plan.step_seconds

    paths = [
        CleanPath(
            local(times), readings[:, run], statistics[:, run], np.where(times < 0, -1, group)
        )
        for run, group in enumerate(runs.experiment.groups_of(runs.runs))
    ]
    trials: dict[AttackIndex, RecordedAttack] = {}

    def witness(branches: Branches, forged: Floats) -> None:
        starts, in_runs = np.divmod(branches.slots, width)
        columns = (
            starts,
            in_runs,
            local(runs.aim.starts[starts].astype(np.float64) + branches.elapsed),
            branches.readings,
            forged,
            branches.statistics.max(axis=0),
        )
        for start, run, when, *values in zip(
            *(column[branches.open].tolist() for column in columns), strict=True
        ):
            slot = AttackIndex(branches.size_index, start, run)
            if slot not in trials:
                trials[slot] = RecordedAttack(
                    slot, paths[run], int(runs.aim.starts[start] - times[0]), []
                )
            trials[slot].samples.append(Forged(when, branches.elapsed, *values))

    observed = runs.observe(witness)
    recording.paths.extend(paths)
    recording.trials.extend(trials.values())
    return observed
