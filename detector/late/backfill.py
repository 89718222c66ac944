"""Judges stored samples that arrive after live ones, as a gateway sends them after an outage.

A *backfill* is a second set of observers and charts for one signal, or for one group of related
signals. It is built when the first stored sample comes. The live set gets only the counts.

A signal's stored samples continue one another while each follows the last. Otherwise the signal
starts again. Its observers are then copied from the live ones, and shown the sample before the gap.
Its statistics go back to 0, unless the last stored sample was near.

A backfill's alarms are marked `late`. They open no incident, because an incident says what is
happening now. Its charts take the live ones' noise factor and back-off, and never change them. A
stored sample in a pause fills its gap, and is not judged.

Some gateways send one tag's stored samples after another's. So a sample is queued while a related
signal may yet send its own for that time, and the queue is judged in the order of time.
"""

import bisect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from cusumd.detector.clock import GAP_STEPS, WallClock
from cusumd.detector.core.assembly import assemble
from cusumd.detector.core.channel import Channel
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.snapshots import Snapshots
from cusumd.detector.core.totals import RegisterState
from cusumd.detector.events import NOTHING, Alarm, Event, is_rejected
from cusumd.detector.late.gaps import Edge, Gap
from cusumd.detector.late.joins import LateJoin, LiveJoin
from cusumd.detector.plan.file import Plan

# Stored samples within so many steps of each other share their statistics, so that two may be lost
# between them. A judgement.
_NEAR_STEPS = 3.5

MOST_QUEUED = 5_000
"""How many stored samples may wait for their relatives. It bounds the state, and is a judgement."""


class Waiting(NamedTuple):
    """How things stand in a backfill whose samples wait.

    `progress` is the sum of its signals' latest times, so it changes whenever one moves on.
    `seconds_left` is what remains of a step that is being aggregated.
    """

    progress: float
    seconds_left: float


class _QueuedSample(msgspec.Struct, array_like=True, gc=False):
    """A stored sample, with the gap in which it lay when it came."""

    signal: str
    gap: Gap
    sample: Edge


class Backfill:
    """The second set for the signals of `plan`. It counts its work in their `live` channels."""

    def __init__(self, plan: Plan, live: Mapping[str, Channel], *, aggregate: bool) -> None:
        self._live = live
        self._step_seconds = plan.step_seconds
        self._aggregate = aggregate
        self.channels, joins = assemble(
            plan, WallClock(plan.timezone), LateJoin, aggregate=aggregate, trace=self._count
        )
        for channel in self.channels.values():
            if channel.sensor:
                channel.sensor.adapter = None
        self._snapshots = Snapshots(plan, self.channels)
        self._queue: list[_QueuedSample] = []
        self._join = joins[0] if joins else None
        if self._join:
            live_join = live[self._join.group.signals[0]].join
            assert isinstance(live_join, LiveJoin)
            self._join.live = live_join
            self._join.pauses = live_join.pauses

    def judge(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        """Take a sample that lies in a gap of the live channel, and split the gap there."""
        live_gaps = self._live[signal].gaps
        if self._must_queue(signal, sample.time):
            live_gaps.fill(gap, sample)
            queued = _QueuedSample(signal, gap, sample)
            bisect.insort(self._queue, queued, key=lambda waiting: waiting.sample.time)
            return self._alarms_of(self._take_queued(most_left=MOST_QUEUED))
        events = self._take(signal, gap, sample)
        if is_rejected(events):
            return events
        live_gaps.fill(gap, sample)
        return self._alarms_of(events)

    def waiting(self) -> Waiting | None:
        """Say how things stand, if any sample waits in a bucket, the queue or the join."""
        channels = self.channels.values()
        filling = [channel for channel in channels if channel.bucket.count]
        is_held = self._join and self._join.state.held
        if not (filling or self._queue or is_held):
            return None
        progress = sum(max(channel.last_time, 0.0) for channel in channels)
        if not filling:
            return Waiting(progress, 0.0)
        least_filled = min(channel.last_time - channel.bucket.start for channel in filling)
        return Waiting(progress, self._step_seconds - least_filled)

    def release(self) -> Sequence[Event]:
        """Judge every sample that waits."""
        events = self._take_queued(most_left=0)
        for channel in self.channels.values():
            events += channel.release_bucket()
        if self._join:
            events += self._join.release()
        return self._alarms_of(events)

    def save(self, *, changes_only: bool) -> dict[str, bytes]:
        saved = self._snapshots.save(self.channels, changes_only=changes_only)
        if self._join:
            saved[f"queue/{self._join.group.signals[0]}"] = msgspec.msgpack.encode(self._queue)
        # Only the live channels keep gaps.
        return {key: blob for key, blob in saved.items() if not key.startswith("gaps/")}

    def restore(self, saved: Mapping[str, bytes]) -> None:
        self._snapshots.restore(saved)
        for key, blob in saved.items():
            if not key.startswith("queue/"):
                continue
            try:
                queue = msgspec.msgpack.decode(blob, type=list[_QueuedSample])
            except msgspec.DecodeError as error:
                raise ValueError(f"the queue of stored samples is damaged: {error}") from error
            self._queue += [queued for queued in queue if queued.signal in self.channels]

    def _must_queue(self, signal: str, time: float) -> bool:
        bucket = self.channels[signal].bucket
        is_step_judged = not bucket.count and 0 <= time - bucket.start < self._step_seconds
        if is_step_judged:
            return False  # it will be rejected, and its sender should hear that at once
        return bool(self._queue) or self._awaits_relatives(signal, time)

    def _awaits_relatives(self, signal: str, time: float) -> bool:
        """Whether a related signal has no sample near this time, real or held."""
        for name in self.channels:
            live = self._live[name]
            if name == signal or live.pauses.covers(time):
                continue
            gap = live.gaps.holding(time)
            is_missing = gap and gap.end.time < math.inf and gap.seconds > live.gaps.least_seconds
            is_behind = live.last_time < time - self._step_seconds
            if is_missing or is_behind:
                return True
        return False

    def _take_queued(self, *, most_left: int) -> list[Event]:
        """Take the queued samples that need wait no longer, and any beyond `most_left`."""
        events: list[Event] = []
        while self._queue:
            first = self._queue[0]
            may_wait = len(self._queue) <= most_left
            if may_wait and self._awaits_relatives(first.signal, first.sample.time):
                break
            del self._queue[0]
            events += self._take(first.signal, first.gap, first.sample)
        return events

    def _take(self, signal: str, gap: Gap, sample: Edge) -> Sequence[Event]:
        channel, live = self.channels[signal], self._live[signal]
        if live.pauses.covers(sample.time):
            return NOTHING
        if channel.sensor and live.sensor:
            _copy_adaptation(live.sensor, channel.sensor)
        events: list[Event] = []
        follows_the_last = channel.last_time > -math.inf and gap.start.time == channel.last_time
        if not follows_the_last or live.pauses.touches(gap.start.time, sample.time):
            events += self._start_again(channel, gap, sample.time)
        judged = channel.take(sample.time, sample.value)
        if is_rejected(judged):
            return judged
        channel.last_time = sample.time
        events += judged
        spacing = min(sample.time - gap.start.time, self._step_seconds)
        ends_the_gap = gap.end.time - sample.time <= GAP_STEPS * spacing
        if channel.register and ends_the_gap and not live.pauses.touches(sample.time, gap.end.time):
            # The live register skipped the step up to the gap's end.
            events += channel.take(gap.end.time, gap.end.value)
        return events

    def _start_again(self, channel: Channel, gap: Gap, time: float) -> list[Event]:
        """Prepare a channel for a sample that does not follow its last."""
        events: list[Event] = []
        seconds_on = time - channel.last_time
        is_near = abs(seconds_on) <= _NEAR_STEPS * self._step_seconds
        if not is_near or seconds_on <= 0:
            events += self._jump_to(channel, time)
        if channel.sensor and not is_near:
            channel.sensor.pager.incident = None
            for chart in channel.sensor.charts:
                chart.restart()
        if channel.register:
            channel.register.state = RegisterState()
        follows_a_pause = self._live[channel.name].pauses.touches(gap.start.time, time)
        if not (math.isnan(gap.start.value) or follows_a_pause):
            events += self._show(channel, gap.start, time)
        return events

    def _jump_to(self, channel: Channel, time: float) -> list[Event]:
        """Judge what waits at the channel's old time, and set its observers to a new one."""
        events = list(channel.release_bucket())
        channel.bucket.start = -math.inf
        if join := self._join:
            step = join.step_of(time)
            if step != join.state.newest:
                events += join.release()
            if step < join.state.newest:
                join.start_again()
        live_sensor = self._live[channel.name].sensor
        if channel.sensor and live_sensor:
            _copy_observers(live_sensor, channel.sensor, time - self._step_seconds)
        return events

    def _show(self, channel: Channel, before: Edge, time: float) -> Sequence[Event]:
        """Let the observers see the sample before the gap, which has been judged already."""
        if channel.register:
            channel.register.rates(before.time, before.value)
            return NOTHING
        if self._aggregate or time - before.time > channel.gaps.least_seconds:
            return NOTHING
        if channel.sensor:
            for predictor, _ in channel.sensor.stages:
                if predictor.relation is None:
                    predictor.residual(before.time, before.value)
                    predictor.learn(before.time, before.value, False)
        if join := self._join:
            return join.add(join.place_of(channel.name), False, before.time, before.value)
        return NOTHING

    def _count(self, judged: Sensor) -> None:
        """Count a stored sample in its live channel, once it has been judged."""
        live = self._live[judged.name]
        live.gaps.state.late_samples += 1
        live.gaps.changed = True
        if live.sensor:
            live.sensor.samples += 1

    def _alarms_of(self, events: Iterable[Event]) -> Sequence[Event]:
        """Keep only the alarms, mark them as late, and count them in their live channels."""
        alarms = [replace(event, late=True) for event in events if isinstance(event, Alarm)]
        for alarm in alarms:
            live = self._live[alarm.sensor]
            live.gaps.state.late_alarms += 1
            if live.sensor:
                pager = live.sensor.pager
                pager.alarms += 1
                pager.last_alarm = max(pager.last_alarm or 0.0, alarm.time)
        return alarms


def _copy_observers(live: Sensor, late: Sensor, time: float) -> None:
    """Give a sensor what the live one has learnt, and take it back to a time."""
    for (source, _), (target, _) in zip(live.stages, late.stages, strict=True):
        target.restore(_packed(source.save()))
        if memory := source.save_memory(changes_only=False):
            target.restore_memory(_packed(memory))
    for source_chart, chart in zip(live.charts, late.charts, strict=True):
        chart.accepted_offset = source_chart.accepted_offset
    late.rewind(time)


def _copy_adaptation(live: Sensor, late: Sensor) -> None:
    for source, chart in zip(live.charts, late.charts, strict=True):
        if (chart.noise_factor, chart.back_off) != (source.noise_factor, source.back_off):
            chart.adapt(source.noise_factor, source.back_off)


def _packed(state: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.msgpack.encode(state))
