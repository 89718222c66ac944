import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cusumd.detector.daemon.mqtt.framing import (
    Framer,
    Message,
    ProtocolError,
    acknowledgements,
    publish_size,
    read_puback,
)
from tests.support.flood import publish_packet

LIMIT = 200
SUBACK, PINGRESP = b"\x90\x03\x00\x01\x01", b"\xd0\x00"
CONTENT_TYPE = b"\x07\x03\x00\x04json"

publishes = st.tuples(st.text(max_size=40), st.binary(max_size=LIMIT), st.integers(1, 65535))


def feed(framer, stream, size):
    pieces = [framer.feed(stream[at : at + size], 7.0) for at in range(0, len(stream), size)]
    return [m for messages, _ in pieces for m in messages], [p for _, rest in pieces for p in rest]


@settings(max_examples=40)
@given(
    st.lists(publishes | st.sampled_from([SUBACK, PINGRESP])),
    st.sampled_from([b"", b"\x00", CONTENT_TYPE]),
    st.integers(1, 500),
)
def test_where_the_stream_is_cut_makes_no_difference(packets, properties, size):
    stream = b"".join(p if type(p) is bytes else publish_packet(*p, properties) for p in packets)
    messages, others = feed(Framer(mqtt5=bool(properties), max_payload_bytes=LIMIT), stream, size)
    assert messages == [Message(p[0], p[1], 7.0, p[2]) for p in packets if type(p) is tuple]
    assert others == [p for p in packets if type(p) is bytes]


@pytest.mark.parametrize("size", [1000, 65536, 10**6])
def test_a_huge_message_is_skipped_but_acknowledged(size):
    stream = publish_packet("a", b"\x30" * 500_000, 258) + publish_packet("b", b"1", 3)
    messages, _ = feed(Framer(mqtt5=False, max_payload_bytes=LIMIT), stream, size)
    assert [(m.topic, m.payload, m.skipped_bytes) for m in messages] == [
        ("a", b"", 500_005),
        ("b", b"1", 0),
    ]
    assert acknowledgements(messages) == b"\x40\x02\x01\x02\x40\x02\x00\x03"


def test_a_retained_message_at_qos_0_needs_no_acknowledgement():
    messages, _ = Framer(mqtt5=False, max_payload_bytes=LIMIT).feed(b"\x31\x04\x00\x01a5", 7.0)
    assert messages == [Message("a", b"5", 7.0, retained=True)]
    assert acknowledgements(messages) == b""


@pytest.mark.parametrize(
    "stream", [b"\x30\xff\xff\xff\xff\x01", b"\x32\x03\x00\x09a", b"\x20\xff\xff\xff\x7f"]
)
def test_what_is_not_mqtt_is_refused(stream):
    with pytest.raises(ProtocolError):
        Framer(mqtt5=True, max_payload_bytes=LIMIT).feed(stream, 0.0)


def test_a_message_at_qos_2_gets_a_pubrec():
    packet = b"\x34\x06\x00\x01a\x01\x025"
    messages, _ = Framer(mqtt5=False, max_payload_bytes=LIMIT).feed(packet, 7.0)
    assert acknowledgements(messages) == b"\x50\x02\x01\x02"


@pytest.mark.parametrize(
    ("packet", "refusal"),
    [
        (b"\x40\x02\x01\x02", None),
        (b"\x40\x03\x01\x02\x10", None),  # taken, though nobody subscribes
        (b"\x40\x03\x01\x02\x95", "packet too large"),
        (b"\x40\x03\x01\x02\xf1", "reason code 0xf1"),
        (b"\x40\x82\x01\x01\x02\x87\x7e\x1f\x00\x7b" + b"x" * 123, "not authorized"),
    ],
)
def test_the_reason_in_a_puback(packet, refusal):
    assert read_puback(packet) == (258, refusal)


@pytest.mark.parametrize("size", [0, 120, 121, 16_376, 16_377])
def test_the_size_of_a_publish(size):
    assert publish_size("é", bytes(size), 1) == len(publish_packet("é", bytes(size), 1, b"\0"))
