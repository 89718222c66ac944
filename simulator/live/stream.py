"""Every sensor's script as one stream, and what the alarms raised on it measure."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, reduce

from cusumd.detector.core.detector import Detector
from cusumd.detector.events import Alarm, Event, Incident
from cusumd.simulator.experiment.design import Aim, Experiment
from cusumd.simulator.experiment.inputs import is_bare, with_relatives
from cusumd.simulator.live.episodes import write_episodes
from cusumd.simulator.live.script import Attacked, Clean, Sample, Script, check_length
from cusumd.simulator.live.sequence import write_sequence
from cusumd.simulator.live.totals import as_sent
from cusumd.simulator.statistics.measurements import Measurements, measure
from cusumd.simulator.statistics.tally import Tally

Key = tuple[str, int]
Usual = Mapping[str, Mapping[str, float]]
Page = tuple[str, float]
"""A page is an incident's sensor and opening time."""


def key_of(signal: str, time: float) -> Key:
    """Identify a sample. Times come back as text, so they match to a tenth of a millisecond."""
    return signal, round(time * 1e4)


def in_turns(
    experiment: Experiment, after: float, usual: Usual, write: Callable[[Script, Aim], None]
) -> tuple[list[Script], list[Sample]]:
    """Write each sensor's script, and merge them. Sensors that share a signal take turns."""
    scripts, last = list[Script](), dict[str, float]()
    for aim in experiment.aims:
        plan = with_relatives(experiment.plan, [aim.sensor])
        script = Script(
            plan, max(last.get(name, after) for name in plan.signals), usual[aim.sensor]
        )
        write(script, aim)
        last |= dict.fromkeys(plan.signals, script.last)
        scripts.append(script)
        check_length(sum(len(each.samples) for each in scripts))
    return scripts, as_sent(
        (sample for each in scripts for sample in each.samples), experiment.plan
    )


class Stream:
    """A stream's `samples` are in order of time, and all later than `after`.

    `usual` holds one step's ordinary readings for each sensor's script.
    """

    def __init__(self, experiment: Experiment, after: float, usual: Usual) -> None:
        self.experiment = experiment

        def write(script: Script, aim: Aim) -> None:
            writer = write_episodes if is_bare(script.plan, aim.sensor) else write_sequence
            writer(script, experiment, aim)

        self._scripts, self.samples = in_turns(experiment, after, usual, write)
        self.start, self.end = self.samples[0].time, self.samples[-1].time

    @cached_property
    def places(self) -> dict[Key, int]:
        return {key_of(each.signal, each.time): place for place, each in enumerate(self.samples)}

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
        update = Detector(self.experiment.plan).update
        return [
            event for each in self.samples for event in update(each.signal, each.time, each.value)
        ]

    def counts(self, alarm: Alarm) -> bool:
        """Whether an alarm is on a sample that measures something."""
        place = self.places.get(key_of(alarm.sensor, alarm.time))
        return place is not None and self.samples[place].role is not None

    def is_expected(self, alarm: Alarm) -> bool:
        return any(
            (alarm.side, alarm.threshold) == (each.side, each.threshold)
            and math.isclose(alarm.statistic, each.statistic, rel_tol=1e-6)
            for each in self.replayed.get(self.places[key_of(alarm.sensor, alarm.time)], ())
        )

    def measure(self, alarms: Iterable[Alarm], pages: Iterable[Page]) -> Measurements:
        """Delays, false alarms and false pages come from these events alone."""
        experiment = self.experiment
        batches = {
            script.sensor: [each.without_alarms(experiment.duration) for each in script.batches]
            for script in self._scripts
        }
        for alarm in filter(self.counts, alarms):
            match self.samples[self.places[key_of(alarm.sensor, alarm.time)]].role:
                case Clean(batch, group):
                    batches[alarm.sensor][batch].false_alarms[group] += 1
                case Attacked(batch, slot, elapsed):
                    delays = batches[alarm.sensor][batch].delays
                    delays[slot] = min(delays[slot], elapsed)
        for sensor, time in pages:
            place = self.places.get(key_of(sensor, time))
            if place is not None and type(role := self.samples[place].role) is Clean:
                batches[sensor][role.batch].pages[role.group] += 1
        tallies = (
            reduce(Tally.plus, (Tally.of(experiment, aim, each) for each in batches[aim.sensor]))
            for aim in experiment.aims
        )
        return measure(experiment, tallies)
