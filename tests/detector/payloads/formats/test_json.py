"""JSON read through paths, and the presets' shapes beyond those in examples/gateways."""

import math

import pytest

from tests.support.decoding import NOW, decoded, router_for

MS = int(NOW * 1000)
A, B = ("a", NOW, 1), ("b", NOW, 2)


def by_paths(message, name="{field}", **paths):
    router = router_for(["a", "b", "7", "x/a", "y/b"], format="json", name=name, paths=paths)
    return decoded(router, "sensors/a", message)


def test_one_sample_named_by_its_topic():
    assert by_paths({"d": {"v": [9, 1]}, "t.s": NOW}, value="d.v.1", time=r"t\.s") == [A]


def test_a_list_of_records():
    message = [{"id": "a", "v": 1, "t": NOW}, {"id": 7, "v": 2, "t": MS}]
    assert by_paths(message, value="*.v", field="*.id", time="*.t") == [A, ("7", NOW, 2)]


def test_keys_as_fields_beside_the_time():
    assert by_paths({"a": 1, "ts": NOW, "b": 2}, value="{field}", time="ts") == [A, B]


def test_parallel_lists():
    message = {"values": [1, 2, 3], "times": [NOW, NOW + 1]}
    assert by_paths(message, value="values.*", time="times.*") == [A, ("a", NOW + 1, 2), "bad_time"]


def test_nested_records_take_labels_and_times_from_above():
    message = [{"id": "x", "t": NOW, "v": {"a": 1}}, 5, {"id": "y", "t": NOW + 1, "v": {"b": 2}}]
    paths = {"value": "*.v.{field}", "time": "*.t", "labels": {"device": "*.id"}}
    results = by_paths(message, "{device}/{field}", **paths)
    assert results == [("x/a", NOW, 1), "malformed", ("y/b", NOW + 1, 2)]


def test_keys_as_labels():
    results = by_paths({"x": {"a": 1}}, "{device}/{field}", value="{device}.{field}")
    assert results == [("x/a", None, 1)]


def test_a_path_that_finds_nothing_is_never_passed_over():
    assert by_paths({"value": 1}, time="tiem") == ["bad_time"]
    assert by_paths({"value": 1}, quality="qualty") == ["bad_quality"]
    assert by_paths({"value": 1}, field="nmae") == ["malformed"]
    assert by_paths({"value": 1}, value="valeu") == ["null"]
    assert by_paths({"value": 1}, value="valeus.*") == ["malformed"]


def test_a_good_zero_may_be_written_as_text_but_is_not_false():
    message = [{"v": 1, "q": flag} for flag in (0, False, "0", 192, "fine")]
    results = by_paths(message, value="*.v", quality="*.q", good=[0, "fine"])
    good = ("a", None, 1)
    assert results == [good, "bad_quality", good, "bad_quality", good]
    message = [{"v": 1, "q": flag} for flag in (1.0, True)]
    assert by_paths(message, value="*.v", quality="*.q", good=[1]) == [good, "bad_quality"]


def test_each_bad_sample_of_a_batch_is_rejected_alone():
    values = ["1", "NaN", "1e999", "-Infinity", "null", '"text"', "[]", "9" * 5000, "true"]
    items = [f'{{"id": "a", "v": {value}, "t": {MS}}}' for value in values]
    items += ["7", '{"id": "c", "v": 1}', '{"id": "a", "v": 1, "t": "x"}', '{"id": "b", "v": 2}']
    router = router_for("ab", format="kepware")
    assert decoded(router, "iotgateway", f'{{"values": [{",".join(items)}]}}') == [
        *(A, "not_finite", "overflow", "not_finite", "null", "not_a_number", "not_a_number"),
        *("overflow", A, "malformed", "unknown_sensor", "bad_time", ("b", None, 2)),
    ]


def test_a_bad_time_does_not_inherit_the_one_before():
    entries = [{"ts": ts, "values": {"a": 1, "b": 2}} for ts in (MS, "x", MS)]
    router = router_for("ab", format="thingsboard", name="{field}")
    results = decoded(router, "v1/gateway/telemetry", {"d": entries})
    assert results == [A, B, "bad_time", "bad_time", A, B]


def test_thingsboard_without_times():
    message = {"x": [{"a": 1}, {"values": {"a": "2.5"}}, {"ts": MS}], "y": {"b": math.nan}}
    router = router_for(["x/a", "y/b"], format="thingsboard")
    results = decoded(router, "v1/gateway/telemetry", message)
    assert results == [("x/a", None, 1), ("x/a", None, 2.5), "malformed", "not_finite"]


def test_neurons_tags_format():
    tags = [{"name": "a", "value": 1}, {"name": "b", "error": 2014}]
    router = router_for(["g/a", "g/b"], format="neuron", name="{group}/{field}")
    results = decoded(router, "/neuron/mqtt", {"timestamp": MS, "group": "g", "tags": tags})
    assert results == [("g/a", NOW, 1), "bad_quality"]


def test_one_telegraf_metric_named_by_a_tag():
    metric = {"name": "m", "fields": {"value": 1, "rssi": -60}, "timestamp": NOW}
    router = router_for("a", format="telegraf", name="{sensor}", fields=["value"])
    assert decoded(router, "telegraf/x", metric | {"tags": {"sensor": "a"}}) == [A]
    assert decoded(router, "telegraf/x", metric) == ["unknown_sensor"]


def test_nested_fields_from_the_things_stack():
    message = {
        "end_device_ids": {"device_id": "d", "application_ids": {"application_id": "app"}},
        "received_at": "2026-03-01T06:00:00.123456789Z",
        "uplink_message": {"decoded_payload": {"water": {"level": 1}}},
    }
    router = router_for(["app water.level"], format="things-stack", name="{application} {field}")
    results = decoded(router, "v3/app/devices/d/up", message)
    assert results == [("app water.level", 1772344800.123456789, 1)]


@pytest.mark.parametrize("name", ["kepware", "neuron", "telegraf", "thingsboard", "things-stack"])
@pytest.mark.parametrize("payload", ["0.42", "[]", '{"value": 1}', "{", "null"])
def test_a_message_of_another_shape_is_rejected_once(name, payload):
    assert decoded(router_for("a", format=name, topic="t"), "t", payload) == ["malformed"]
