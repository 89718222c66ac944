"""An experiment as pieces of work, each of which gives the same result wherever it is done."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.simulator.engines import detector_runs, noise_runs
from cusumd.simulator.engines.clean_readings import clean_readings
from cusumd.simulator.engines.linearised import linearised
from cusumd.simulator.engines.noise_runs import AttackBranches, NoiseRuns
from cusumd.simulator.engines.workers import Tick, no_tick
from cusumd.simulator.experiment.design import (
    AttackGrid,
    AttackIndex,
    CleanPath,
    Experiment,
    ForgedSample,
    Observed,
    RecordedAttack,
    Recording,
)
from cusumd.simulator.experiment.subplans import with_lean_neighbours
from cusumd.simulator.statistics.tally import Tally

# The runs in a batch of the real detector, which share one warm-up. It is a judgement, and a change
# to it changes seeded results.
_GENERATED_WEEKS = 25


class Batch(NamedTuple):
    """A batch is some runs of an experiment that has been cut down to one sensor."""

    experiment: Experiment
    runs: range

    @property
    def grid(self) -> AttackGrid:
        return self.experiment.grids[0]


def batch_size(experiment: Experiment, grid: AttackGrid) -> int:
    if experiment.background:
        return experiment.runs
    if experiment.needs_detector(grid.sensor):
        return _GENERATED_WEEKS
    return noise_runs.batch_size(experiment)


def batches_of(experiment: Experiment, grid: AttackGrid) -> Iterator[Batch]:
    own, size = experiment.only(grid), batch_size(experiment, grid)
    for first in range(0, experiment.runs, size):
        yield Batch(own, range(first, min(first + size, experiment.runs)))


def tally(batch: Batch, tick: Tick) -> Tally:
    return Tally.of(batch.experiment, batch.grid, observe(batch, tick=tick))


def observe(batch: Batch, recording: Recording | None = None, tick: Tick = no_tick) -> Observed:
    """Run a batch. With a `recording`, also keep every sample in it."""
    experiment, grid = batch.experiment, batch.grid
    if experiment.needs_detector(grid.sensor):
        clean = clean_readings(experiment, grid, batch.runs)
        experiment, clean = linearised(experiment, clean, batch.runs)
        if not experiment.background:
            experiment = replace(
                experiment, plan=with_lean_neighbours(experiment.plan, grid.sensor)
            )
        return detector_runs.observe(experiment, grid, clean, recording, tick)
    runs = NoiseRuns(experiment, grid, batch.runs)
    return _recorded(runs, recording) if recording else runs.observe()


def _recorded(runs: NoiseRuns, recording: Recording) -> Observed:
    """Run a batch on the fast engine, and keep its samples."""
    plan, width = runs.experiment.plan, len(runs.runs)
    steps = [
        (step.time, step.residuals / runs.gain, step.statistics.max(axis=0))
        for step in runs.clean()
    ]
    times, readings, statistics = map(np.array, zip(*steps, strict=True))

    def local(step: Floats) -> Floats:
        return step // plan.steps * plan.period_seconds + step % plan.steps * plan.step_seconds

    remembers = (statistics > 0) & runs.charts.cumulative
    paths = [
        CleanPath(
            local(times),
            readings[:, run],
            statistics[:, run],
            np.where(times < 0, -1, group),
            remembers[:, run],
        )
        for run, group in enumerate(runs.experiment.groups_of(runs.runs))
    ]
    trials: dict[AttackIndex, RecordedAttack] = {}

    def record(branches: AttackBranches, forged: Floats) -> None:
        starts, in_runs = np.divmod(branches.slots, width)
        columns = (
            starts,
            in_runs,
            local(runs.grid.starts[starts].astype(np.float64) + branches.elapsed),
            branches.readings,
            forged,
            branches.statistics.max(axis=0),
        )
        in_progress = (column[branches.open].tolist() for column in columns)
        for start, run, when, *values in zip(*in_progress, strict=True):
            slot = AttackIndex(branches.size_index, start, run)
            if slot not in trials:
                first = int(runs.grid.starts[start] - times[0])
                trials[slot] = RecordedAttack(slot, paths[run], first, [])
            trials[slot].samples.append(ForgedSample(when, branches.elapsed, *values))

    observed = runs.observe(record)
    recording.paths.extend(paths)
    recording.trials.extend(trials.values())
    return observed
