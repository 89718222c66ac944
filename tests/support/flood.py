"""A publisher that is much faster than paho, for backlogs and bursts."""

import socket
import struct
from itertools import islice

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
_DISCONNECT = b"\xe0\x00"


def publish_packet(topic, payload, packet_id, properties=b""):
    """A PUBLISH at QoS 1. For MQTT 5, `properties` has at least its length."""
    body = struct.pack("!H", len(name := topic.encode())) + name
    body += struct.pack("!H", packet_id) + properties + payload
    head, length = [0x32], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


def flood(port, messages):
    """Send (topic, bytes) pairs at QoS 1, and return once the broker has them all."""
    messages = iter(messages)
    with socket.create_connection(("127.0.0.1", port), 60) as link, link.makefile("rb") as answers:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_CONNECT)
        assert answers.read(4) == b"\x20\x02\x00\x00"
        while some := list(islice(messages, 2000)):
            link.sendall(b"".join(publish_packet(*message, n) for n, message in enumerate(some, 1)))
            assert len(answers.read(4 * len(some))) == 4 * len(some)
        link.sendall(_DISCONNECT)
