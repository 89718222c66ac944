"""The offline experiment itself as a script, for a bare sensor: one with no observer.

Such a chart has no memory beyond its statistics. So an attack that branched off a clean run is
played again exactly, from the last time that the run left the chart at rest. A gap changes
nothing, so each sample only has to come at its own time of the period.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cusumd.detector.clock import DAY, WallClock
from cusumd.simulator.engines.batches import batches_of, observe
from cusumd.simulator.experiment.design import AttackGrid, CleanPath, Experiment, Recording
from cusumd.simulator.live.script import AttackedRole, CleanRole, Script, ScriptedSample

# The most samples with no alarm. It is well inside the window that `play` may run ahead by.
_SAMPLES_BETWEEN_ALARMS = 200
_SAME_SECONDS = 1e-4  # times that are closer than this are one time to `stream.key_of`


class _EpisodeSample(NamedTuple):
    local: float
    value: float
    role: CleanRole | AttackedRole | None


Episode = list[_EpisodeSample]


def write_episodes(script: Script, experiment: Experiment, grid: AttackGrid) -> None:
    period, clock = experiment.plan.period_seconds, script.twin.clock
    waiting: dict[float, list[Episode]] = defaultdict(list)
    for batch in batches_of(experiment, grid):
        recording = Recording()
        observed = observe(batch, recording)
        for episode in _episodes(recording, len(script.batches), experiment.counts_pages):
            if kept := [line for line in episode if math.isfinite(line.value)]:
                waiting[kept[0].local % period].append(kept)
        script.batches.append(observed.without_alarms(experiment.duration))

    script.start_afresh()
    positions, quiet = sorted(waiting), 0
    while positions:
        # Taking whichever can start soonest saves the past for later experiments.
        index = bisect_right(positions, clock.local(script.last) % period) % len(positions)
        episodes = waiting[positions[index]]
        episode = episodes.pop()
        # Whether a false alarm pages depends on the last incident, and on the last day's alarms.
        is_paging = experiment.counts_pages and any(
            type(line.role) is CleanRole for line in episode
        )
        if not script.at_rest:
            script.jolt(script.last + script.plan.step_seconds / 2)
        if is_paging:
            script.calm()
            script.last += DAY
        for local, value, role in episode:
            time = _next_at(local % period, script.last, period, clock)
            # The publisher paces itself by alarms, so a quiet chart is made to raise some.
            if quiet >= _SAMPLES_BETWEEN_ALARMS and script.at_rest and not is_paging:
                script.jolt(script.last + min(time - script.last, script.plan.step_seconds) / 2)
                quiet = 0
            raised_event = script.send(ScriptedSample(time, script.sensor, value, role))
            quiet = 0 if raised_event else quiet + 1
        if not episodes:
            del positions[index]
    script.start_afresh()
    script.calm()  # or somebody would be left being paged


def _episodes(recording: Recording, batch: int, counts_pages: bool) -> Iterator[Episode]:
    """Each episode begins with the charts at rest, or for pages where its run began."""
    for path in recording.paths:
        counted = np.flatnonzero(path.groups >= 0)
        first, end = int(counted[0]), int(counted[-1]) + 1
        columns = (
            column[first:end].tolist() for column in (path.local, path.readings, path.groups)
        )
        yield _lead_in(path, first, whole=counts_pages) + [
            _EpisodeSample(local, reading, CleanRole(batch, group) if group >= 0 else None)
            for local, reading, group in zip(*columns, strict=True)
        ]
    for slot, path, first, samples in recording.trials:
        yield _lead_in(path, first) + [
            _EpisodeSample(sample.local, sample.forged, AttackedRole(batch, slot, sample.elapsed))
            for sample in samples
        ]


def _lead_in(path: CleanPath, end: int, *, whole: bool = False) -> Episode:
    first = end
    while first and (whole or path.remembers[first - 1]):
        first -= 1
    return [
        _EpisodeSample(float(path.local[i]), float(path.readings[i]), None)
        for i in range(first, end)
    ]


def _next_at(position: float, after: float, period: int, clock: WallClock) -> float:
    """Find the next instant at this position of the period, unless a clock change moves it."""
    time = after
    while True:
        wait = (position - clock.local(time)) % period
        time = round(time + (wait if wait > _SAME_SECONDS else period), 6)
        # The second that is added and taken off keeps a tiny error from wrapping round the period.
        error = (clock.local(time) - position + 1) % period - 1
        if abs(error) < _SAME_SECONDS:
            return time
