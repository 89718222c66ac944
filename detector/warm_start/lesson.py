"""Shows kept readings to observers and charts. Nothing is raised, and nothing is counted.

The readings take the usual way through channels and joins, but these are twins of the live ones.
At their end stands a `Pupil`, which shares its observers and charts with the live sensor.
"""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum

from cusumd.detector.core.acceptance import Stage
from cusumd.detector.core.channel import Channel
from cusumd.detector.core.incidents import OpenIncident
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import RegisterState
from cusumd.detector.events import NOTHING, Event
from cusumd.detector.related.isolation import RelatedSensors
from cusumd.detector.related.joining import Join


class Mark(IntEnum):
    """Whether a reading fell in an incident or a pause. If in both, it counts as paused."""

    HONEST = 0
    INCIDENT = 1
    PAUSE = 2


class Pupil(Sensor):
    """A sensor that never alarms, and is told when it is in an incident.

    Attributes:
        misfit: The sum of |r| over the samples, for each stage's first chart.
    """

    def __init__(self, live: Sensor, taught: Sequence[Stage], step_seconds: float) -> None:
        super().__init__(live.name, [], None, step_seconds=step_seconds, most_pages_a_day=None)
        self.adapter = live.adapter
        self.misfit = 0.0
        self._taught = taught
        # A step's mean, or a rate, is stamped a little apart from its samples.
        self._margin = step_seconds / 2
        self._opened = self._closed = math.inf
        self._was_in_incident = False

    def note_mark(self, time: float, in_incident: bool) -> None:
        """Take a sample's mark as it comes, since the sample may wait for others."""
        if in_incident and self.pager.incident is None:
            self.pager.incident = OpenIncident(time)
            self._opened, self._closed = time - self._margin, math.inf
        elif self.pager.incident is not None and not in_incident:
            self.pager.incident = None
            self._closed = time - self._margin

    def weigh(self, time: float, reading: float) -> bool:
        for predictor, charts in self._taught:
            residual = predictor.residual(time, reading)
            for chart in charts:
                if chart.add(time, residual):
                    chart.restart()
            self.misfit += abs(residual - charts[0].mean) / charts[0].unit
        return False

    def conclude(self, time: float, reading: float, over: bool) -> Sequence[Event]:
        in_incident = self._opened <= time < self._closed
        for predictor, _ in self._taught:
            if in_incident and not self._was_in_incident:
                predictor.forget_onset()
            if not (in_incident and predictor.health().warming_up):
                predictor.learn(time, reading, in_incident)
        if self.adapter is not None and not in_incident:
            self.adapter.learn()
        self._was_in_incident = in_incident
        self.samples += 1
        return NOTHING


class Lesson:
    """Teaches some stages of each of some signals, which must include all of their relatives."""

    def __init__(
        self,
        live: Mapping[str, Channel],
        taught: Mapping[str, Sequence[Stage]],
        step_seconds: float,
    ) -> None:
        self.pupils = {
            name: Pupil(sensor, stages, step_seconds)
            for name, stages in taught.items()
            if (sensor := live[name].sensor)
        }
        self.joins: dict[Join, Join] = {}
        self.channels: dict[str, Channel] = {}
        for name in taught:
            join = live[name].join
            if join and join not in self.joins:
                self.joins[join] = self._twin_of(join, step_seconds)
            twin_join = self.joins[join] if join else None
            self.channels[name] = live[name].twin(self.pupils.get(name), twin_join)

    def show(self, signal: str, time: float, value: float, mark: int) -> None:
        """Take one sample. It is passed over if the live core would have rejected it."""
        channel = self.channels[signal]
        if time <= channel.last_time or not channel.is_valid(value):
            return
        channel.last_time = time
        if mark == Mark.PAUSE:
            if channel.register:
                channel.register.state = RegisterState()
            return
        if pupil := self.pupils.get(signal):
            pupil.note_mark(time, mark == Mark.INCIDENT)
        channel.take(time, value)

    def _twin_of(self, join: Join, step_seconds: float) -> Join:
        live = join.sensors
        members = {place: self.pupils[member.name] for place, member in live.members.items()}
        return Join(join.group, RelatedSensors(live.step, live.relations, members), step_seconds)
