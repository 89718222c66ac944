"""The general path: the real detector walks through readings, and is forked for each attack."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.clock import WallClock
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.events import NOTHING, Alarm, Event, Incident
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.planner.readings.feeding import feed_row
from cusumd.simulator.engines.clean_readings import CleanReadings
from cusumd.simulator.engines.insider import Insider, live_state
from cusumd.simulator.engines.workers import Tick
from cusumd.simulator.experiment.background import instants_of
from cusumd.simulator.experiment.design import (
    AttackGrid,
    AttackIndex,
    CleanPath,
    Experiment,
    ForgedSample,
    Observed,
    RecordedAttack,
    Recording,
    SignedSize,
)
from cusumd.simulator.experiment.subplans import on_rates

_ROWS_A_TICK = 100  # how often progress is reported
_MARGIN_FOR_TOTALS = 1e-3  # a daemon rounds a total's rate to seven digits
_JITTER = 0.1
"""A sample that is early by up to this share of a step still belongs to it. It is a judgement."""


class AttackStart(NamedTuple):
    """Where attacks begin: the first row, the step's own instant, and which start of which run."""

    row: int
    time: float
    start: int
    run: int


def starts_in(experiment: Experiment, grid: AttackGrid, clean: CleanReadings) -> list[AttackStart]:
    """List where the attacks begin, in order of time."""
    plan = experiment.plan
    local = clean.periods * plan.period_seconds + grid.starts[:, None] * plan.step_seconds
    times = instants_of(local.ravel(), WallClock(plan.timezone))
    rows = rows_at(clean, times, plan)
    indices, runs = np.indices(local.shape).reshape(2, -1)
    return sorted(map(AttackStart, rows.tolist(), times.tolist(), indices.tolist(), runs.tolist()))


def rows_at(clean: CleanReadings, times: Floats, plan: Plan) -> Integers:
    """The first row of each step that begins at one of these instants."""
    return clean.times.searchsorted(times - _JITTER * plan.step_seconds)


def observe(
    experiment: Experiment,
    grid: AttackGrid,
    clean: CleanReadings,
    recording: Recording | None,
    tick: Tick,
) -> Observed:
    observed = Observed.blank(experiment, grid, clean.groups)
    plan, rows = on_rates(experiment.plan), len(clean.times)
    walker = RowWalker(experiment, grid, clean, Core(plan))
    fork = RowWalker(experiment, grid, clean, Core(plan))
    in_incident, backed_off, remembers = np.zeros((3, rows), dtype=bool)
    path = CleanPath(clean.local, clean.values[:, 0], np.zeros(rows), clean.row_groups, remembers)
    events: list[Event] = []

    def walk_to(end: int) -> None:
        step, sensor = walker.step, walker.sensor
        for row in range(walker.row, end):
            if found := step():
                events.extend(found)
            if sensor.incident:
                in_incident[row] = True
            if sensor.adapter and sensor.back_off > 1:
                backed_off[row] = True
            if recording:
                path.statistics[row], remembers[row] = walker.statistic, not is_at_rest(sensor)
            if row % _ROWS_A_TICK == 0:
                tick(row / rows)

    for start in starts_in(experiment, grid, clean) if grid.sizes else ():
        walk_to(start.row)
        state = live_state(walker.detector)
        for size_index, size in enumerate(grid.sizes):
            fork.detector.restore(state)
            slot = AttackIndex(size_index, start.start, start.run)
            samples = list(fork.attack(start, size, traced=recording is not None))
            observed.delays[slot], observed.injected[slot] = fork.delay, fork.injected
            if recording:
                recording.trials.append(RecordedAttack(slot, path, start.row, samples))
    # The last rows may be there only for attacks to run on, and count for nothing when clean.
    last_counted = int(np.flatnonzero(clean.row_groups >= 0).max(initial=0))
    walk_to(rows if recording else last_counted + 1)
    events.extend(walker.detector.flush())

    own = [event for event in events if isinstance(event, Alarm | Incident)]
    own = [event for event in own if event.sensor == grid.sensor]
    alarms = [event.time for event in own if isinstance(event, Alarm)]
    pages = {event.opened for event in own if isinstance(event, Incident)}
    for count, times in ((observed.count_alarms, alarms), (observed.count_pages, sorted(pages))):
        raised_at = clean.times.searchsorted(times)
        raised_at = raised_at[clean.row_groups[raised_at] >= 0]
        count(clean.row_groups[raised_at], experiment.page_weights(clean.local[raised_at]))
    count_clean_time(observed, clean, in_incident, backed_off, plan)
    if recording:
        recording.paths.append(path)
    return observed


def is_at_rest(sensor: Sensor) -> bool:
    """Tell whether no chart has anything added up."""
    return not any(chart.cumulative and (chart.up or chart.down) for chart in sensor.charts)


def count_clean_time(
    observed: Observed, clean: CleanReadings, in_incident: Flags, backed_off: Flags, plan: Plan
) -> None:
    """Add up the steps that have a sample. A gap can raise no alarm, so it doesn't count."""
    rows = np.flatnonzero((clean.row_groups >= 0) & ~np.isnan(clean.values[:, 0]))
    times = clean.times[rows]
    steps = ((times - times[:1]) / plan.step_seconds + _JITTER) // 1
    rows = rows[np.unique(steps, return_index=True)[1]]
    np.add.at(observed.clean_periods, clean.row_groups[rows], 1 / plan.steps)
    np.add.at(observed.in_incident, clean.row_groups[rows], in_incident[rows] / plan.steps)
    np.add.at(observed.backed_off, clean.row_groups[rows], backed_off[rows] / plan.steps)


class RowWalker(Insider):
    """A walker gives a detector rows of clean readings in turn, as they are or under attack."""

    def __init__(
        self, experiment: Experiment, grid: AttackGrid, clean: CleanReadings, detector: Core
    ) -> None:
        self._experiment, self._sensor, self._clean = experiment, grid.sensor, clean
        is_total = experiment.plan.readings.get(grid.sensor, DEFAULT_RULE).total
        super().__init__(detector, grid.sensor, _MARGIN_FOR_TOTALS if is_total else 0.0)
        self.row, self.delay, self.span = 0, 0, experiment.span
        self._times, self._local, self._true = clean.as_lists
        self._other_names, self.others = clean.names[1:], {}

    @property
    def statistic(self) -> float:
        """The statistic that is nearest its threshold, as `_as_first` gives it."""
        charts = self.sensor.charts
        return max(self._as_first(max(chart.up, chart.down), chart.threshold) for chart in charts)

    @property
    def injected(self) -> float:
        """The latest attack's forged less true readings, summed."""
        return math.fsum(filter(math.isfinite, self._lies))

    def step(self) -> Sequence[Event]:
        """Take the next row as it is."""
        events = self._begin_row()
        return self._finish_row(self._true[self.row], events)

    def attack(
        self, start: AttackStart, size: SignedSize, *, traced: bool = True
    ) -> Iterator[ForgedSample]:
        """Forge rows until the sensor's first alarm or the attack's end, and then set `delay`.

        That alarm opens a new incident, unless a false one is open already. Only a `traced`
        attack yields its samples.
        """
        forge, duration, times = self._experiment.forge, self._experiment.duration, self._times
        self.row, self._start = start.row, start
        self.size, self.ease = size.offset, self._experiment.ease_steps(size)
        self.delay = duration
        self._lies: list[float] = []
        for row in range(start.row, len(times)):
            self.elapsed = self._steps_to(times[row])
            if self.elapsed >= duration:
                return
            events = self._begin_row()
            forged = true = self._true[row]
            if not math.isnan(true):
                self.readings = np.array([true])
                forged = forge(self).item()
                self._lies.append(forged - true)
            for event in self._finish_row(forged, events):
                # A sample from before the attack may have been waiting for its inputs until now.
                if (
                    type(event) is Alarm
                    and event.sensor == self._sensor
                    and event.time >= times[start.row]
                ):
                    if traced:
                        statistic = self._as_first(event.statistic, event.threshold)
                        yield ForgedSample(self._local[row], self.elapsed, true, forged, statistic)
                    self.delay = self._steps_to(event.time)
                    return
            if traced:
                yield ForgedSample(self._local[row], self.elapsed, true, forged, self.statistic)

    def before(self) -> Floats:
        return self._true_reading_by(self._start.time - self._experiment.plan.step_seconds)

    def earlier(self) -> Floats:
        plan = self._experiment.plan
        periods = 1 + self.elapsed // plan.steps
        return self._true_reading_by(self.time - periods * plan.period_seconds)

    def noise(self) -> Floats:
        return self._clean.attacker_noise[self.row : self.row + 1]

    def _begin_row(self) -> Sequence[Event]:
        """Give the detector the row's other signals."""
        self.time = time = self._times[self.row]
        if not self._other_names:
            return NOTHING
        readings = self._clean.values[self.row, 1:].tolist()
        self.others = dict(zip(self._other_names, readings, strict=True))
        return feed_row(self.detector, time, self.others.items())

    def _finish_row(self, reading: float, earlier: Sequence[Event]) -> Sequence[Event]:
        """Give the detector the sensor's own reading, and return all of the row's events."""
        self.row += 1
        events = feed_row(self.detector, self.time, ((self._sensor, reading),))
        return (*earlier, *events) if earlier else events

    def _as_first(self, statistic: float, threshold: float) -> float:
        """Scale a statistic so that its threshold becomes the first chart's planned one."""
        chart = self.sensor.charts[0]
        chart.follow(self.time)
        first = chart.threshold / chart.back_off
        return statistic * (first / threshold) if first and threshold else statistic

    def _steps_to(self, time: float) -> int:
        steps = (time - self._start.time) / self._experiment.plan.step_seconds
        return int(steps + _JITTER) if steps > 0 else 0

    def _true_reading_by(self, time: float) -> Floats:
        times, readings = self._samples
        latest = time + _JITTER * self._experiment.plan.step_seconds
        return np.array([readings[max(int(times.searchsorted(latest)) - 1, 0)]])

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        sampled = ~np.isnan(self._clean.values[:, 0])
        return self._clean.times[sampled], self._clean.values[sampled, 0]
