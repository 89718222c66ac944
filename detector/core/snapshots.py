"""The core's state as keyed blobs of MessagePack, so that a store can save just what changed.

    channel/<name>      the charts, the open incident, and whatever changes with each sample
    gaps/<name>         where the signal may still get stored samples
    memory<i>/<name>    the large and slow part of the sensor's observer number i
    related/<name>      a join and its groups, by its first signal
    step<i>/<name>      one place in that join's archive

Under a new plan, a sensor keeps its counters, its latest time and its open incident. A chart keeps
its statistics unless the meaning of r or z has changed, so new thresholds alone reset nothing. An
observer keeps its memory unless the observer has changed. Each such part is saved with a
*fingerprint* of the settings that give it a meaning, and is found again by that.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import msgspec

from cusumd.detector.core.channel import Bucket, Channel, Doubt
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.incidents import OpenIncident
from cusumd.detector.core.migration import from_format_1
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import RegisterState
from cusumd.detector.events import Event
from cusumd.detector.late.gaps import GapsState
from cusumd.detector.late.joins import LiveJoin, decode_step
from cusumd.detector.observers.base import Predictor
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.related.joining import Join, JoinState


class _SensorState(msgspec.Struct, array_like=True):
    """A chart is its fingerprint, its two statistics and its accepted offset."""

    samples: int
    alarms: int
    pages: int
    last_judged: float | None
    last_alarm: float | None
    incident: OpenIncident | None
    charts: list[tuple[bytes, float, float, float]]
    observers: dict[bytes, msgspec.Raw]


class _ChannelState(msgspec.Struct, array_like=True):
    last_time: float
    bucket: Bucket
    sensor: _SensorState | None = None
    time_in_doubt: float | None = None
    last_value: float = math.nan
    register: RegisterState | None = None


class _RelatedState(msgspec.Struct, array_like=True):
    fingerprint: bytes
    join: JoinState
    suspects: dict[str, int]
    relations: dict[bytes, msgspec.Raw]


class _Parts(NamedTuple):
    """A sensor's charts and observers with their fingerprints, and each observer's memory key."""

    charts: list[tuple[bytes, Chart]]
    observers: list[tuple[bytes, Predictor, str]]


_encode = msgspec.msgpack.Encoder().encode
_decode_channel = msgspec.msgpack.Decoder(_ChannelState).decode
_decode_gaps = msgspec.msgpack.Decoder(GapsState).decode
_decode_memory = msgspec.msgpack.Decoder(tuple[bytes, msgspec.Raw]).decode
_decode_related = msgspec.msgpack.Decoder(_RelatedState).decode


class Snapshots:
    """Saves and restores the channels of one detector."""

    def __init__(self, plan: Plan, channels: Mapping[str, Channel]) -> None:
        self._plan = plan
        self._channels = channels
        self._of_joins: dict[Join, list[bytes]] = {}

    def save(self, signals: Iterable[str], *, changes_only: bool) -> dict[str, bytes]:
        state: dict[str, bytes] = {}
        for name in signals:
            join = self._channels[name].join
            if join is None:
                self._save_channel(name, state, changes_only)
            elif (key := f"related/{join.group.signals[0]}") not in state:
                own, *others = self._join_fingerprints(join)
                saved = (relation.save() for relation in join.sensors.relations)
                relations = dict(zip(others, saved, strict=True))
                state[key] = _encode((own, join.state, join.sensors.suspects, relations))
                for member in join.group.signals:  # one sample can have the whole group judged
                    self._save_channel(member, state, changes_only)
                if isinstance(join, LiveJoin):
                    for place, packed in join.archive.save(changes_only=changes_only):
                        state[f"step{place}/{join.group.signals[0]}"] = packed
        return state

    def restore(self, state: Mapping[str, bytes]) -> list[Event]:
        events: list[Event] = []
        state = from_format_1(state)
        try:
            for key, blob in state.items():
                kind, _, name = key.partition("/")
                channel = self._channels.get(name)
                join = channel.join if channel else None
                if kind == "channel":
                    events += self._restore_channel(name, _decode_channel(blob), state)
                elif kind == "gaps" and channel:
                    channel.gaps.state = _decode_gaps(blob)
                    channel.patience = 0.0  # the latest sample may have been a held one
                elif kind == "related" and join:
                    self._restore_join(join, _decode_related(blob))
                elif kind.startswith("step") and isinstance(join, LiveJoin):
                    join.archive.keep(*decode_step(blob))
        except msgspec.DecodeError as error:
            raise ValueError(f"the state under {key!r} is damaged: {error}") from error
        return events

    def _save_channel(self, name: str, state: dict[str, bytes], changes_only: bool) -> None:
        """The daemon calls this for most samples, so it writes plain tuples and builds little."""
        channel, saved = self._channels[name], None
        if sensor := channel.sensor:
            parts, observers, charts = self._parts[name], {}, []
            for fingerprint, predictor, key in parts.observers:
                observers[fingerprint] = predictor.save()
                if memory := predictor.save_memory(changes_only=changes_only):
                    state[key] = _encode((fingerprint, memory))
            for fingerprint, chart in parts.charts:
                charts.append((fingerprint, chart.up, chart.down, chart.accepted_offset))
            saved = (
                sensor.samples,
                sensor.alarms,
                sensor.pages,
                sensor.last_judged,
                sensor.last_alarm,
                sensor.incident,
                charts,
                observers,
            )
        time, in_doubt, gaps = channel.last_time, None, channel.gaps
        if channel.doubt and channel.doubt.time == time:
            time, in_doubt = channel.doubt
        register = channel.register and channel.register.state
        whole = (time, channel.bucket, saved, in_doubt, channel.last_value, register)
        state[f"channel/{name}"] = _encode(whole)
        if gaps.changed or not changes_only:
            state[f"gaps/{name}"] = _encode(gaps.state)
            gaps.changed &= not changes_only

    def _restore_channel(
        self, name: str, saved: _ChannelState, state: Mapping[str, bytes]
    ) -> list[Event]:
        channel, old, events = self._channels.get(name), saved.sensor, list[Event]()
        if old and old.incident and name not in self._plan.sensors:
            events.append(old.incident.event(name, old.last_judged or old.incident.opened))
            old.incident = None
        if channel:
            channel.last_time, channel.last_value = saved.last_time, saved.last_value
            channel.bucket = saved.bucket
            if saved.time_in_doubt is not None:
                channel.doubt = Doubt(saved.last_time, saved.time_in_doubt)
                channel.last_time = saved.time_in_doubt
            if channel.register and saved.register:
                channel.register.state = saved.register
        if channel and channel.sensor and old:
            self._restore_charts(channel.sensor, old)
            self._restore_observers(channel.sensor, old, state)
        return events

    def _restore_charts(self, sensor: Sensor, old: _SensorState) -> None:
        sensor.samples, sensor.alarms, sensor.pages = old.samples, old.alarms, old.pages
        sensor.last_judged, sensor.last_alarm = old.last_judged, old.last_alarm
        saved = {fingerprint: numbers for fingerprint, *numbers in old.charts}
        parts = self._parts[sensor.name].charts
        for fingerprint, chart in parts:
            chart.up, chart.down, chart.accepted_offset = saved.get(fingerprint, (0.0, 0.0, 0.0))
        sensor.move_to(old.last_judged or 0.0)
        sensor.incident = old.incident
        before, now = ([each[0] for each in charts] for charts in (old.charts, parts))
        # One chart in place of one keeps the evidence, as it did in format 1.
        if old.incident and before != now and len(before + now) > 2:
            sensor.take_over(old.incident)

    def _restore_observers(
        self, sensor: Sensor, old: _SensorState, state: Mapping[str, bytes]
    ) -> None:
        keys = (f"memory{number}/{sensor.name}" for number in range(len(old.observers)))
        memories = dict(_decode_memory(state[key]) for key in keys if key in state)
        for fingerprint, predictor, _ in self._parts[sensor.name].observers:
            if fingerprint in old.observers:
                predictor.restore(old.observers[fingerprint])
            if fingerprint in memories:
                predictor.restore_memory(memories[fingerprint])

    def _restore_join(self, join: Join, saved: _RelatedState) -> None:
        own, *others = self._join_fingerprints(join)
        if own == saved.fingerprint:
            join.state, join.sensors.suspects = saved.join, saved.suspects
            for fingerprint, relation in zip(others, join.sensors.relations, strict=True):
                if fingerprint in saved.relations:
                    relation.restore(saved.relations[fingerprint])

    def _join_fingerprints(self, join: Join) -> list[bytes]:
        """The join's own, and then its relations'."""
        if join not in self._of_joins:
            own = (join.group.signals, join.group.lead_seconds, self._plan.step_seconds)
            groups = [relation.group for relation in join.sensors.relations]
            self._of_joins[join] = [_digest(each) for each in (own, *groups)]
        return self._of_joins[join]

    @cached_property
    def _parts(self) -> dict[str, _Parts]:
        inputs = {name: each.as_chart() for name, each in self._plan.inputs.items()}
        return {
            name: _parts_of(sensor, settings, self._plan.timezone)
            for name, settings in (self._plan.sensors | inputs).items()
            if (sensor := self._channels[name].sensor)
        }


def _parts_of(sensor: Sensor, settings: SensorPlan, timezone: str) -> _Parts:
    parts, observer = _Parts([], []), None
    for each, chart, predictor in zip(
        settings.all_charts, sensor.charts, sensor.predictors, strict=True
    ):
        if each.observer:
            observer = each.observer.identity()
        if settings.observers and (each.observer or each is settings):
            key = f"memory{len(parts.observers)}/{sensor.name}"
            parts.observers.append((_digest((timezone, observer)), predictor, key))
        meaning = (each.mean, each.scale, each.drift, each.sides, each.clip, observer)
        parts.charts.append((_digest(meaning), chart))
    return parts


def _digest(settings: object) -> bytes:
    return hashlib.sha256(_encode(settings)).digest()[:8]
