"""Picks the messages out of the bytes from a broker. It has no I/O.

paho spends three system calls and a turn of the event loop on each message, and reads one of any
size into memory. So the link reads in large pieces, takes the PUBLISH packets out here, and leaves
paho the rest. Of a payload over the limit, only the length is kept.
"""

import math
import struct
from collections.abc import Iterable

import msgspec

PINGREQ, PINGRESP = b"\xc0\x00", b"\xd0\x00"

_PUBLISH = 3
_PUBACK, _PUBREC = 0x40, 0x50
_REFUSALS = {
    0x80: "unspecified error",
    0x83: "implementation specific error",
    0x87: "not authorized",
    0x90: "topic name invalid",
    0x95: "packet too large",
    0x97: "quota exceeded",
    0x99: "payload format invalid",
}
_LARGEST_HEAD = 2**17
"""Room for the longest topic, a packet id and some properties."""

_ack = struct.Struct("!BBH").pack


class Message(msgspec.Struct, gc=False):
    """A received PUBLISH. `packet_id` is 0 at QoS 0; `skipped_bytes` sizes one too big to keep."""

    topic: str
    payload: bytes
    arrived: float
    packet_id: int = 0
    retained: bool = False
    redelivered: bool = False
    skipped_bytes: int = 0
    qos_2: bool = False


class ProtocolError(Exception):
    """The other end is not speaking MQTT."""


class Framer:
    """One connection's stream, fed in pieces that may end anywhere."""

    def __init__(self, *, mqtt5: bool, max_payload_bytes: int) -> None:
        self._mqtt5 = mqtt5
        self._largest_packet = max_payload_bytes + _LARGEST_HEAD
        self._unread = b""
        self._to_skip = 0

    def feed(self, piece: bytes, now: float) -> tuple[list[Message], list[bytes]]:
        """Return the messages that are now complete, and the whole packets of other kinds."""
        skipped = min(self._to_skip, len(piece))
        self._to_skip -= skipped
        data = self._unread + piece[skipped:]
        messages, others = [], []
        start, size = 0, len(data)
        while start + 2 <= size:
            first, length, body = data[start], data[start + 1], start + 2
            if length > 127:
                length, body = _read_length(data, start + 1)
            end = body + length
            if length > self._largest_packet:
                if first >> 4 != _PUBLISH:
                    raise ProtocolError(f"a packet of {length:,} bytes that is not a message")
                if size < body + _LARGEST_HEAD:
                    break
                messages.append(self._message(data, first, body, None, now))
                messages[-1].skipped_bytes = length
                self._to_skip = max(end - size, 0)
            elif end > size:
                break
            elif first >> 4 == _PUBLISH:
                messages.append(self._message(data, first, body, end, now))
            else:
                others.append(data[start:end])
            start = end
        self._unread = data[start:]
        return messages, others

    def _message(self, data: bytes, first: int, body: int, end: int | None, now: float) -> Message:
        """Read a PUBLISH packet; with no `end`, just its head."""
        try:
            at = body + 2 + (data[body] << 8 | data[body + 1])
            topic = data[body + 2 : at].decode(errors="replace")
            packet_id = 0
            if first & 0b0110:
                packet_id, at = data[at] << 8 | data[at + 1], at + 2
            if self._mqtt5:
                properties, at = _read_length(data, at) if data[at] else (0, at + 1)
                at += properties
        except IndexError:
            raise ProtocolError("a message that is cut short") from None
        if end is not None and at > end:
            raise ProtocolError("a message that is cut short")
        payload = b"" if end is None else data[at:end]
        retained, redelivered = first & 0b0001 != 0, first & 0b1000 != 0
        return Message(topic, payload, now, packet_id, retained, redelivered, 0, first & 0b100 != 0)


def acknowledgements(messages: Iterable[Message]) -> bytes:
    """Return a PUBACK or, at QoS 2, a PUBREC for each message that needs one, in order."""
    return b"".join(
        [_ack(_PUBREC if m.qos_2 else _PUBACK, 2, m.packet_id) for m in messages if m.packet_id]
    )


def puback(packet_id: int) -> bytes:
    return _ack(_PUBACK, 2, packet_id)


def read_puback(packet: bytes) -> tuple[int, str | None]:
    """Return a PUBACK's packet id, and its reason if it is a refusal."""
    _, at = _read_length(packet, 1)
    code = int.from_bytes(packet[at + 2 : at + 3])
    refusal = _REFUSALS.get(code, f"reason code {code:#x}") if code >= 0x80 else None
    return int.from_bytes(packet[at : at + 2]), refusal


def publish_size(topic: str, payload: bytes, qos: int) -> int:
    """Return the bytes of an MQTT 5 PUBLISH packet that has no properties."""
    length = 2 + len(topic.encode()) + 2 * bool(qos) + 1 + len(payload)
    return 1 + math.ceil(length.bit_length() / 7) + length


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    """Return a variable-length integer and its end, which is past the data if it is cut off."""
    length = 0
    for count, byte in enumerate(data[at : at + 4]):
        length |= (byte & 127) << 7 * count
        if byte < 128:
            return length, at + count + 1
    if len(data) >= at + 4:
        raise ProtocolError("a length of more than four bytes")
    return 0, len(data) + 1
