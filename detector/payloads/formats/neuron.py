"""Neuron's uploads, in its values format or its tags format.

{"timestamp": 1772344800000, "node": "plc", "group": "g", "values": {"a": 1}, "errors": {"b": 2014}}
{"timestamp": ..., "tags": [{"name": "a", "value": 1}, {"name": "b", "error": 2014}]}
"""

from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import member, misshapen, parse_json
from cusumd.detector.payloads.readings import Reading


def decode(payload: bytes) -> Readings:
    message = parse_json(payload)
    time = member(message, "timestamp")
    values = member(message, "values")
    tags = member(message, "tags")
    if type(values) is dict:
        errors = message["errors"] if type(message.get("errors")) is dict else {}
        for field, value in values.items():
            if field not in errors:
                yield Reading(field, value, time, message)
        for field in errors:
            yield Reading(field, None, time, message, quality=False)
    elif type(tags) is list:
        for tag in tags:
            if type(name := member(tag, "name")) is str:
                flag = False if tag.get("error") else None
                yield Reading(name, tag.get("value"), time, message, flag)
            else:
                yield misshapen("an object with a 'name'", tag)
    else:
        yield misshapen("an object with 'values' or 'tags'", message)
