"""The way into the core: samples in, events out. It has no I/O and no clock.

Invariants:

- The same samples in the same order give the same events, whatever is saved and restored between.
- A rejected sample changes nothing, and a paused one only its signal's latest time.
- A signal's sample is judged at most once for each time, which is what makes a redelivered message
  harmless. The exceptions are for wrong clocks: `update_in_doubt` and `rewind`.
- The live charts take each signal's times in rising order. An earlier sample that fills a gap goes
  to a backfill, which leaves them alone. Any other is rejected.
"""

from collections.abc import Collection, Mapping, Sequence

from cusumd.detector.clock import LATEST_INSTANT, WallClock
from cusumd.detector.core import rejections
from cusumd.detector.core.acceptance import Adoption
from cusumd.detector.core.assembly import assemble
from cusumd.detector.core.channel import Channel, TimeInDoubt
from cusumd.detector.core.pauses import Span, check_pause
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.core.snapshots import Snapshots
from cusumd.detector.events import NOTHING, Event, Rejection, is_rejected
from cusumd.detector.late.backfills import Backfills
from cusumd.detector.late.gaps import LATEST_SECONDS, Edge
from cusumd.detector.late.joins import LiveJoin
from cusumd.detector.observers.base import ObserverHealth
from cusumd.detector.plan.file import Plan


class Core:
    """Runs a plan. With `aggregate`, each step's samples are judged as one, by their mean.

    >>> from cusumd.detector.plan.schedule import Entry
    >>> from cusumd.detector.plan.file import SensorPlan
    >>> sensors = {"p1": SensorPlan(drift=0.5, thresholds=[Entry("00:00", 3.0)])}
    >>> plan = Plan(format=1, timezone="UTC", period="day", step_seconds=60, sensors=sensors)
    >>> detector = Core(plan)
    >>> detector.update("p1", 0, 2.5)
    ()
    >>> alarm, incident = detector.update("p1", 60, 2.5)
    >>> alarm.side, alarm.statistic, incident.opened
    ('up', 4.0, 60)
    """

    def __init__(self, plan: Plan, *, aggregate: bool = False, trace: Trace | None = None) -> None:
        self.plan = plan
        self.aggregate = aggregate
        self.clock = WallClock(plan.timezone)
        self.channels, self._joins = assemble(
            plan, self.clock, LiveJoin, aggregate=aggregate, trace=trace
        )
        self.sensors: dict[str, Sensor] = {
            name: channel.sensor
            for name, channel in self.channels.items()
            if channel.sensor and name in plan.sensors
        }
        self.snapshots = Snapshots(plan, self.channels)
        self._changed: set[str] = set()
        self._backfills = Backfills(plan, self.channels, self._changed, aggregate=aggregate)

    def update(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Take one sample. The events may concern samples that have waited until now."""
        try:
            channel = self.channels[signal]
        except KeyError:
            return (Rejection("unknown_sensor", signal),)
        # Nearly every sample passes these two quick tests, and needs no closer look.
        if not (value > channel.low and value < channel.high) and not channel.is_valid(value):
            return (rejections.bad_value(signal, value),)
        if not (time > channel.last_time and time - channel.last_time <= channel.patience):
            if not 0.0 <= time < LATEST_INSTANT:
                return (Rejection("bad_time", signal),)
            if time <= channel.last_time:
                outranks_doubtful_time = channel.sure_time < time < channel.last_time
                if not (channel.sensor and outranks_doubtful_time):
                    return self._update_late(channel, time, value)
                channel.sensor.move_to(time)
                channel.watch_pauses(time)
            channel.update_gaps(Edge(time, value))

        channel.last_time = time
        channel.last_value = value
        if channel.is_saved:
            channel.is_saved = False
            self._changed.add(signal)
        if channel.direct_sensor is not None and time < channel.pause_start:
            return channel.direct_sensor.judge(time, value)  # the channel would only pass it on
        return channel.take(time, value)

    def _update_late(self, channel: Channel, time: float, value: float) -> Sequence[Event]:
        """Judge a sample that is not after the signal's latest, if it fills a recent gap."""
        gap = channel.gaps.holding(time)
        if gap and channel.last_time - time <= LATEST_SECONDS:
            return self._backfills.judge(channel.name, gap, Edge(time, value))
        return (rejections.bad_order(channel, time),)

    def update_held(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Take a value that is only presumed to stand still. A real sample of its time outranks it.

        One that can't be judged is dropped with no `Rejection`, since no sensor sent it.
        """
        channel = self.channels[signal]
        is_next = max(channel.last_time, 0.0) < time < LATEST_INSTANT
        if not (is_next and channel.is_valid(value)):
            return NOTHING
        channel.update_gaps(Edge(time, value), held=True)
        channel.last_time = time
        channel.last_value = value
        self._changed.add(signal)
        events = channel.take(time, value)
        return NOTHING if is_rejected(events) else events

    def update_in_doubt(self, signal: str, time: float, value: float) -> Sequence[Event]:
        """Like `update`, but the time may be too late, so the next sample's may be earlier.

        Only for a signal that is `judged_at_once`: one that waits would gather others to its step.
        """
        channel = self.channels[signal]
        if channel.doubt and time == channel.doubt.time:
            return (Rejection("repeated", signal),)
        before = channel.last_time if time > channel.last_time else channel.sure_time
        events = self.update(signal, time, value)
        if channel.last_time == time and not is_rejected(events):
            channel.doubt = TimeInDoubt(before, time)
        return events

    def rewind(self, signal: str, now: float) -> None:
        """Forget that a wrong clock took the signal past `now`. All that was learnt is kept.

        This clock may be the wrong one. So if time later leaps forward by as much, that is no gap.
        """
        self._changed.add(signal)
        self.channels[signal].rewind(now)

    # Samples that wait. The core has no clock, so the caller says when they have waited enough.

    def open_steps(self) -> dict[str, float]:
        """Return the signals whose samples are being aggregated, each with its step's start."""
        return {
            name: channel.bucket.start
            for name, channel in self.channels.items()
            if channel.bucket.count
        }

    def open_joins(self) -> dict[str, float]:
        """For each group that waits for inputs, return one waiting sensor and its sample's time."""
        return dict(join.first_held() for join in self._joins if join.state.held)

    def open_backfills(self) -> dict[str, tuple[float, float]]:
        """For each backfill in which samples wait, return its `late.backfill.Waiting`."""
        return dict(self._backfills.waiting())

    def release_step(self, signal: str) -> Sequence[Event]:
        """Stop waiting for more samples of the signal's open step."""
        self._changed.add(signal)
        return self.channels[signal].release_bucket()

    def release_join(self, sensor: str) -> Sequence[Event]:
        """Stop waiting for the inputs of the sensor's group."""
        self._changed.add(sensor)
        join = self.channels[sensor].join
        return join.release() if join else NOTHING

    def release_backfill(self, signal: str) -> Sequence[Event]:
        """Stop waiting for more stored samples of the signal and its relatives."""
        return self._backfills.release(signal)

    def flush(self) -> list[Event]:
        """Judge everything that is waiting, as at the end of a file."""
        events: list[Event] = []
        for signal in self.open_steps():
            events += self.release_step(signal)
        for sensor in self.open_joins():
            events += self.release_join(sensor)
        for signal in self.open_backfills():
            events += self.release_backfill(signal)
        return events

    # Pauses.

    def pause(self, signal: str, start: float, end: float) -> Sequence[Event]:
        """Pass over the signal's samples from `start` and before `end`: see `pauses`.

        The events close an incident that lies within it, and judge relatives that were waiting.
        Raises `InputError` if the pause is too long.
        """
        check_pause(start, end)
        self._changed.add(signal)
        return self.channels[signal].pause((start, end))

    def resume(self, signal: str, now: float) -> list[Span]:
        """End the signal's pause at `now`, and cancel later ones. Returns them as they were."""
        channel = self.channels[signal]
        self._changed.add(signal)
        unfinished = channel.pauses.cut(now)
        channel.watch_pauses(channel.last_time)
        return unfinished

    def pauses(self, signal: str) -> list[Span]:
        """List the signal's pauses in order, with any that have lately ended."""
        return list(self.channels[signal].pauses.spans)

    def paused_until(self, signal: str, now: float) -> float | None:
        """Return the end of the pause that is in force at an instant, if one is."""
        start, end = self.channels[signal].pauses.first_unfinished(now)
        return end if start <= now else None

    # Incidents.

    def accept(self, sensor: str) -> Sequence[Event]:
        """Like `adopt`, but it returns only the events."""
        events, _ = self.adopt(sensor)
        return events

    def adopt(self, sensor: str) -> tuple[Sequence[Event], Adoption | None]:
        """Close the sensor's incident, if it has one, and take its latest level as normal."""
        running = self.sensors[sensor]
        if running.incident is None:
            return NOTHING, None
        self._changed.add(sensor)
        self._backfills.accept(sensor)
        # The latest sample was still part of the incident.
        latest = running.incident.opened if running.last_judged is None else running.last_judged
        events, adoption = running.accept(closed=latest + self.plan.step_seconds)
        if join := self.channels[sensor].join:
            join.show_latest(sensor)
            offset = join.sensors.accept_input(sensor)
            if offset and adoption.kind == "nothing":  # only its relatives could see it
                adoption = Adoption(sensor, "level", offset, 1)
        return events, adoption

    def resume_incident(self, sensor: str, opened: float, alarms: int) -> bool:
        """Go on with an incident that a lost state held, unless the sensor has alarmed since."""
        running = self.sensors.get(sensor)
        if running is None or running.alarms or running.incident:
            return False
        self._changed.add(sensor)
        running.pager.resume(opened, alarms)
        return True

    # Questions about a signal.

    def judged_at_once(self, signal: str) -> bool:
        """Whether its samples wait neither for the rest of their step nor for other signals."""
        return self.channels[signal].direct_sensor is not None

    def is_latest(self, signal: str, time: float) -> bool:
        """Whether the signal's latest sample has this time, so that it was not a stored one."""
        return self.channels[signal].last_time == time

    def late_counts(self, sensor: str) -> tuple[int, int]:
        """Count the sensor's samples that were judged late, and the alarms that they raised."""
        state = self.channels[sensor].gaps.state
        return state.late_samples, state.late_alarms

    def last_time(self, signal: str) -> float | None:
        """The time of the signal's latest sample, judged or waiting, that is not in doubt."""
        time = self.channels[signal].sure_time
        return time if time >= 0 else None

    def health(self, sensor: str) -> ObserverHealth:
        """Return the sensor's health, in which a signal that is paused is not missing."""
        health, join = self.sensors[sensor].health(), self.channels[sensor].join
        paused = join.lately_paused() if join and join.pauses else None
        if not paused:
            return health
        needed = {name for group in self.plan.groups_of(sensor) for name in group.signals}
        return health._replace(
            warming_up=health.warming_up and sensor not in paused,
            missing_inputs=max(health.missing_inputs - len(paused & needed), 0),
        )

    def reading_for(
        self,
        sensor: str,
        time: float,
        r: float,
        others: Mapping[str, float] | None = None,
        chart: int = 0,
    ) -> float:
        """Return the next reading that would give a chart this r before any clip, or else NaN.

        It is what an insider can work out. An observer with inputs needs the `others` of the same
        step. Call this only for a time whose sample comes next.
        """
        running = self.sensors[sensor]
        running.move_to(time)
        channel = self.channels[sensor]
        if channel.join and channel.waits:
            channel.join.suppose(time, {**(others or {}), sensor: 0.0})
        predictor, settings = running.predictors[chart], running.charts[chart]
        predictor.residual(time, 0.0)  # this sets what it expects at that time
        return predictor.reading_for(settings.mean + r * settings.unit)

    # Saving and restoring.

    def take_changes(self) -> dict[str, bytes]:
        """Return the parts of the state that have changed since the last call, by key."""
        changes = self._save(self._changed, changes_only=True)
        for signal in self._changed:
            self.channels[signal].is_saved = True
        self._changed.clear()
        return changes

    def state(self) -> dict[str, bytes]:
        """Return the whole state, by key. A stored key that is not here is an older plan's."""
        return self._save(self.channels, changes_only=False)

    def restore(self, state: Mapping[str, bytes]) -> list[Event]:
        """Continue from a state, which may come from another plan: see `snapshots`.

        The events close the incidents of sensors that have left the plan. Raises `ValueError` if
        the state is damaged.
        """
        events = self.snapshots.restore(state)
        self._backfills.restore(state)
        return events

    def _save(self, signals: Collection[str], *, changes_only: bool) -> dict[str, bytes]:
        state = self.snapshots.save(signals, changes_only=changes_only)
        state.update(self._backfills.save(changes_only=changes_only))
        return state
