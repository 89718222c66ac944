"""Picks the messages out of the bytes from a broker. It has no I/O.

paho spends three system calls and a turn of the event loop on each message, and reads one of any
size into memory. So the link reads in large pieces, takes the PUBLISH packets out here, and leaves
paho the rest. Of a payload over the limit, only the length is kept.
"""

import math
import struct
from collections.abc import Iterable

import msgspec

PINGREQ = b"\xc0\x00"
PINGRESP = b"\xd0\x00"

# A packet's first byte has its type in the high four bits, and its flags in the low four.
_PUBLISH = 3
_RETAIN_FLAG = 0b0001
_QOS_FLAGS = 0b0110
_QOS_2_FLAG = 0b0100
_DUPLICATE_FLAG = 0b1000
_PUBACK = 0x40
_PUBREC = 0x50

# A length takes up to four bytes. Each has seven bits of it, and one that says that more follow.
_MOST_LENGTH_BYTES = 4
_LENGTH_BITS = 0x7F
_MORE_FOLLOW = 0x80

_FIRST_REFUSAL_CODE = 0x80  # MQTT 5, section 2.4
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
    """A received PUBLISH.

    `packet_id` is 0 at QoS 0. `skipped_bytes` is the size of a packet that was too big to keep.
    """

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
        messages = []
        others = []
        start = 0
        size = len(data)
        while start + 2 <= size:
            first = data[start]
            length = data[start + 1]
            body = start + 2
            if length & _MORE_FOLLOW:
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
        """Read a PUBLISH packet. If `end` is None, leave out its payload."""
        try:
            topic_bytes = data[body] << 8 | data[body + 1]
            at = body + 2 + topic_bytes
            topic = data[body + 2 : at].decode(errors="replace")
            packet_id = 0
            if first & _QOS_FLAGS:
                packet_id = data[at] << 8 | data[at + 1]
                at += 2
            if self._mqtt5:
                if data[at]:
                    property_bytes, at = _read_length(data, at)
                    at += property_bytes
                else:  # most messages have no properties
                    at += 1
        except IndexError:
            raise ProtocolError("a message that is cut short") from None
        if end is not None and at > end:
            raise ProtocolError("a message that is cut short")
        payload = b"" if end is None else data[at:end]
        retained = first & _RETAIN_FLAG != 0
        redelivered = first & _DUPLICATE_FLAG != 0
        qos_2 = first & _QOS_2_FLAG != 0
        return Message(topic, payload, now, packet_id, retained, redelivered, 0, qos_2)


def acknowledgements(messages: Iterable[Message]) -> bytes:
    """Return a PUBACK or, at QoS 2, a PUBREC for each message that needs one, in order."""
    packets = [
        _ack(_PUBREC if message.qos_2 else _PUBACK, 2, message.packet_id)
        for message in messages
        if message.packet_id
    ]
    return b"".join(packets)


def puback(packet_id: int) -> bytes:
    return _ack(_PUBACK, 2, packet_id)


def read_puback(packet: bytes) -> tuple[int, str | None]:
    """Return a PUBACK's packet id, and its reason if it is a refusal."""
    _, at = _read_length(packet, 1)
    code = int.from_bytes(packet[at + 2 : at + 3])
    refusal = _REFUSALS.get(code, f"reason code {code:#x}") if code >= _FIRST_REFUSAL_CODE else None
    return int.from_bytes(packet[at : at + 2]), refusal


def publish_size(topic: str, payload: bytes, qos: int) -> int:
    """Return the bytes of an MQTT 5 PUBLISH packet that has no properties."""
    topic_bytes = 2 + len(topic.encode())
    packet_id_bytes = 2 if qos else 0
    property_bytes = 1
    length = topic_bytes + packet_id_bytes + property_bytes + len(payload)
    header_bytes = 1 + math.ceil(length.bit_length() / 7)
    return header_bytes + length


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    """Return a variable-length integer and its end, which is past the data if it is cut off."""
    length = 0
    for count, byte in enumerate(data[at : at + _MOST_LENGTH_BYTES]):
        length |= (byte & _LENGTH_BITS) << (7 * count)
        if not byte & _MORE_FOLLOW:
            return length, at + count + 1
    if len(data) >= at + _MOST_LENGTH_BYTES:
        raise ProtocolError("a length of more than four bytes")
    return 0, len(data) + 1
