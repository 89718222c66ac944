"""Names, and mistakes in a [[source]] table."""

import subprocess
import sys

import pytest

from cusumd.detector.errors import InputError
from cusumd.detector.payloads import Router, Source
from tests.support.decoding import decoded, router_for


@pytest.mark.parametrize(
    ("source", "topic", "signal"),
    [
        ({"topic": "plant/+/+/value"}, "plant/north/flow/value", "north/flow"),
        ({"topic": "plant/flow"}, "plant/flow", "plant/flow"),
        ({"topic": "a.b/(x)", "name": "flow"}, "a.b/(x)", "flow"),
        ({"topic": "+/{site}/{rest#}", "name": "{rest} at {site}"}, "x/n%231/a/b", "a/b at n#1"),
        ({"topic": "+/{field}", "name": "100% {field}{field}"}, "x/a", "100% aa"),
        ({"rename": {"FT101": "flow"}}, "sensors/FT101", "flow"),
    ],
)
def test_names(source, topic, signal):
    assert decoded(router_for([signal], **source), topic, "1") == [(signal, None, 1)]


def test_a_name_that_is_renamed_no_longer_feeds_its_namesake():
    router = router_for(["a"], rename={"a": "b"})
    assert decoded(router, "sensors/a", "1") == ["unknown_sensor"]
    router.set_signals(["b"], 60)
    assert decoded(router, "sensors/a", "1") == [("b", None, 1)]


def test_ignore_unknown_still_counts_bad_values_of_known_sensors():
    router = router_for(["a"], ignore_unknown=True)
    assert decoded(router, "sensors/b", "NaN") == []
    assert decoded(router, "sensors/a", "NaN") == ["not_finite"]


def routing(*topics):
    sources = [Source(topic=topic, name=f"s{number}") for number, topic in enumerate(topics)]
    return Router(sources, ["s0", "s1", "s2"], step_seconds=1, max_payload_bytes=100)


def test_the_first_source_that_matches_takes_the_message():
    router = routing("a/b", "a/#", "c/+")
    assert router.subscriptions == ["a/#", "c/+"]
    results = [decoded(router, topic, "1")[0] for topic in ("a/b", "a/c", "c/a", "d")]
    assert results == [("s0", None, 1), ("s1", None, 1), ("s2", None, 1), "unknown_topic"]


@pytest.mark.parametrize(
    ("topics", "message"),
    [(("a/#", "a/b"), "no messages"), (("a", "a"), "no messages"), (("a/+", "+/b"), "twice")],
)
def test_sources_that_clash(topics, message):
    with pytest.raises(InputError, match=message):
        routing(*topics)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"format": "kepwear"}, "Did you mean 'kepware'"),
        ({"topics": "a"}, "Did you mean 'topic'"),
        ({"topic": ""}, "from 1 to"),
        ({"topic": "a/#/b"}, "last level"),
        ({"topic": "a/b+"}, "whole level"),
        ({"topic": "a/x{b}"}, "whole level"),
        ({"topic": "{a}/{a}"}, "twice"),
        ({"topic": "$share/g/a"}, "split one sensor"),
        ({"topic": "$share:g:sensors/#"}, "split one sensor"),
        ({"topic": "$queue/sensors/#"}, "split one sensor"),
        ({"topic": "a/{site}", "name": "{sight}"}, "no label 'sight'"),
        ({"name": "{field"}, "not a name"),
        ({"timezone": "Europe/Rom"}, "Europe/Rome"),
        ({"format": "thingsboard", "name": "{device}"}, "mix all"),
        ({"format": "json"}, "needs paths"),
        ({"paths": {"value": "v"}}, 'needs format = "json"'),
        ({"rebirth": False}, 'needs format = "sparkplug"'),
        ({"hold": False, "hold_for": "1h"}, "no effect"),
        ({"hold_for": "soon"}, "not a duration"),
        ({"good": [0], "ignore_quality": True}, "only one of"),
        ({"format": "json", "paths": {"value": "a..b"}}, "not a path"),
        ({"format": "json", "paths": {"value": "$.a[*].b"}}, "not a path"),
        ({"format": "json", "paths": {"time": "a.*.t"}}, "more wildcards"),
        ({"format": "json", "paths": {"good": [0]}}, "needs a path for 'quality'"),
        ({"format": "sparkplug", "topic": "spBv1.0/g/DDATA/#"}, "Sparkplug topic is"),
    ],
)
def test_a_mistake_names_its_cause(source, message):
    with pytest.raises(InputError, match=message):
        router_for(["a"], **source)


def test_protobuf_is_imported_only_for_sparkplug():
    script = (
        "import sys; from detector.payloads import *\n"
        "for name in ('kepware', 'sparkplug'):\n"
        "    Router([Source(format=name)], [], step_seconds=1, max_payload_bytes=1)\n"
        "    print('google.protobuf' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"True"]
