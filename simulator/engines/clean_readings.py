"""Readings for the real detector: real history, or the model's noise behind an observer."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import WEEK, WallClock
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.simulator.engines.model_noise import generate
from cusumd.simulator.experiment.background import Background, instants_of, warm_up_seconds
from cusumd.simulator.experiment.design import AttackGrid, Experiment

_SOME_INSTANT = datetime(2001, 1, 1, tzinfo=UTC).timestamp()  # generated weeks begin here
_SETTLING_WEEKS = 3  # an observer's measure of the noise has a memory of ten days


@dataclass(frozen=True)
class CleanReadings:
    """Clean readings are a table with no attack, and with the sensor's own in the first column.

    Attributes:
        local: Each row's local seconds.
        row_groups: The group that a row's false alarms count for, or -1.
        periods: For each run, the local period in which its attacks start.
        groups: For each run, its group.
    """

    times: Floats
    local: Floats
    names: list[str]
    values: Floats
    row_groups: Integers
    periods: Integers
    groups: Integers
    attacker_noise: Floats

    @cached_property
    def as_lists(self) -> tuple[list[float], list[float], list[float]]:
        """The times, the local seconds and the sensor's readings, for loops that go row by row."""
        return self.times.tolist(), self.local.tolist(), self.values[:, 0].tolist()


def clean_readings(experiment: Experiment, grid: AttackGrid, runs: range) -> CleanReadings:
    if experiment.background:
        return _from_history(experiment, grid, experiment.background)
    return _generated(experiment, grid, runs)


def _from_history(
    experiment: Experiment, grid: AttackGrid, background: Background
) -> CleanReadings:
    """Give each run its own period of the history, evenly spread."""
    periods = background.periods_with_data(grid.sensor)
    runs = min(experiment.runs, len(periods))
    generator = experiment.generator(grid.sensor)
    phase = generator.random()
    periods = periods[((np.arange(runs) + phase) * len(periods) / runs).astype(np.intp)]
    row_periods = (background.local // background.period_seconds).astype(np.intp)
    return CleanReadings(
        background.times,
        background.local,
        background.names,
        background.values,
        background.block_of(row_periods, experiment.groups),
        periods,
        background.block_of(periods, experiment.groups),
        generator.standard_normal(len(background.times)),
    )


def _generated(experiment: Experiment, grid: AttackGrid, runs: range) -> CleanReadings:
    """Give each run a week of the model's noise, of which it attacks one period."""
    noise_plan = experiment.noise_plan
    clock = WallClock(noise_plan.timezone)
    first_week = clock.local(_SOME_INSTANT) // WEEK
    settling = max(math.ceil(warm_up_seconds(noise_plan) / WEEK), _SETTLING_WEEKS)
    steps = math.ceil((settling + len(runs)) * WEEK / noise_plan.step_seconds) + experiment.duration
    phase = noise_plan.readings.get(grid.sensor, DEFAULT_RULE).phase_seconds
    start = instants_of(np.array([first_week * WEEK + phase]), clock)
    times = start + np.arange(steps) * noise_plan.step_seconds
    # The first row is the sensor's own noise, which is drawn again beside its neighbours'.
    _, attacker_noise = experiment.generator(grid.sensor, runs.start).standard_normal((2, steps))
    drawn = [*noise_plan.sensors, *noise_plan.inputs]
    noise = [experiment.generator(name, runs.start).standard_normal(steps) for name in drawn]
    names = [grid.sensor, *(name for name in drawn if name != grid.sensor)]
    values = generate(noise_plan, times, np.column_stack(noise))[:, list(map(drawn.index, names))]

    local, groups = clock.local_array(times), experiment.groups_of(runs)
    run_of_row = (local // WEEK - first_week - settling).astype(np.intp)
    in_a_run = (run_of_row >= 0) & (run_of_row < len(runs))
    row_groups = np.where(in_a_run, groups.take(run_of_row, mode="clip"), -1)
    periods_a_week = WEEK // noise_plan.period_seconds
    weeks = int(first_week) + settling + np.arange(len(runs))
    periods = weeks * periods_a_week + np.array(runs) % periods_a_week
    return CleanReadings(times, local, names, values, row_groups, periods, groups, attacker_noise)
