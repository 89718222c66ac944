"""A script for a sensor with an observer or with charts that adapt, whose memory cannot be set.

The clean readings are played once, for the false alarms. Then the attacks follow one another in
more readings, with time between them for the observer to recover. An attack's page counts against
its chart like any other, so the next one also waits until no chart is backed off.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from cusumd.detector.clock import DAY, WEEK
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.simulator.engines.batches import batch_size, batches_of
from cusumd.simulator.engines.clean_readings import CleanReadings, clean_readings
from cusumd.simulator.engines.detector_runs import AttackStart, RowWalker, count_clean_time, rows_at
from cusumd.simulator.experiment.background import instants_of, warm_up_seconds
from cusumd.simulator.experiment.design import AttackGrid, AttackIndex, Experiment, Observed
from cusumd.simulator.experiment.subplans import is_bare
from cusumd.simulator.live.script import AttackedRole, CleanRole, Script, ScriptedSample

_SPARE_WEEKS = 0.01  # so that moved readings begin after the script's last, even if clocks change

LONGEST_BACK_OFF_SECONDS = 4 * WEEK
"""How long to wait for charts to return. One page is forgiven within three weeks."""


def write_sequence(script: Script, experiment: Experiment, grid: AttackGrid) -> None:
    own = experiment.only(grid)
    observed = Observed.blank(own, grid, own.groups_of(range(own.runs)))
    script.batches.append(observed)
    for batch in batches_of(experiment, grid):
        _Writer(script, own, clean_readings(own, grid, batch.runs)).play_clean(observed)

    writers = (_Writer(script, own, clean) for clean in _fresh_readings(experiment, grid))
    attacker = None
    for run, size, start in np.ndindex(own.runs, len(grid.sizes), len(grid.starts)):
        slot = AttackIndex(size, start, run)
        injected = attacker.play_attack(slot) if attacker else None
        if injected is None:
            attacker = next(writers)
            injected = attacker.play_attack(slot)
        if injected is None:
            raise InputError(f"the history of {grid.sensor!r} is too short for a live experiment")
        observed.injected[slot] = injected
    next(writers).play_until_calm()  # or somebody would be left being paged


def usual_readings(experiment: Experiment, grid: AttackGrid) -> dict[str, float]:
    """Find one step's ordinary readings: the fullest row that has the sensor's own."""
    if is_bare(experiment.plan, grid.sensor):
        return {}
    clean = clean_readings(experiment.only(grid), grid, range(1))
    known = ~np.isnan(clean.values)
    fullest = (known.sum(axis=1) * known[:, 0]).argmax()
    row = zip(clean.names, clean.values[fullest].tolist(), strict=True)
    return {name: value for name, value in row if not math.isnan(value)}


def _fresh_readings(experiment: Experiment, grid: AttackGrid) -> Iterator[CleanReadings]:
    """Yield more readings without end: new noise each time, or else the history again."""
    own, size = experiment.only(grid), batch_size(experiment, grid)
    for first in count(experiment.runs, size):
        yield clean_readings(own, grid, range(first, first + size))


def _moved_after(script: Script, plan: Plan, clean: CleanReadings) -> CleanReadings:
    """Move readings by whole weeks to follow a script, less the rows that have no place there."""
    clock = script.twin.clock
    weeks = math.ceil((clock.local(script.last) - clean.local[0]) / WEEK + _SPARE_WEEKS)
    local = clean.local + weeks * WEEK
    times = instants_of(local, clock)
    exists = np.abs(clock.local_array(times) - local) < 1  # summer time skips an hour
    latest = np.maximum.accumulate(np.where(exists, times, -math.inf))
    kept = exists & np.append(True, times[1:] > latest[:-1])
    if plan.holidays:  # moved in time, they would be other days
        holidays = list(plan.holidays.local_days)
        kept &= ~np.isin(clean.local // DAY, holidays) & ~np.isin(local // DAY, holidays)
    return replace(
        clean,
        times=times[kept],
        local=local[kept],
        values=clean.values[kept],
        row_groups=clean.row_groups[kept],
        attacker_noise=clean.attacker_noise[kept],
    )


class _Writer:
    """A writer puts clean readings into a script, whole weeks later, after what is there."""

    def __init__(self, script: Script, experiment: Experiment, clean: CleanReadings) -> None:
        script.start_afresh()
        self.clean = _moved_after(script, experiment.plan, clean)
        self._script, self._experiment, self._grid = script, experiment, experiment.grids[0]
        self._walker = RowWalker(experiment, self._grid, self.clean, script.twin)
        self._recovery = warm_up_seconds(experiment.plan)
        # Nothing is measured until the jolt's own incident has closed.
        while script.in_incident and self._walker.row < len(self.clean.times) - 1:
            self._step(None)
        self.clean.row_groups[: self._walker.row] = -1
        first_counted = int((self.clean.row_groups >= 0).argmax())
        self._recovered = self.clean.local[max(first_counted, self._walker.row)]

    def play_clean(self, observed: Observed) -> None:
        groups = self.clean.row_groups
        in_incident, backed_off = np.zeros((2, len(groups)), dtype=bool)
        last_counted = np.flatnonzero(groups >= 0).max(initial=-1)
        for row in range(self._walker.row, last_counted + 1):
            self._step(CleanRole(0, int(groups[row])) if groups[row] >= 0 else None)
            in_incident[row], backed_off[row] = self._script.in_incident, self._script.is_backed_off
        count_clean_time(observed, self.clean, in_incident, backed_off, self._experiment.plan)

    def play_until_calm(self) -> None:
        sensors, rows = self._script.twin.sensors.values(), len(self.clean.times)
        while any(sensor.incident for sensor in sensors) and self._walker.row < rows:
            self._step(None)

    def play_attack(self, slot: AttackIndex) -> float | None:
        """Play an attack, and return what it injected, or None if there is no room for it."""
        self._wait_for_charts()
        if not (start := self._next_start(slot)):
            return None
        while self._walker.row < start.row:
            self._step(None)
        for sample in self._walker.attack(start, self._grid.sizes[slot.size]):
            self._note_row(sample.forged, AttackedRole(0, slot, sample.elapsed))
        self._recovered = self.clean.local[self._walker.row - 1] + self._recovery
        return self._walker.injected

    def _wait_for_charts(self) -> None:
        """Play clean rows while a chart is backed off, which it does once its incident closes."""
        if not self._experiment.adapts:
            return
        script, walker, local = self._script, self._walker, self.clean.local
        end = self._recovered + LONGEST_BACK_OFF_SECONDS
        # At least half of the readings are kept for the attack, or a short history would give none.
        end = min(end, (self._recovered + self._latest_start) / 2)
        while walker.row < len(local) and local[walker.row] < end:
            if local[walker.row] >= self._recovered and not script.is_backed_off:
                break
            self._step(None)
        self._recovered = max(self._recovered, local[min(walker.row, len(local) - 1)])

    @property
    def _latest_start(self) -> float:
        longest = self._experiment.duration * self._experiment.plan.step_seconds
        return float(self.clean.local[-1] - longest)

    def _next_start(self, slot: AttackIndex) -> AttackStart | None:
        plan, clean = self._experiment.plan, self.clean
        position = int(self._grid.starts[slot.start]) * plan.step_seconds
        latest = self._latest_start
        first = self._recovered + (position - self._recovered) % plan.period_seconds
        times = instants_of(np.arange(first, latest, plan.period_seconds), self._script.twin.clock)
        for time, row in zip(times.tolist(), rows_at(clean, times, plan).tolist(), strict=True):
            in_period = slice(row, clean.times.searchsorted(time + plan.period_seconds))
            if not np.isnan(clean.values[in_period, 0]).all():
                return AttackStart(row, time, slot.start, slot.run)
        return None

    def _step(self, role: CleanRole | None) -> None:
        self._walker.step()
        self._note_row(float(self.clean.values[self._walker.row - 1, 0]), role)

    def _note_row(self, reading: float, role: CleanRole | AttackedRole | None) -> None:
        clean, row = self.clean, self._walker.row - 1
        time = float(clean.times[row])
        for name, value in zip(clean.names[1:], clean.values[row, 1:].tolist(), strict=True):
            if math.isfinite(value):
                self._script.note(ScriptedSample(time, name, value))
        if math.isfinite(reading):
            self._script.note(ScriptedSample(time, self._script.sensor, reading, role))
