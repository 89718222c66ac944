"""The core's state as keyed blobs of MessagePack, so that a store can save just what changed.

    channel/<name>      the charts, the open incident, and whatever changes with each sample
    gaps/<name>         where the signal may still get stored samples
    pauses/<name>       when it is paused
    memory<i>/<name>    the large and slow part of the sensor's observer number i
    related/<name>      a join and its groups, by its first signal
    step<i>/<name>      one place in that join's archive

Under a new plan, a sensor keeps its counters, its latest time and its open incident. A chart keeps
its statistics unless the meaning of r or z has changed, so new thresholds alone reset nothing. An
observer keeps its memory unless the observer has changed. `fingerprints` says how each such part is
found again. A part that is not found is left as it is, so a `warm_start` may have prepared it.
"""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property

import msgspec

from cusumd.detector.core import fingerprints
from cusumd.detector.core.acceptance import Accepted, Refinement
from cusumd.detector.core.adaptation import AdapterState, Learnt
from cusumd.detector.core.channel import Bucket, Channel, Slip, TimeInDoubt
from cusumd.detector.core.fingerprints import JoinFingerprints, SensorFingerprints
from cusumd.detector.core.incidents import OpenIncident
from cusumd.detector.core.pauses import Span
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.core.totals import RegisterState
from cusumd.detector.events import Event
from cusumd.detector.late.gaps import GapsState
from cusumd.detector.late.joins import LiveJoin, decode_step
from cusumd.detector.plan.file import Plan
from cusumd.detector.related.joining import Join, JoinState
from cusumd.detector.released.migration import from_format_1


class _SensorState(msgspec.Struct, array_like=True):
    """Each of the `charts` is its fingerprint, its two statistics and its accepted offset."""

    samples: int
    alarms: int
    pages: int
    last_judged: float | None
    last_alarm: float | None
    incident: OpenIncident | None
    charts: list[tuple[bytes, float, float, float]]
    observers: dict[bytes, msgspec.Raw]
    adapter: AdapterState | None = None
    recent_pages: list[float] | None = None
    accepted: Accepted | None = None
    refinement: Refinement | None = None


class _ChannelState(msgspec.Struct, array_like=True):
    last_time: float
    bucket: Bucket
    sensor: _SensorState | None = None
    time_in_doubt: float | None = None
    last_value: float = math.nan
    register: RegisterState | None = None
    slip: Slip | None = None


class _RelatedState(msgspec.Struct, array_like=True):
    fingerprint: bytes
    join: JoinState
    suspects: dict[str, int]
    relations: dict[bytes, msgspec.Raw]


_encode = msgspec.msgpack.Encoder().encode
_decode_channel = msgspec.msgpack.Decoder(_ChannelState).decode
_decode_gaps = msgspec.msgpack.Decoder(GapsState).decode
_decode_pauses = msgspec.msgpack.Decoder(list[Span]).decode
_decode_memory = msgspec.msgpack.Decoder(tuple[bytes, msgspec.Raw]).decode
_decode_related = msgspec.msgpack.Decoder(_RelatedState).decode


class Snapshots:
    """Saves and restores the channels of one detector."""

    def __init__(self, plan: Plan, channels: Mapping[str, Channel]) -> None:
        self._plan = plan
        self._channels = channels
        self._join_fingerprints: dict[Join, JoinFingerprints] = {}

    def save(self, signals: Iterable[str], *, changes_only: bool) -> dict[str, bytes]:
        """Return the state of some signals, and of all that are related to them."""
        state: dict[str, bytes] = {}
        for name in signals:
            join = self._channels[name].join
            if join is None:
                self._save_channel(name, state, changes_only)
            elif f"related/{join.group.signals[0]}" not in state:
                self._save_join(join, state, changes_only)
        return state

    def restore(self, state: Mapping[str, bytes]) -> list[Event]:
        """Continue from a state. The events close the incidents of sensors that have gone."""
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
                elif kind == "pauses" and channel:
                    channel.pauses.spans = _decode_pauses(blob)
                elif kind == "related" and join:
                    self._restore_join(join, _decode_related(blob))
                elif kind.startswith("step") and isinstance(join, LiveJoin):
                    join.archive.keep(*decode_step(blob))
        except msgspec.DecodeError as error:
            raise ValueError(f"the state under {key!r} is damaged: {error}") from error
        for channel in self._channels.values():
            channel.watch_pauses(channel.last_time)
        return events

    def fingerprints(self, signal: str) -> SensorFingerprints:
        return self._sensor_fingerprints[signal]

    def has_new_join(self, signal: str, old: "Snapshots") -> bool:
        """Whether a signal has a join, or a relation in it, that another plan's state lacks."""
        join = self._channels[signal].join
        old_join = old._channels[signal].join if signal in old._channels else None
        if join is None or old_join is None:
            return join is not None
        parts, old_parts = self._fingerprints_of(join), old._fingerprints_of(old_join)
        return (
            parts.own != old_parts.own
            or dict(parts.relations).keys() != dict(old_parts.relations).keys()
        )

    def _save_join(self, join: Join, state: dict[str, bytes], changes_only: bool) -> None:
        name = join.group.signals[0]
        parts = self._fingerprints_of(join)
        relations = {fingerprint: relation.save() for fingerprint, relation in parts.relations}
        state[f"related/{name}"] = _encode(
            (parts.own, join.state, join.sensors.suspects, relations)
        )
        for member in join.group.signals:  # one sample can have the whole group judged
            self._save_channel(member, state, changes_only)
        if isinstance(join, LiveJoin):
            for place, packed in join.archive.save(changes_only=changes_only):
                state[f"step{place}/{name}"] = packed

    def _save_channel(self, name: str, state: dict[str, bytes], changes_only: bool) -> None:
        """The daemon calls this for most samples, so it writes plain tuples and builds little."""
        channel = self._channels[name]
        saved_sensor = None
        if sensor := channel.sensor:
            parts = self._sensor_fingerprints[name]
            observers = {}
            for fingerprint, predictor, key in parts.observers:
                observers[fingerprint] = predictor.save()
                if memory := predictor.save_memory(changes_only=changes_only):
                    state[key] = _encode((fingerprint, memory))
            charts = []
            for fingerprint, chart in parts.charts:
                charts.append((fingerprint, chart.up, chart.down, chart.accepted_offset))
            pager = sensor.pager
            saved_sensor = (
                sensor.samples,
                pager.alarms,
                pager.pages,
                sensor.last_judged,
                pager.last_alarm,
                pager.incident,
                charts,
                observers,
                sensor.adapter.state if sensor.adapter else None,
                pager.limit.recent if pager.limit else None,
                sensor.accepted,
                sensor.refinement,
            )

        time, in_doubt = channel.last_time, None
        if channel.doubt and channel.doubt.time == time:
            time, in_doubt = channel.doubt
        register = channel.register.state if channel.register else None
        value = channel.last_value
        whole = (time, channel.bucket, saved_sensor, in_doubt, value, register, channel.slip)
        state[f"channel/{name}"] = _encode(whole)

        gaps = channel.gaps
        if gaps.changed or not changes_only:
            state[f"gaps/{name}"] = _encode(gaps.state)
            if changes_only:
                gaps.changed = False
        pauses = channel.pauses
        if pauses.changed or (pauses.spans and not changes_only):
            state[f"pauses/{name}"] = _encode(pauses.spans)
            if changes_only:
                pauses.changed = False

    def _restore_channel(
        self, name: str, saved: _ChannelState, state: Mapping[str, bytes]
    ) -> list[Event]:
        events: list[Event] = []
        old = saved.sensor
        if old and old.incident and name not in self._plan.sensors:
            events.append(old.incident.event(name, closed=old.last_judged or old.incident.opened))
            old.incident = None
        channel = self._channels.get(name)
        if channel is None:
            return events

        channel.last_time = saved.last_time
        channel.last_value = saved.last_value
        channel.bucket = saved.bucket
        channel.slip = saved.slip
        if saved.time_in_doubt is not None:
            channel.doubt = TimeInDoubt(saved.last_time, saved.time_in_doubt)
            channel.last_time = saved.time_in_doubt
        if channel.register and saved.register:
            channel.register.state = saved.register
        if channel.sensor and old:
            self._restore_charts(channel.sensor, old)
            self._restore_pager(channel.sensor, old)
            self._restore_observers(channel.sensor, old, state)
        return events

    def _restore_charts(self, sensor: Sensor, old: _SensorState) -> None:
        sensor.samples = old.samples
        sensor.last_judged = old.last_judged
        sensor.accepted = old.accepted
        sensor.refinement = old.refinement
        saved = {fingerprint: numbers for fingerprint, *numbers in old.charts}
        for fingerprint, chart in self._sensor_fingerprints[sensor.name].charts:
            if fingerprint in saved:
                chart.up, chart.down, chart.accepted_offset = saved[fingerprint]
        self._restore_adapter(sensor, old)
        sensor.move_to(old.last_judged or 0.0)

    def _restore_adapter(self, sensor: Sensor, old: _SensorState) -> None:
        if sensor.adapter is None or old.adapter is None:
            return
        before = [fingerprint for fingerprint, *_ in old.charts]
        learnt = dict(zip(before, old.adapter.charts, strict=False))
        now = self._sensor_fingerprints[sensor.name].charts
        charts = []
        for (fingerprint, chart), taught in zip(now, sensor.adapter.state.charts, strict=True):
            # A new chart has missed the day so far, which is taken to have been a usual one.
            usual = (chart.adaptation.usual_noise if chart.adaptation else None) or 0.0
            new = Learnt(taught.noise_factor, squares=usual**2 * old.adapter.samples)
            charts.append(copy(learnt.get(fingerprint, new)))
        old.adapter.charts = charts
        sensor.adapter.restore(old.adapter)

    def _restore_pager(self, sensor: Sensor, old: _SensorState) -> None:
        pager = sensor.pager
        pager.alarms = old.alarms
        pager.pages = old.pages
        pager.last_alarm = old.last_alarm
        pager.incident = old.incident
        if pager.limit:
            pager.limit.recent = old.recent_pages or []
        before = [fingerprint for fingerprint, *_ in old.charts]
        now = [fingerprint for fingerprint, _ in self._sensor_fingerprints[sensor.name].charts]
        # One chart in place of one keeps the evidence, as it did in format 1.
        keeps_evidence = before == now or len(before) == len(now) == 1
        if old.incident and not keeps_evidence:
            pager.take_over(old.incident)

    def _restore_observers(
        self, sensor: Sensor, old: _SensorState, state: Mapping[str, bytes]
    ) -> None:
        numbers = range(len(old.observers))
        keys = [fingerprints.memory_key(sensor.name, number) for number in numbers]
        memories = dict(_decode_memory(state[key]) for key in keys if key in state)
        for fingerprint, predictor, _ in self._sensor_fingerprints[sensor.name].observers:
            if fingerprint in old.observers:
                predictor.restore(old.observers[fingerprint])
            if fingerprint in memories:
                predictor.restore_memory(memories[fingerprint])

    def _restore_join(self, join: Join, saved: _RelatedState) -> None:
        parts = self._fingerprints_of(join)
        if parts.own != saved.fingerprint:
            return
        join.state = saved.join
        join.sensors.suspects = saved.suspects
        for fingerprint, relation in parts.relations:
            if fingerprint in saved.relations:
                relation.restore(saved.relations[fingerprint])

    def _fingerprints_of(self, join: Join) -> JoinFingerprints:
        if join not in self._join_fingerprints:
            self._join_fingerprints[join] = fingerprints.of_join(join, self._plan.step_seconds)
        return self._join_fingerprints[join]

    @cached_property
    def _sensor_fingerprints(self) -> dict[str, SensorFingerprints]:
        """They are worked out on first use, since a simulation's detectors are seldom saved."""
        plan = self._plan
        inputs = {name: unwatched.as_chart() for name, unwatched in plan.inputs.items()}
        by_name = {}
        for name, settings in (plan.sensors | inputs).items():
            if sensor := self._channels[name].sensor:
                by_name[name] = fingerprints.of_sensor(sensor, settings, plan.timezone)
        return by_name
