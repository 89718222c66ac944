"""The detector: samples in, events out. It has no I/O and no clock.

Invariants:

- The same samples in the same order give the same events, whatever is saved and restored between.
- A rejected sample changes nothing.
- A signal's sample is judged at most once for each time, which is what makes a redelivered message
  harmless. The exceptions are for wrong clocks: `update_in_doubt` and `rewind`.
- The live charts take each signal's times in rising order. An earlier sample that fills a gap goes
  to `backfill`, which leaves them alone. Any other is rejected.
"""

import math
from collections.abc import Collection, Mapping, Sequence

from cusumd.detector.clock import LATEST_INSTANT, WallClock
from cusumd.detector.core.assembly import assemble
from cusumd.detector.core.channel import Channel, Doubt
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.core.snapshots import Snapshots
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import NOTHING, Event, Rejection
from cusumd.detector.late.backfill import Backfills
from cusumd.detector.late.gaps import LATEST_SECONDS, Edge
from cusumd.detector.late.joins import LiveJoin
from cusumd.detector.observers.base import ObserverHealth
from cusumd.detector.plan.file import Plan

REASONS = (
    "unknown_sensor",
    "not_finite",
    "overflow",
    "invalid",
    "bad_time",
    "repeated",
    "out_of_order",
    "too_late",
)


class Detector:
    """Runs a plan. With `aggregate`, each step's samples are judged as one, by their mean.

    >>> from cusumd.detector.plan.schedule import Entry
    >>> from cusumd.detector.plan.file import SensorPlan
    >>> sensors = {"p1": SensorPlan(drift=0.5, thresholds=[Entry("00:00", 3.0)])}
    >>> plan = Plan(format=1, timezone="UTC", period="day", step_seconds=60, sensors=sensors)
    >>> detector = Detector(plan)
    >>> detector.update("p1", 0, 2.5)
    ()
    >>> alarm, incident = detector.update("p1", 60, 2.5)
    >>> alarm.side, alarm.statistic, incident.opened
    ('up', 4.0, 60)
    """

    def __init__(self, plan: Plan, *, aggregate: bool = False, trace: Trace | None = None) -> None:
        self.plan = plan
        self._aggregate = aggregate
        self.clock = WallClock(plan.timezone)
        self._channels, self._joins = assemble(
            plan, self.clock, LiveJoin, aggregate=aggregate, trace=trace
        )
        self.sensors: dict[str, Sensor] = {
            name: sensor for name in plan.sensors if (sensor := self._channels[name].sensor)
        }
        self._snapshots = Snapshots(plan, self._channels)
        self._changed: set[str] = set()
        self._backfills = Backfills(plan, self._channels, self._changed, aggregate=aggregate)

    def update(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Take one sample. The events may concern samples that have waited until now."""
        try:
            channel = self._channels[signal]
        except KeyError:
            return (Rejection("unknown_sensor", signal),)
        if not ((value > channel.low and value < channel.high) or channel.is_valid(value)):
            return _bad_value(signal, value)
        if not (time > channel.last_time and time - channel.last_time <= channel.patience):
            if not 0.0 <= time < LATEST_INSTANT:
                return (Rejection("bad_time", signal),)
            if time <= channel.last_time:
                if not (channel.sensor and channel.sure_time < time < channel.last_time):
                    return self._update_late(channel, time, value)
                channel.sensor.move_to(time)
            channel.leap_to(Edge(time, value))
        channel.last_time, channel.last_value = time, value
        if channel.is_saved:
            channel.is_saved = False
            self._changed.add(signal)
        take = channel.take  # quicker than calling it as a method
        return take(time, value)

    def update_held(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Take a value that is only presumed to stand still. A real sample of its time outranks it.

        One that can't be judged is dropped with no `Rejection`, since no sensor sent it.
        """
        channel = self._channels[signal]
        if not (channel.is_valid(value) and max(channel.last_time, 0.0) < time < LATEST_INSTANT):
            return NOTHING
        channel.leap_to(Edge(time, value), held=True)
        channel.last_time, channel.last_value = time, value
        self._changed.add(signal)
        events = channel.take(time, value)
        return NOTHING if events and isinstance(events[0], Rejection) else events

    def update_in_doubt(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Like `update`, but the time may be too late, so the next sample's may be earlier.

        Only for a signal that is `judged_at_once`: one that waits would gather others to its step.
        """
        channel = self._channels[signal]
        if channel.doubt and time == channel.doubt.time:
            return (Rejection("repeated", signal),)
        before = channel.last_time if time > channel.last_time else channel.sure_time
        events = self.update(signal, time, value)
        if channel.last_time == time and not (events and isinstance(events[0], Rejection)):
            channel.doubt = Doubt(before, time)
        return events

    def judged_at_once(self, signal: str) -> bool:
        """Whether its samples wait neither for the rest of their step nor for other signals."""
        channel = self._channels[signal]
        return not (self._aggregate or channel.join or channel.register)

    def is_latest(self, signal: str, time: float) -> bool:
        """Whether the signal's latest sample has this time, so that it was not a stored one."""
        return self._channels[signal].last_time == time

    def late_counts(self, sensor: str) -> tuple[int, int]:
        """How many of the sensor's samples were judged late, and how many alarms they raised."""
        state = self._channels[sensor].gaps.state
        return state.late_samples, state.late_alarms

    def last_time(self, signal: str) -> float | None:
        """The time of the signal's latest sample, judged or waiting, that is not in doubt."""
        time = self._channels[signal].sure_time
        return time if time >= 0 else None

    def rewind(self, signal: str, now: float) -> None:
        """Forget that the signal has been past `now`, as a wrong clock let it be. S is kept."""
        self._changed.add(signal)
        self._channels[signal].rewind(now)

    def open_steps(self) -> dict[str, float]:
        """The signals whose samples are being aggregated, each with the start of its step."""
        return {
            name: each.bucket.start for name, each in self._channels.items() if each.bucket.count
        }

    def open_joins(self) -> dict[str, float]:
        """For each group with samples waiting for inputs: one waiting sensor, and its time."""
        waiting = (
            (join, *next(iter(join.state.held.items()))) for join in self._joins if join.state.held
        )
        return {join.group.signals[index]: time for join, index, time in waiting}

    def open_backfills(self) -> dict[str, tuple[float, float]]:
        """For each backfill with samples waiting: a mark of its progress, and its step's rest."""
        return self._backfills.waiting()

    def release_backfill(self, signal: str) -> Sequence[Event]:
        """Stop waiting for more stored samples of the signal and its relatives."""
        return self._backfills.release(signal)

    def release_step(self, signal: str) -> Sequence[Event]:
        """Stop waiting for more samples of the signal's open step."""
        self._changed.add(signal)
        return self._channels[signal].release_bucket()

    def release_join(self, sensor: str) -> Sequence[Event]:
        """Stop waiting for the inputs of the sensor's group."""
        self._changed.add(sensor)
        join = self._channels[sensor].join
        return join.release() if join else NOTHING

    def flush(self) -> list[Event]:
        """Judge everything that is waiting, as at the end of a file."""
        events = [event for signal in self.open_steps() for event in self.release_step(signal)]
        events += [event for name in self.open_joins() for event in self.release_join(name)]
        for signal in self.open_backfills():
            events += self.release_backfill(signal)
        return events

    def accept(self, sensor: str) -> Sequence[Event]:
        """Take the level of the sensor's open incident as normal, and close the incident."""
        each = self.sensors[sensor]
        if each.incident is None:
            return NOTHING
        self._changed.add(sensor)
        self._backfills.accept(sensor)
        # The latest sample was still part of the incident.
        latest = each.incident.opened if each.last_judged is None else each.last_judged
        return each.accept(closed=latest + self.plan.step_seconds)

    def resume_incident(self, sensor: str, opened: float, alarms: int) -> bool:
        """Go on with an incident that a lost state held, unless the sensor has alarmed since."""
        each = self.sensors.get(sensor)
        if each is None or each.alarms or each.incident:
            return False
        self._changed.add(sensor)
        each.resume_incident(opened, alarms)
        return True

    def health(self, sensor: str) -> ObserverHealth:
        return self.sensors[sensor].health()

    def reading_for(
        self,
        sensor: str,
        time: float,
        r: float,
        others: Mapping[str, float] | None = None,
        chart: int = 0,
    ) -> float:
        """The next reading that would give a chart this r, before any clip. NaN if none would.

        It is what an insider can work out. An observer with inputs needs the `others` of the same
        step. Call this only for a time whose sample comes next.
        """
        each, channel = self.sensors[sensor], self._channels[sensor]
        each.move_to(time)
        if channel.join and channel.waits:
            channel.join.suppose(time, {**(others or {}), sensor: 0.0})
        predictor, settings = each.predictors[chart], each.charts[chart]
        predictor.residual(time, 0.0)
        return predictor.reading_for(settings.mean + r * settings.scale)

    def take_changes(self) -> dict[str, bytes]:
        """The parts of the state that have changed since the last call, by key."""
        changes = self._save(self._changed, changes_only=True)
        for signal in self._changed:
            self._channels[signal].is_saved = True
        self._changed.clear()
        return changes

    def state(self) -> dict[str, bytes]:
        """The whole state, by key. A stored key that is not here belongs to an older plan."""
        return self._save(self._channels, changes_only=False)

    def restore(self, state: Mapping[str, bytes]) -> list[Event]:
        """Continue from a state, which may come from another plan: see `detector.snapshots`.

        The events close the incidents of sensors that have left the plan. Raises `ValueError` if
        the state is damaged.
        """
        events = self._snapshots.restore(state)
        self._backfills.restore(state)
        return events

    def _save(self, signals: Collection[str], *, changes_only: bool) -> dict[str, bytes]:
        state = self._snapshots.save(signals, changes_only=changes_only)
        state.update(self._backfills.save(changes_only=changes_only))
        return state

    def _update_late(self, channel: Channel, time: float, value: float) -> Sequence[Event]:
        """Judge a sample that is not after the signal's latest, if it fills a gap."""
        gaps, name = channel.gaps, channel.name
        gap = gaps.holding(time)
        if gap and channel.last_time - time <= LATEST_SECONDS:
            return self._backfills.judge(name, gap, Edge(time, value))
        if time in (channel.last_time, channel.sure_time) or gaps.begin_at(time):
            return (Rejection("repeated", name),)
        return (Rejection("too_late" if gap or gaps.has_forgotten(time) else "out_of_order", name),)


def _bad_value(signal: str, value: float) -> Sequence[Event]:
    if abs(value) <= LARGEST:
        return (Rejection("invalid", f"{signal!r}: {value:.10g} is no measurement"),)
    return (Rejection("overflow" if math.isfinite(value) else "not_finite", signal),)
