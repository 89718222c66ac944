"""Kepware's IoT Gateway, with its standard template.

{"values": [{"id": "Channel1.Device1.Flow", "v": 12.5, "q": true, "t": 1772344800000}]}
"""

from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.formats.text import member, misshapen, parse_json
from cusumd.detector.payloads.readings import NO_LABELS, Reading


def decode(payload: bytes) -> Readings:
    message = parse_json(payload)
    items = member(message, "values")
    if type(items) is not list:
        yield misshapen("an object with a list of 'values'", message)
        return
    for item in items:
        if type(item) is dict and type(field := item.get("id")) is str:
            flag = item.get("q")
            if flag is None and "q" in item:  # a null quality is a bad one
                flag = False
            yield Reading(field, item.get("v"), item.get("t"), NO_LABELS, flag)
        else:
            yield misshapen("an object with an 'id'", item)
