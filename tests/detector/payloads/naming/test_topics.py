"""Names in topics, and topic patterns."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from cusumd.detector.payloads import encode_name
from cusumd.detector.payloads.naming.topics import TopicPattern
from tests.support.decoding import NOW, decoded, router_for


def test_only_what_a_topic_cannot_hold_is_encoded():
    assert encode_name("Pump #1/a+b 5%\n\x00é\x85") == "Pump %231/a%2Bb 5%25%0A%00é%C2%85"


@given(st.text(min_size=1, max_size=30))
def test_any_name_comes_back_from_its_topic(name):
    topic = f"sensors/{encode_name(name)}"
    assert decoded(router_for([name]), topic, "1") == [(name, None, 1)]


def joined(levels, longest):
    lengths = range(1, longest + 1)
    return ["/".join(p) for n in lengths for p in itertools.product(levels, repeat=n)]


FILTERS = ["#", *joined("ab+", 3), *(f"{start}/#" for start in joined("ab+", 2))]


TOPICS = [topic for topic in joined(["a", "b", "c", ""], 4) if topic]


def test_patterns_agree_with_pahos_matching():
    matched = {f: {topic for topic in TOPICS if topic_matches_sub(f, topic)} for f in FILTERS}
    patterns = {f: TopicPattern(f) for f in FILTERS}
    for f, pattern in patterns.items():
        assert {topic for topic in TOPICS if pattern.match(topic) is not None} == matched[f]
        for g, other in patterns.items():
            assert pattern.covers(other) == (matched[f] >= matched[g]), (f, g)
            assert pattern.overlaps(other) == bool(matched[f] & matched[g]), (f, g)


@pytest.mark.parametrize(
    ("source", "topic", "cure"),
    [
        ({}, "sensors/FT101/PV", "%2E"),
        ({"topic": "plant.a/#"}, "plant/a/FT101", "Write slashes"),
        ({"format": "sparkplug"}, "spBv1/0/water/NDATA/gw1", "mqtt.sparkplug = true"),
        ({}, "sensors/FT101/SP", None),
        ({"topic": "plant.a/#"}, "plant/b/FT101", None),
    ],
)
def test_dots_that_have_become_slashes_are_put_down_to_rabbitmq(source, topic, cure):
    (rejection,) = router_for(["FT101.PV"], **source).decode(topic, b"1", NOW)
    assert ("RabbitMQ" in rejection.detail) == bool(cure)
    assert (cure or "") in rejection.detail
