"""Fingerprints, by which a saved part of the state finds its place under a new plan.

A fingerprint is a digest of the settings that give that part its meaning. A chart's covers what r
and z mean, but not its thresholds, so new thresholds alone reset nothing. Released states hold
these digests, so what goes into one can never change.
"""

import hashlib
from typing import NamedTuple

import msgspec

from cusumd.detector.core.chart import Chart
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.observers.base import Predictor
from cusumd.detector.plan.file import SensorPlan
from cusumd.detector.related.groups import Relation
from cusumd.detector.related.joining import Join

_DIGEST_BYTES = 8


class SensorFingerprints(NamedTuple):
    """A sensor's charts and observers, each after its fingerprint.

    An observer also has the key under which its memory is saved.
    """

    charts: list[tuple[bytes, Chart]]
    observers: list[tuple[bytes, Predictor, str]]


class JoinFingerprints(NamedTuple):
    """A join's own fingerprint, and its relations, each after its fingerprint."""

    own: bytes
    relations: list[tuple[bytes, Relation]]


def of_sensor(sensor: Sensor, settings: SensorPlan, timezone: str) -> SensorFingerprints:
    charts: list[tuple[bytes, Chart]] = []
    observers: list[tuple[bytes, Predictor, str]] = []
    observer = None  # a chart with none of its own shares the one before it
    for planned, chart, predictor in zip(
        settings.all_charts, sensor.charts, sensor.predictors, strict=True
    ):
        if planned.observer:
            observer = planned.observer.identity()
        begins_stage = planned.observer or planned is settings
        if settings.observers and begins_stage:
            key = memory_key(sensor.name, len(observers))
            observers.append((_digest((timezone, observer)), predictor, key))
        meaning = (planned.mean, planned.scale, planned.drift, planned.sides, planned.clip)
        charts.append((_digest((*meaning, observer)), chart))
    return SensorFingerprints(charts, observers)


def of_join(join: Join, step_seconds: float) -> JoinFingerprints:
    own = _digest((join.group.signals, join.group.lead_seconds, step_seconds))
    relations = [(_digest(relation.group), relation) for relation in join.sensors.relations]
    return JoinFingerprints(own, relations)


def memory_key(sensor: str, observer_number: int) -> str:
    return f"memory{observer_number}/{sensor}"


def _digest(settings: object) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode(settings)).digest()[:_DIGEST_BYTES]
