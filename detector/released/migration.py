"""Rewrites a state of format 1, in which a sensor had one chart, in today's keys and shapes."""

from collections.abc import Mapping
from typing import Any

import msgspec

_encode, _decode = msgspec.msgpack.encode, msgspec.msgpack.decode


def from_format_1(state: Mapping[str, bytes]) -> Mapping[str, bytes]:
    """Return the same state in format 2. Raises `ValueError` if it is damaged."""
    if not any(key.startswith("signal/") for key in state):
        return state
    migrated = {}
    try:
        for key, blob in state.items():
            kind, _, name = key.partition("/")
            if kind == "signal":
                migrated[f"channel/{name}"] = _channel(_decode(blob), state.get(f"baseline/{name}"))
            elif kind == "baseline":
                migrated[f"memory0/{name}"] = blob
            elif kind == "join":
                # Format 1 had neither suspects nor relations.
                migrated[f"related/{name}"] = _encode((*_decode(blob), {}, {}))
    except (msgspec.DecodeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"the state under {key!r} is damaged: {error}") from error
    return migrated


def _channel(signal: list[Any], baseline: bytes | None) -> bytes:
    last_time, bucket, chart, slot, freeze = signal
    if chart is None:
        return _encode((last_time, bucket))
    *statistics, samples, alarms, last_judged, last_alarm, incident = chart
    if incident:
        evidence = [(0, side, amount) for side, amount in incident["evidence"].items()]
        levels = [incident["mean_residual"]]
        incident = (incident["opened"], incident["alarms"], evidence, incident["samples"], levels)
    observers = {}
    if baseline and slot:
        fingerprint = _decode(baseline)[0]
        observers[fingerprint] = (slot, freeze)
    pages = 0  # format 1 did not count them
    sensor = (samples, alarms, pages, last_judged, last_alarm, incident, [statistics], observers)
    in_doubt = last_judged if last_judged is not None and last_judged > last_time else None
    return _encode((last_time, bucket, sensor, in_doubt))
