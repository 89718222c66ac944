"""Whatever arrives, decoding returns checked samples and short rejections, and keeps nothing."""

import gc
import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cusumd.detector.clock import LATEST_INSTANT
from cusumd.detector.documents import LARGEST, load_toml
from cusumd.detector.events import Rejection
from cusumd.detector.payloads import REASONS, Router, Sample, Source
from tests.support.decoding import NOW, decoded, router_for
from tests.support.gateways import EXAMPLES, SIGNALS
from tests.support.paths import ROOT

ODDITIES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
) | st.sampled_from([10**400, "\ud800", "a\nERROR forged", "x" * 5000, "2026-03-01T24:00:00"])


def router_of(example):
    sources = load_toml(example.config, dict[str, list[Source]])["source"]
    return Router(sources, SIGNALS, step_seconds=60, max_payload_bytes=1_000_000)


def assert_sound(results):
    for result in results:
        if isinstance(result, Sample):
            assert result.sensor in SIGNALS
            assert type(result.value) is float
            assert abs(result.value) <= LARGEST
            assert result.time is None or 0 <= result.time < LATEST_INSTANT
        elif isinstance(result, Rejection):
            assert result.reason in REASONS
            assert result.detail.isprintable()
            assert len(result.detail) < 500


def assert_survives(example, topic, payload):
    router, fresh = router_of(example), router_of(example)
    for message in example.messages:
        router.decode(*message, NOW)
    assert_sound(router.decode(topic, payload, NOW))
    assert_sound(router.tick(NOW + 100))
    router.disconnected()  # or the example's numbers in Sparkplug's sequence would be repeats
    after, afresh = (
        [result for message in example.messages for result in decoder.decode(*message, NOW)]
        for decoder in (router, fresh)
    )
    assert after == afresh


def with_one_part_replaced(draw, data):
    if not (isinstance(data, dict | list) and data and draw(st.integers(0, 5))):
        return draw(ODDITIES)
    key = draw(st.sampled_from(list(data) if isinstance(data, dict) else range(len(data))))
    data[key] = with_one_part_replaced(draw, data[key])
    return data


@pytest.mark.parametrize("name", EXAMPLES)
@given(data=st.data())
def test_damaged_bytes(name, data):
    topic, payload = data.draw(st.sampled_from(EXAMPLES[name].messages))
    start = data.draw(st.integers(0, len(payload)))
    end = start + data.draw(st.integers(0, 4))
    patch = data.draw(
        st.binary(max_size=4) | st.text('\\", =\n{}[]-e9', max_size=4).map(str.encode)
    )
    assert_survives(EXAMPLES[name], topic, payload[:start] + patch + payload[end:])


@pytest.mark.parametrize("name", [n for n in EXAMPLES if EXAMPLES[n].messages[0][1][:1] == b"{"])
@given(data=st.data())
def test_json_with_a_wrong_part(name, data):
    ((topic, payload),) = EXAMPLES[name].messages
    message = with_one_part_replaced(data.draw, json.loads(payload))
    assert_survives(EXAMPLES[name], topic, json.dumps(message).encode())


@pytest.mark.parametrize("name", EXAMPLES)
@settings(max_examples=40)
@given(level=st.integers(0, 5), text=st.text(max_size=6), payload=st.binary(max_size=30))
def test_strange_topics(name, level, text, payload):
    levels = EXAMPLES[name].messages[0][0].split("/")
    levels[level : level + 1] = [text]
    assert_survives(EXAMPLES[name], "/".join(levels), payload)


@pytest.mark.parametrize("name", EXAMPLES)
def test_nesting_at_every_depth_near_the_recursion_limit(name):
    router, (topic, _) = router_of(EXAMPLES[name]), EXAMPLES[name].messages[0]
    for depth in (*range(800, 1010, 3), 100_000):
        payload = b'{"value":' * depth + b"NaN" + b"}" * depth
        (result,) = router.decode(topic, payload, NOW)
        assert isinstance(result, Rejection)


def test_a_huge_label_is_not_copied_for_each_field():
    message = {"d" * 500_000: [{str(field): 1 for field in range(20_000)}]}
    router = router_for(["d" * 1000 + "/7"], format="thingsboard", ignore_unknown=True)
    assert len(decoded(router, "v1/gateway/telemetry", message)) == 1


def test_ever_new_names_leave_nothing_behind():
    router = router_for(SIGNALS, format="influx")
    tracemalloc.start()
    try:
        for number in range(3000):
            router.decode(f"telegraf/{number}", f"m{number},t={number} f{number}=1".encode(), NOW)
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 50_000
    finally:
        tracemalloc.stop()


def test_every_reason_is_in_the_manual():
    manual = (ROOT / "docs/metrics.md").read_text()
    assert [reason for reason in REASONS if f"| `{reason}` |" not in manual] == []
