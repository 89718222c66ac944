"""Sparkplug's protobuf messages, with only the fields that cusumd reads.

The schema is built here at import, so there is no generated code to keep in step with protobuf.
"""

import zlib
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from cusumd.detector.payloads.readings import LONGEST_LABEL, RejectionError

_LONGEST_TEXT_BYTES = 100  # a judgement: ample for a number or a switch that is sent as text

# These are from the Sparkplug B specification.
_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype: Int8, Int16, Int32, Int64
_GOOD_QUALITY = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"

_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS  # zlib then takes either header

# Text is declared as bytes: protobuf's runtimes disagree on what to do with bad UTF-8.
_SCHEMA = {
    "Payload": {
        1: "uint64 timestamp",
        2: "repeated Metric metrics",
        3: "uint64 seq",
        4: "bytes uuid",
        5: "bytes body",
    },
    "Metric": {
        1: "bytes name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        5: "bool is_historical",
        7: "bool is_null",
        9: "PropertySet properties",
        10: "oneof uint32 int_value",
        11: "oneof uint64 long_value",
        12: "oneof float float_value",
        13: "oneof double double_value",
        14: "oneof bool boolean_value",
        15: "oneof bytes string_value",
        16: "oneof bytes bytes_value",
        17: "oneof bytes dataset_value",
        18: "oneof Template template_value",
    },
    "Template": {2: "repeated Metric metrics", 5: "bool is_definition"},
    "PropertySet": {1: "repeated bytes keys", 2: "repeated PropertyValue values"},
    "PropertyValue": {3: "uint32 int_value", 4: "uint64 long_value"},
}


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for number, declaration in fields.items():
            *rules, kind, name = declaration.split()
            label = kinds.LABEL_REPEATED if "repeated" in rules else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            if kind in _SCHEMA:
                field.type = kinds.TYPE_MESSAGE
                field.type_name = f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
            if "oneof" in rules:
                field.oneof_index = 0
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def parse(payload: bytes, max_bytes: int) -> Any:
    """Read a message, and unpack it if it is compressed."""
    try:
        message = Payload.FromString(payload)
        if message.uuid != _COMPRESSED:
            return message
        unpacker = zlib.decompressobj(_ZLIB_OR_GZIP)
        body = unpacker.decompress(message.body, max_bytes + 1)
        if len(body) > max_bytes:
            raise RejectionError("too_large", f"it unpacks to over {max_bytes:,} bytes")
        if not unpacker.eof:
            raise RejectionError("malformed", "its compressed body is cut short")
        return Payload.FromString(body)
    except (DecodeError, zlib.error):
        raise RejectionError("malformed", "not a Sparkplug B payload") from None


def rebirth_request(now: float) -> bytes:
    message = Payload(timestamp=max(0, round(now * 1000)))
    message.metrics.add(name=b"Node Control/Rebirth", datatype=_BOOLEAN, boolean_value=True)
    return bytes(message.SerializeToString())


def name_of(metric: Any) -> str:
    return str(metric.name[:LONGEST_LABEL], errors="replace")


def leaves(name: str, metric: Any) -> list[tuple[str, Any]]:
    """Return the metric itself, or a template's members, which are named `instance/member`."""
    if not metric.HasField("template_value"):
        return [(name, metric)]
    if metric.template_value.is_definition:
        return []
    found = []
    for member in metric.template_value.metrics:
        found += leaves(f"{name}/{name_of(member)}"[:LONGEST_LABEL], member)
    return found


def is_integer(metric: Any) -> bool:
    return metric.WhichOneof("value") in ("int_value", "long_value")


def value_of(metric: Any, datatype: int) -> object:
    kind = metric.WhichOneof("value")
    if kind is None or metric.is_null:
        return None
    value = getattr(metric, kind)
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype)):
        # Two's complement in an unsigned field: an Int16 of -5 is 4294967291, or 65531.
        half = 1 << (bits - 1)
        return (value + half) % (2 * half) - half
    if type(value) is bytes:
        return (
            str(value[:_LONGEST_TEXT_BYTES], errors="replace") if kind == "string_value" else b"..."
        )
    return value


def is_good(metric: Any) -> bool:
    if not metric.HasField("properties"):
        return True
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    return all(
        _GOOD_QUALITY in (value.int_value, value.long_value)
        for key, value in properties
        if key.lower() == b"quality"
    )
