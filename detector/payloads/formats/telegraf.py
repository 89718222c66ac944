"""Telegraf's JSON: one metric, or a batch of them under `metrics`.

{"name": "modbus", "tags": {"host": "gw1"}, "fields": {"flow": 12.5}, "timestamp": 1772344800}
"""

from cusumd.detector.payloads.checks.quality import flagged, may_hold_flags
from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import member, misshapen, parse_json
from cusumd.detector.payloads.readings import Reading


def decode(payload: bytes) -> Readings:
    message = parse_json(payload)
    batch = member(message, "metrics")
    has_flags = may_hold_flags(payload)
    metrics = batch if type(batch) is list else [message]
    for metric in metrics:
        if type(metric) is not dict or type(fields := metric.get("fields")) is not dict:
            yield misshapen("an object with 'fields'", metric)
            continue
        labels = metric["tags"] if type(metric.get("tags")) is dict else {}
        labels["measurement"] = metric.get("name")
        time = metric.get("timestamp")
        if has_flags:
            yield from flagged(fields, time, labels)
            continue
        for field, value in fields.items():
            yield Reading(field, value, time, labels)
