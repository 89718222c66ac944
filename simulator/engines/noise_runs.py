"""The fast path: a batch of runs on the model's noise, all charts moving in step.

Time is in steps from the beginning of the period in which the attacks start. The clean charts
begin long before that, so that they have forgotten their zeros.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.clock import DAY, WEEK
from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE
from cusumd.detector.plan.file import Plan
from cusumd.simulator.attacks.base import AttackStep, ChartView
from cusumd.simulator.engines.charts import ArrayChart, IncidentTracker, are_ordinary
from cusumd.simulator.experiment.design import AttackGrid, Experiment, Observed
from cusumd.simulator.experiment.subplans import response_of

# These four decide which random numbers a run gets, so a change to one changes seeded results.
# They are judgements, which trade speed against memory.
_CHUNK_STEPS = 56  # the steps drawn at once; three chunks make a week of hours
_MOST_STORED_VALUES = 16_000_000  # in one `LazyRows`, which makes 128 MB
_ATTACKS_A_BATCH = 1_500_000
_MOST_RUNS = 2048  # in a batch

_ATTACKS_AT_ONCE = 40_000  # their arrays stay in the processor's cache
_LEAST_OPEN_SHARE = 0.7  # caught attacks leave the arrays once fewer are open; a judgement

# How long the clean charts run before anything is counted. All but the overshoot are judgements.
_SETTLING_MEMORIES = 6  # so many times what a statistic takes to forget
_EXTRA_SETTLING_STEPS = 8
_LONGEST_SETTLING = 50_000
_OVERSHOOT = 1.2  # Siegmund's (1985) correction to a threshold, 1.166, rounded up
_LEAST_DRIFT = 1e-3  # to avoid dividing by zero

# The purposes of random numbers, each of which has its own stream.
_PAST, _FUTURE, _ATTACKER = range(3)

AfterStep = Callable[["AttackBranches", Floats], None]
"""Called with the attacks in progress and their forged readings, once those have been judged."""


def clean_steps(plan: Plan) -> int:
    """Count the steps of a run in which false alarms are counted: those of a week."""
    return plan.steps * (WEEK // plan.period_seconds)


def batch_size(experiment: Experiment) -> int:
    """A batch's size decides what its runs draw, so it depends on no worker and no threshold."""
    steps = experiment.plan.steps
    sizes = max(len(grid.sizes) for grid in experiment.grids)
    runs_stored = _MOST_STORED_VALUES // (steps + experiment.duration)
    runs_attacked = _ATTACKS_A_BATCH // (steps * sizes)
    most_runs = max(1, min(runs_stored, runs_attacked, _MOST_RUNS))
    batches = math.ceil(experiment.runs / most_runs)
    return math.ceil(experiment.runs / batches)


class CleanStep(NamedTuple):
    """One clean step of every run. Only where pages are counted is any run `in_incident`.

    `paged` lists the runs in which this step opened an incident.
    """

    time: int
    residuals: Floats
    statistics: Floats
    alarms: Flags
    in_incident: Flags
    paged: list[int]


class LazyRows:
    """Rows of a value for each run, drawn only as far as they are needed."""

    def __init__(self, draw: Callable[[int], Floats], steps: int, runs: int) -> None:
        self._draw, self._filled = draw, 0
        self._rows = np.empty((steps + _CHUNK_STEPS, runs))

    def window(self, first: int, steps: int) -> Floats:
        while self._filled < first + steps:
            chunk = self._draw(self._filled // _CHUNK_STEPS)
            self._rows[self._filled : self._filled + _CHUNK_STEPS] = chunk
            self._filled += _CHUNK_STEPS
        return self._rows[first : first + steps]


class NoiseChunks:
    """Chunks of random rows, each the same whenever it is drawn.

    Each `LazyRows` refers to this and not to its owner, as a cycle would keep it in memory.
    """

    def __init__(self, experiment: Experiment, sensor: str, runs: range) -> None:
        self._experiment, self._sensor, self._runs = experiment, sensor, runs
        self._noise_chart = ArrayChart(experiment.noise_plan, sensor)

    def residuals(self, chunk: int) -> Floats:
        residuals = self._normals(_FUTURE if chunk >= 0 else _PAST, abs(chunk))
        if not self._noise_chart.is_standard:
            steps = chunk * _CHUNK_STEPS + np.arange(_CHUNK_STEPS)[:, None]
            steps %= self._experiment.plan.steps
            residuals *= self._noise_chart.scale.at(0, steps)
            residuals += self._noise_chart.mean.at(0, steps)
        return residuals

    def attacker_noise(self, chunk: int) -> Floats:
        return self._normals(_ATTACKER, chunk)

    def _normals(self, purpose: int, chunk: int) -> Floats:
        generator = self._experiment.generator(self._sensor, self._runs.start, purpose, chunk)
        return generator.standard_normal((_CHUNK_STEPS, len(self._runs)))


class NoiseRuns:
    """A batch of runs of one sensor's chart, on white noise.

    Attributes:
        gain, carry: How far a lie of 1 moves the residual at its own step, and at the next.
    """

    def __init__(self, experiment: Experiment, grid: AttackGrid, runs: range) -> None:
        self.experiment, self.grid, self.runs = experiment, grid, runs
        self.steps = experiment.plan.steps
        self.charts = ArrayChart(experiment.plan, grid.sensor)
        observer = experiment.plan.sensors[grid.sensor].observer
        response = response_of(experiment.plan, grid.sensor, observer)
        self.gain = response[0]
        self.carry = response[1] if len(response) > 1 else 0.0
        draws, reach = NoiseChunks(experiment, grid.sensor, runs), self.steps + experiment.duration
        self._chunk = draws.residuals
        self.residuals = LazyRows(draws.residuals, reach, len(runs))
        self.noise = LazyRows(draws.attacker_noise, reach, len(runs))

    def observe(self, after_step: AfterStep | None = None) -> Observed:
        """Run the clean charts, and then branch every attack off them."""
        grid = self.grid
        observed = Observed.blank(self.experiment, grid, self.experiment.groups_of(self.runs))
        states = self._observe_clean(observed)
        starts_at_once = max(1, _ATTACKS_AT_ONCE // len(self.runs))
        for size_index in range(len(grid.sizes)):
            for first in range(0, len(grid.starts), starts_at_once):
                rows = range(first, min(first + starts_at_once, len(grid.starts)))
                AttackBranches(self, size_index, rows, states).follow(observed, after_step)
        return observed

    def _observe_clean(self, observed: Observed) -> Floats:
        """Count false alarms and pages. Return the statistics before each step, by side and run."""
        width = len(self.runs)
        states = np.empty((len(self.charts.at_rest(0)), self.steps, width))
        false_alarms = np.zeros(states[:, 0].shape, dtype=np.int32)
        weighted_alarms = np.zeros_like(false_alarms, dtype=np.float64)
        inside, counts_pages = np.zeros(width, dtype=np.int32), self.experiment.counts_pages
        local = np.arange(clean_steps(self.experiment.plan)) * self.experiment.plan.step_seconds
        weights = self.experiment.page_weights(local.astype(np.float64))
        is_weighted = bool((weights != 1).any())
        for time, _, statistics, alarms, in_incident, paged in self.clean():
            if time >= 0:
                false_alarms += alarms
                if is_weighted:
                    weighted_alarms += alarms * weights[time]
                if counts_pages:
                    inside += in_incident
                if paged:
                    observed.count_pages(observed.groups[paged], np.full(len(paged), weights[time]))
            if -1 <= time < self.steps - 1:
                states[:, time + 1] = statistics
        weighted = weighted_alarms if is_weighted else false_alarms
        np.add.at(observed.false_alarms, observed.groups, false_alarms.sum(axis=0))
        np.add.at(observed.weighted_alarms, observed.groups, weighted.sum(axis=0))
        np.add.at(observed.in_incident, observed.groups, inside / self.steps)
        periods = clean_steps(self.experiment.plan) / self.steps
        np.add.at(observed.clean_periods, observed.groups, periods)
        return states

    def clean(self) -> Iterator[CleanStep]:
        """Run the charts on clean noise. The statistics are one array, which changes in place."""
        incidents, in_incident = None, np.zeros(len(self.runs), dtype=bool)
        paged: list[int] = []
        if self.experiment.counts_pages:
            incidents = IncidentTracker(self.experiment.plan, self.grid.sensor, len(self.runs))
        statistics = self.charts.at_rest(len(self.runs))
        end = clean_steps(self.experiment.plan)
        before = statistics.copy()
        first_chunk = -self.settling_steps() // _CHUNK_STEPS
        for chunk in range(first_chunk, math.ceil(end / _CHUNK_STEPS)):
            first = chunk * _CHUNK_STEPS
            is_stored = 0 <= first < self.steps
            rows = self.residuals.window(first, _CHUNK_STEPS) if is_stored else self._chunk(chunk)
            rows = rows[: end - first]
            for row, alarms in enumerate(self.charts.judge_rows(statistics, rows, first)):
                time, residuals = first + row, rows[row]
                if incidents:
                    incidents.follow(time, residuals, self.charts.up_and_down(before), alarms)
                    in_incident, paged = incidents.open, incidents.paged
                    before = statistics.copy()
                yield CleanStep(time, residuals, statistics, alarms, in_incident, paged)

    @cached_property
    def recording(self) -> Floats:
        """The residuals of the period before the attacks' period, and of that period."""
        chunks = [self._chunk(chunk) for chunk in range(-self.steps // _CHUNK_STEPS, 0)]
        return np.vstack([np.vstack(chunks)[-self.steps :], self.residuals.window(0, self.steps)])

    def settling_steps(self) -> int:
        """Allow several times what a statistic takes to forget, by draining or else by alarming."""
        drift = float(self.charts.drift.values.mean())
        if self.charts.sides == "abs":
            drift -= MEAN_ABSOLUTE_NOISE
        crossing = min(float(self.charts.threshold.values.max()), _LONGEST_SETTLING) + _OVERSHOOT
        steps_to_drain = 2 / max(drift, _LEAST_DRIFT) ** 2
        forgetting = min(steps_to_drain, crossing**2) if self.charts.cumulative else 0.0
        # A drift that follows the day may drain the chart at only some of its hours.
        whole_period = self.steps if np.ptp(self.charts.drift.values) else 0
        if self.experiment.counts_pages:  # and an incident must have had time to close
            forgetting += self.charts.rule.cap / self.charts.rule.drift
        steps = math.ceil(_SETTLING_MEMORIES * forgetting) + _EXTRA_SETTLING_STEPS
        plan = self.experiment.plan
        if self.experiment.counts_pages and plan.sensors[self.grid.sensor].most_pages_a_day:
            steps += math.ceil(DAY / plan.step_seconds)  # the limit looks back over a day's pages
        return min(steps, _LONGEST_SETTLING) + whole_period


class AttackBranches(AttackStep):
    """The attacks of one size from some of the starts, in every run, until each is caught.

    `slots` numbers them by start and then by run. Those that are caught stay in the arrays, no
    longer `open`, until there are enough of them to be worth removing.
    """

    def __init__(self, runs: NoiseRuns, size_index: int, rows: range, states: Floats) -> None:
        self._runs, self._width, self.size_index = runs, len(runs.runs), size_index
        self.size, self.span = runs.grid.sizes[size_index].offset, runs.experiment.span
        self.ease = runs.experiment.ease_steps(runs.grid.sizes[size_index])
        self.slots = np.arange(rows.start * self._width, rows.stop * self._width)
        self._starts = runs.grid.starts[rows.start : rows.stop].repeat(self._width)
        self._cells = self._starts * self._width + np.tile(np.arange(self._width), len(rows))
        self.statistics = states.reshape(len(states), -1).take(self._cells, axis=1)
        self.open = np.ones(len(self.slots), dtype=bool)
        self._injected, self._carried = np.zeros((2, len(self.slots)))

    def follow(self, observed: Observed, after_step: AfterStep | None) -> None:
        delays = observed.delays[self.size_index].reshape(-1)
        injected = observed.injected[self.size_index].reshape(-1)
        remaining = len(self.slots)
        for elapsed in range(self._runs.experiment.duration):
            self.elapsed = elapsed
            forged, alarms = self._step()
            if after_step:
                after_step(self, forged)
            caught = np.flatnonzero((alarms[0] | alarms[-1]) & self.open)
            if len(caught):
                slots = self.slots.take(caught)
                delays[slots], injected[slots] = elapsed, self._injected.take(caught)
                self.open[caught] = False
                remaining -= len(caught)
                if not remaining:
                    return
                if remaining < _LEAST_OPEN_SHARE * len(self.slots):
                    self._drop_caught()
        injected[self.slots[self.open]] = self._injected[self.open]

    def before(self) -> Floats:
        return self._runs.recording[self._runs.steps - 1 :].take(self._cells)

    def earlier(self) -> Floats:
        return self._runs.recording[self.elapsed % self._runs.steps :].take(self._cells)

    def noise(self) -> Floats:
        return self._runs.noise.window(self.elapsed, self._runs.steps).take(self._cells)

    def chart(self, number: int = 0) -> ChartView:
        charts, when = self._runs.charts, (self.elapsed, self._starts)
        up, down = charts.up_and_down(self.statistics * charts.cumulative)
        drift, threshold = charts.drift.at(*when), charts.threshold.at(*when)
        ceiling = charts.ceiling.at(*when)
        return ChartView(
            up, down, drift, threshold, ceiling, charts.sides, charts.clip, charts.cumulative
        )

    def reading_for(self, r: Floats, chart: int = 0) -> Floats:
        charts, when = self._runs.charts, (self.elapsed, self._starts)
        residuals = charts.mean.at(*when) + r * charts.scale.at(*when)
        return (residuals - self._carried) / self._runs.gain

    def _step(self) -> tuple[Floats, Flags]:
        runs = self._runs
        has_observer = runs.gain != 1 or runs.carry != 0
        true = runs.residuals.window(self.elapsed, runs.steps).take(self._cells)
        self.readings = true / runs.gain if has_observer else true
        self.readings.flags.writeable = False
        forged = residuals = runs.experiment.forge(self)
        offsets = forged - self.readings
        if not are_ordinary(offsets):
            offsets[~np.isfinite(offsets)] = 0.0
        self._injected += offsets
        if has_observer:
            residuals = runs.gain * forged + self._carried
            self._carried = runs.carry * offsets
        return forged, runs.charts.judge(self.statistics, residuals, self.elapsed, self._starts)

    def _drop_caught(self) -> None:
        kept: Integers = np.flatnonzero(self.open)
        self.slots, self._starts = self.slots.take(kept), self._starts.take(kept)
        self._cells, self.statistics = self._cells.take(kept), self.statistics.take(kept, axis=1)
        self._injected, self._carried = self._injected.take(kept), self._carried.take(kept)
        self.open = np.ones(len(kept), dtype=bool)
