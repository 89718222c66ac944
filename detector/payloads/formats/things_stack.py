"""An uplink from The Things Stack. Nested fields are named with dots, such as `water.level`.

{"end_device_ids": {"device_id": "meter-1"}, "received_at": "2026-03-01T06:00:00.123456789Z",
 "uplink_message": {"decoded_payload": {"flow": 12.5}}}
"""

from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import member, misshapen, parse_json
from cusumd.detector.payloads.readings import LONGEST_LABEL, Reading


def decode(payload: bytes) -> Readings:
    message = parse_json(payload)
    decoded = member(message, "uplink_message", "decoded_payload")
    if type(decoded) is not dict:
        yield misshapen("uplink_message.decoded_payload, from a payload formatter", decoded)
        return
    labels = {
        "device": member(message, "end_device_ids", "device_id"),
        "application": member(message, "end_device_ids", "application_ids", "application_id"),
    }
    time = message.get("received_at")
    objects = [("", decoded)]
    while objects:
        prefix, members = objects.pop()
        for key, value in members.items():
            if type(value) is dict:
                objects.append((f"{prefix}{key}."[:LONGEST_LABEL], value))
            else:
                yield Reading(prefix + key, value, time, labels)
