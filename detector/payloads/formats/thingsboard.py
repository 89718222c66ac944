"""Telemetry from a ThingsBoard gateway. An entry with no time may hold its values directly.

{"Meter 1": [{"ts": 1772344800000, "values": {"flow": 12.5}}], "Meter 2": [{"flow": 3.1}]}
"""

from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import member, misshapen, parse_json
from cusumd.detector.payloads.readings import Reading


def decode(payload: bytes) -> Readings:
    message = parse_json(payload)
    if type(message) is not dict:
        yield misshapen("an object of devices", message)
        return
    for device, entries in message.items():
        labels = {"device": device}
        if type(entries) is not list:
            entries = [entries]
        for entry in entries:
            is_wrapped = type(entry) is dict and ("values" in entry or "ts" in entry)
            values = member(entry, "values") if is_wrapped else entry
            if type(values) is not dict:
                yield misshapen("an object with 'values'", entry)
                continue
            time = entry.get("ts")
            for field, value in values.items():
                yield Reading(field, value, time, labels)
