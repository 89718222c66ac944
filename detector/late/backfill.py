"""Judges stored samples that arrive after live ones, as a gateway sends them after an outage.

A *backfill* is a second set of observers and charts for one signal, or for one group of related
signals. It is built when the first stored sample comes. The live set gets only the counts.

A signal's stored samples continue one another while each follows the last. Otherwise the signal
starts again: its observers from a copy of the live ones and the sample before the gap, and its
statistics from 0 unless the last stored sample was near. Its alarms are marked `late`, and open no
incident, because an incident says what is happening now.

Some gateways send one tag's stored samples after another's. So a sample is queued while a related
signal may yet send its own for that time, and the queue is judged in the order of time.

Its state is saved under the keys of `snapshots` with `late:` before them.
"""

import bisect
import math
from collections.abc import Iterable, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from cusumd.detector.clock import WallClock
from cusumd.detector.core.assembly import assemble
from cusumd.detector.core.channel import Channel
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.snapshots import Snapshots
from cusumd.detector.core.totals import GAP_STEPS, RegisterState
from cusumd.detector.events import Alarm, Event, Rejection
from cusumd.detector.late.gaps import Edge, Gap
from cusumd.detector.late.joins import LateJoin, LiveJoin
from cusumd.detector.plan.file import Plan
from cusumd.detector.related.joining import JoinState

_PREFIX = "late:"
_NEAR_STEPS = 3.5
MOST_QUEUED = 5_000


class _Stored(msgspec.Struct, array_like=True, gc=False):
    """A stored sample, with the gap in which it lay when it came."""

    signal: str
    gap: Gap
    sample: Edge


class Backfill:
    """The second set for the signals of `plan`, whose `live` channels it counts its work in."""

    def __init__(self, plan: Plan, live: Mapping[str, Channel], *, aggregate: bool) -> None:
        self._live, self._step_seconds, self._aggregate = live, plan.step_seconds, aggregate
        self.channels, joins = assemble(
            plan, WallClock(plan.timezone), LateJoin, aggregate=aggregate, trace=self._count
        )
        self._snapshots = Snapshots(plan, self.channels)
        self._queue: list[_Stored] = []
        self._join = joins[0] if joins else None
        if self._join and isinstance(other := live[self._join.group.signals[0]].join, LiveJoin):
            self._join.live = other

    def judge(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        """Take a sample that lies in a gap of the live channel, and split the gap there."""
        bucket = self.channels[signal].bucket
        is_step_over = not bucket.count and 0 <= sample.time - bucket.start < self._step_seconds
        if is_step_over or not (self._queue or self._awaits_relatives(signal, sample.time)):
            events = self._take(signal, gap, sample)
            if events and isinstance(events[0], Rejection):
                return events
            self._live[signal].gaps.fill(gap, sample)
            return self._alarms_of(events)
        self._live[signal].gaps.fill(gap, sample)
        bisect.insort(self._queue, _Stored(signal, gap, sample), key=lambda each: each.sample.time)
        return self._alarms_of(self._take_queued(MOST_QUEUED))

    def waiting(self) -> tuple[float, float] | None:
        """If any sample waits: the sum of the signals' times, and the seconds left of a step."""
        channels = self.channels.values()
        ends = [each.bucket.start - each.last_time for each in channels if each.bucket.count]
        if not (ends or self._queue or (self._join and self._join.state.held)):
            return None
        left = max(ends) + self._step_seconds if ends else 0.0
        return sum(max(each.last_time, 0.0) for each in channels), left

    def release(self) -> Sequence[Event]:
        events = self._take_queued(0)
        events += [event for each in self.channels.values() for event in each.release_bucket()]
        return self._alarms_of([*events, *(self._join.release() if self._join else ())])

    def save(self, *, changes_only: bool) -> dict[str, bytes]:
        saved = self._snapshots.save(self.channels, changes_only=changes_only)
        if self._join:
            saved[f"queue/{self._join.group.signals[0]}"] = msgspec.msgpack.encode(self._queue)
        return {key: blob for key, blob in saved.items() if not key.startswith("gaps/")}

    def restore(self, saved: Mapping[str, bytes]) -> None:
        self._snapshots.restore(saved)
        for blob in (blob for key, blob in saved.items() if key.startswith("queue/")):
            try:
                queue = msgspec.msgpack.decode(blob, type=list[_Stored])
            except msgspec.DecodeError as error:
                raise ValueError(f"the queue of stored samples is damaged: {error}") from error
            self._queue += [each for each in queue if each.signal in self.channels]

    def _awaits_relatives(self, signal: str, time: float) -> bool:
        """Whether a related signal has no sample near this time, real or held."""
        for live in (self._live[name] for name in self.channels if name != signal):
            gap = live.gaps.holding(time)
            is_missing = gap and gap.end.time < math.inf and gap.seconds > live.gaps.least_seconds
            if is_missing or live.last_time < time - self._step_seconds:
                return True
        return False

    def _take_queued(self, most_left: int) -> list[Event]:
        events, queue = list[Event](), self._queue
        while queue and not (
            len(queue) <= most_left
            and self._awaits_relatives(queue[0].signal, queue[0].sample.time)
        ):
            first = queue.pop(0)
            events += self._take(first.signal, first.gap, first.sample)
        return events

    def _take(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        channel, events, time = self.channels[signal], list[Event](), sample.time
        if not gap.start.time == channel.last_time > -math.inf:
            events += self._start_again(channel, gap, time)
        judged = channel.take(*sample)
        if judged and isinstance(judged[0], Rejection):
            return judged
        channel.last_time = time
        events += judged
        spacing = min(time - gap.start.time, self._step_seconds)
        if channel.register and gap.end.time - time <= GAP_STEPS * spacing:
            events += channel.take(*gap.end)  # the live register skipped this last step
        return events

    def _start_again(self, channel: Channel, gap: Gap, time: float) -> list[Event]:
        seconds, events = time - channel.last_time, list[Event]()
        is_near = abs(seconds) <= _NEAR_STEPS * self._step_seconds
        if not (is_near and seconds > 0):
            events += channel.release_bucket()
            channel.bucket.start = -math.inf
            if join := self._join:
                events += join.release() if join.step_of(time) != join.state.newest else ()
                if join.step_of(time) < join.state.newest:
                    join.state, join.sensors.suspects = JoinState(), {}
            if channel.sensor and (live := self._live[channel.name].sensor):
                _copy_observers(live, channel.sensor, time - self._step_seconds)
        if channel.sensor and not is_near:
            channel.sensor.incident = None
            for chart in channel.sensor.charts:
                chart.restart()
        if channel.register:
            channel.register.state = RegisterState()
        if not math.isnan(gap.start.value):
            events += self._show(channel, gap.start, time)
        return events

    def _show(self, channel: Channel, before: Edge, time: float) -> Sequence[Event]:
        """Let the observers see the sample before the gap, which has been judged already."""
        if channel.register:
            channel.register.rates(*before)
        if channel.register or self._aggregate or time - before.time > channel.gaps.least_seconds:
            return ()
        for predictor, _ in channel.sensor.stages if channel.sensor else ():
            if predictor.relation is None:
                predictor.residual(*before)
                predictor.learn(*before, False)
        if join := self._join:
            return join.add(join.sensors.step.index[channel.name], False, *before)
        return ()

    def _count(self, judged: Sensor) -> None:
        live = self._live[judged.name]
        live.gaps.state.late_samples += 1
        live.gaps.changed = True
        if live.sensor:
            live.sensor.samples += 1

    def _alarms_of(self, events: Iterable[Event]) -> list[Event]:
        alarms = [replace(event, late=True) for event in events if isinstance(event, Alarm)]
        for alarm in alarms:
            live = self._live[alarm.sensor]
            live.gaps.state.late_alarms += 1
            if sensor := live.sensor:
                sensor.alarms += 1
                sensor.last_alarm = max(sensor.last_alarm or 0.0, alarm.time)
        return list(alarms)


class Backfills:
    """A detector's backfills, each named by its first signal. They add to the `changed` signals."""

    def __init__(
        self, plan: Plan, live: Mapping[str, Channel], changed: set[str], *, aggregate: bool
    ) -> None:
        self._plan, self._live, self._changed, self._aggregate = plan, live, changed, aggregate
        self._backfills: dict[str, Backfill] = {}
        self._unsaved: set[str] = set()
        self._busy: dict[str, None] = {}

    def judge(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        return self._in_use(signal).judge(signal, gap, sample)

    def release(self, signal: str) -> Sequence[Event]:
        return self._in_use(signal).release()

    def accept(self, sensor: str) -> None:
        """Pass on an accepted level, since a gateway that always lags never starts again."""
        if self._signals(sensor)[0] in self._backfills:
            late = self._in_use(sensor).channels[sensor].sensor
            if late and late.incident:
                late.accept(closed=0.0)

    def waiting(self) -> dict[str, tuple[float, float]]:
        waits = {name: wait for name in self._busy if (wait := self._backfills[name].waiting())}
        self._busy = dict.fromkeys(waits)
        return dict(sorted(waits.items()))

    def save(self, *, changes_only: bool) -> dict[str, bytes]:
        state: dict[str, bytes] = {}
        for name in self._unsaved if changes_only else self._backfills:
            saved = self._backfills[name].save(changes_only=changes_only)
            state |= {_PREFIX + key: blob for key, blob in saved.items()}
        if changes_only:
            self._unsaved.clear()
        return state

    def restore(self, state: Mapping[str, bytes]) -> None:
        by_name: dict[str, dict[str, bytes]] = {}
        for key, blob in state.items():
            if key.startswith(_PREFIX) and (signal := key.partition("/")[2]) in self._live:
                by_name.setdefault(self._signals(signal)[0], {})[key.removeprefix(_PREFIX)] = blob
        for name, saved in by_name.items():
            self._in_use(name).restore(saved)

    def _signals(self, signal: str) -> list[str]:
        join = self._live[signal].join
        return join.group.signals if join else [signal]

    def _in_use(self, signal: str) -> Backfill:
        signals = self._signals(signal)
        name = signals[0]
        if name not in self._backfills:
            plan = _part_of(self._plan, signals)
            self._backfills[name] = Backfill(plan, self._live, aggregate=self._aggregate)
        self._changed.add(signal)  # which saves its whole group
        self._unsaved.add(name)
        self._busy[name] = None
        return self._backfills[name]


def _part_of(plan: Plan, signals: Sequence[str]) -> Plan:
    """The plan for some signals, which are related to no others."""
    return replace(
        plan,
        sensors={name: plan.sensors[name] for name in signals if name in plan.sensors},
        inputs={name: plan.inputs[name] for name in signals if name in plan.inputs},
        regressions=[group for group in plan.regressions if group.signals[0] in signals],
        neighbours=[group for group in plan.neighbours if group.signals[0] in signals],
    )


def _copy_observers(live: Sensor, late: Sensor, time: float) -> None:
    """Give a sensor what the live one has learnt, and take it back to a time."""
    for (source, _), (target, _) in zip(live.stages, late.stages, strict=True):
        target.restore(_packed(source.save()))
        if memory := source.save_memory(changes_only=False):
            target.restore_memory(_packed(memory))
    for source_chart, chart in zip(live.charts, late.charts, strict=True):
        chart.accepted_offset = source_chart.accepted_offset
    late.rewind(time)


def _packed(state: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.msgpack.encode(state))
