"""Short ways to run the payload router in a test."""

import json

from cusumd.detector.documents import convert
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import Router, Sample, Source

NOW = 1_772_344_800.0  # 2026-03-01T06:00:00Z


def router_for(signals, step_seconds=60, max_payload_bytes=1_000_000, **source):
    sources = [convert(source, Source, source="cusumd.toml")] if source else []
    return Router(sources, signals, step_seconds=step_seconds, max_payload_bytes=max_payload_bytes)


def brief(results):
    """Samples as tuples, and rejections as their reasons."""
    return [_in_brief(item) for item in results]


def _in_brief(item):
    if isinstance(item, Sample):
        return item.sensor, item.time, item.value
    return item.reason if isinstance(item, Rejection) else item


def decoded(router, topic, payload, now=NOW):
    """`brief` of one message, given as bytes, text or JSON data."""
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    return brief(router.decode(topic, payload, now))
