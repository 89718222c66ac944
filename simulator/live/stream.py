"""Every sensor's script as one stream, and what the alarms raised on it measure."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WallClock
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Event, Incident
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.experiment.subplans import is_bare, with_relatives
from cusumd.simulator.live.episodes import write_episodes
from cusumd.simulator.live.script import (
    AttackedRole,
    CleanRole,
    Script,
    ScriptedSample,
    check_length,
)
from cusumd.simulator.live.sequence import write_sequence
from cusumd.simulator.live.totals import as_sent
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

SampleKey = tuple[str, int]
"""A key identifies a sample by its signal and its rounded time."""

UsualReadings = Mapping[str, Mapping[str, float]]
"""For each sensor, one step's ordinary readings of the signals that it needs."""

Page = tuple[str, float]
"""A page is an incident's sensor and opening time."""


def key_of(signal: str, time: float) -> SampleKey:
    """Identify a sample. Times come back as text, so they match to a tenth of a millisecond."""
    return signal, round(time * 1e4)


def in_turns(
    experiment: Experiment,
    after: float,
    usual: UsualReadings,
    write: Callable[[Script, AttackGrid], None],
    before: Sequence[Script] = (),
) -> tuple[list[Script], list[ScriptedSample]]:
    """Write each sensor's script, and merge them. Sensors that share a signal take turns.

    `before` are the scripts that the daemon has had already, from which charts may have learnt.
    """
    scripts: list[Script] = []
    last: dict[str, float] = {}
    for grid in experiment.grids:
        plan = with_relatives(experiment.plan, [grid.sensor])
        free_after = max(last.get(name, after) for name in plan.signals)
        signals = set(plan.signals)
        related = (other for other in (*before, *scripts) if signals & set(other.plan.signals))
        earlier = (sample for other in related for sample in other.samples)
        script = Script(plan, free_after, usual[grid.sensor], earlier)
        write(script, grid)
        last |= dict.fromkeys(plan.signals, script.last)
        scripts.append(script)
        check_length(sum(len(written.samples) for written in scripts))
    samples = (sample for script in scripts for sample in script.samples)
    return scripts, as_sent(samples, experiment.plan)


class Probe(NamedTuple):
    """A jolt for each sensor, which shows that the daemon takes samples of its time."""

    scripts: list[Script]
    samples: list[ScriptedSample]


class Stream:
    """A stream's `samples` are in order of time, and all later than those of its probe.

    `usual` holds one step's ordinary readings for each sensor's script.
    """

    def __init__(self, experiment: Experiment, probe: Probe, usual: UsualReadings) -> None:
        self.experiment, self._probe = experiment, probe
        after = probe.samples[-1].time

        def write(script: Script, grid: AttackGrid) -> None:
            writer = write_episodes if is_bare(script.plan, grid.sensor) else write_sequence
            writer(script, experiment, grid)

        self._scripts, self.samples = in_turns(experiment, after, usual, write, probe.scripts)
        self.start, self.end = self.samples[0].time, self.samples[-1].time

    @cached_property
    def places(self) -> dict[SampleKey, int]:
        """Each sample's index in the stream."""
        keys = (key_of(sample.signal, sample.time) for sample in self.samples)
        return {key: place for place, key in enumerate(keys)}

    @cached_property
    def replayed(self) -> dict[int, list[Alarm]]:
        """Find, by place, the alarms of a new detector on the jolts and measured samples."""
        alarms: dict[int, list[Alarm]] = {}
        for event in self._events:
            if type(event) is Alarm:
                place = self.places.get(key_of(event.sensor, event.time))
                if place is not None and (self.samples[place].role or self.samples[place].is_jolt):
                    alarms.setdefault(place, []).append(event)
        return alarms

    @property
    def replayed_pages(self) -> set[Page]:
        return {(event.sensor, event.opened) for event in self._events if type(event) is Incident}

    @property
    def last_alarms(self) -> dict[str, float]:
        """The time of each sensor's last alarm in a replay, if its incident closes."""
        closed = {event.sensor: event.closed for event in self._events if type(event) is Incident}
        alarms = (event for event in self._events if type(event) is Alarm)
        return {alarm.sensor: alarm.time for alarm in alarms if closed.get(alarm.sensor)}

    @cached_property
    def _events(self) -> list[Event]:
        detector = Core(self.experiment.plan)
        events: list[Event] = []
        for sample in (*self._probe.samples, *self.samples):
            events += detector.update(sample.signal, sample.time, sample.value)
        return events

    def counts(self, alarm: Alarm) -> bool:
        """Whether an alarm is on a sample that measures something."""
        place = self.places.get(key_of(alarm.sensor, alarm.time))
        return place is not None and self.samples[place].role is not None

    def is_expected(self, alarm: Alarm) -> bool:
        """Whether the replay raised this very alarm."""
        place = self.places[key_of(alarm.sensor, alarm.time)]
        return any(
            (alarm.side, alarm.threshold) == (expected.side, expected.threshold)
            and math.isclose(alarm.statistic, expected.statistic, rel_tol=1e-6)
            for expected in self.replayed.get(place, ())
        )

    def measure(self, alarms: Iterable[Alarm], pages: Iterable[Page]) -> Measurements:
        """Delays, false alarms and false pages come from these events alone."""
        experiment, clock = self.experiment, WallClock(self.experiment.plan.timezone)

        def weight_at(time: float) -> Floats:
            return experiment.page_weights(np.array([clock.local(time)]))

        batches = {
            script.sensor: [batch.without_alarms(experiment.duration) for batch in script.batches]
            for script in self._scripts
        }
        for alarm in filter(self.counts, alarms):
            match self.samples[self.places[key_of(alarm.sensor, alarm.time)]].role:
                case CleanRole(batch, group):
                    batches[alarm.sensor][batch].count_alarms(group, weight_at(alarm.time))
                case AttackedRole(batch, slot, elapsed):
                    delays = batches[alarm.sensor][batch].delays
                    delays[slot] = min(delays[slot], elapsed)
        for sensor, time in pages:
            place = self.places.get(key_of(sensor, time))
            role = None if place is None else self.samples[place].role
            if isinstance(role, CleanRole):
                batches[sensor][role.batch].count_pages(role.group, weight_at(time))
        tallies = (
            reduce(
                Tally.plus, (Tally.of(experiment, grid, batch) for batch in batches[grid.sensor])
            )
            for grid in experiment.grids
        )
        return measure(experiment, tallies)
