"""The default wire format, and the checks that every format shares."""

import json

import pytest

from tests.support.decoding import NOW, decoded, router_for


def one(payload, **source):
    (result,) = decoded(router_for(["p1"], **source), "sensors/p1", payload)
    return result


@pytest.mark.parametrize(
    ("payload", "value"),
    [
        ("0.42", 0.42),
        (" -7\r\n", -7),
        ("+.5", 0.5),
        ("1E3", 1000),
        ('"0.42"', 0.42),
        ("\ufeff0.42", 0.42),
        ('\ufeff{"value": 0.42}', 0.42),
        ('{"value": 0, "unit": "bar", "time": null}', 0),
        ('{"value": "0.42", "quality": "GOOD"}', 0.42),
        ('{"value": 1e100, "quality": 192}', 1e100),
        ('{"value": 2, "other": NaN}', 2),
        ('{"Value": 2, "StatusCode": 0, "t": 21.5}', 2),
        *(("ON", 1), ('"off"', 0), ("true", 1), ('{"value": false}', 0)),
        *(('{"value": "ON"}', 1), ('{"value": " Closed"}', 0)),
    ],
)
def test_a_value_without_a_time(payload, value):
    assert one(payload) == ("p1", None, value)
    assert type(one(payload)[2]) is float


BAD = {
    "not_finite": ["NaN", "-inf", "Infinity", '{"value": NaN}', '{"value": "-Infinity"}'],
    "overflow": ["1e999", "-1e101", '{"value": -1e999}', "9" * 5000, f'{{"value": {"9" * 5000}}}'],
    "null": ["null", '{"value": null}', "{}"],
    "not_a_number": [
        *("high", "1,5", "1_0", "0x10", "١٢", "onn", "1 2", " ", "[1]", "[" * 100_000),
        *('{"value": [1]}', '{"value": ""}', '[{"value": 1}]'),
    ],
    "bad_encoding": [b"\xff\xfe1", b'{"value": 1, "unit": "\xb0C"}'],
    "malformed": ['{"value": 1', '{"value": 1} x', '{"a":' * 100_000],
    "bad_quality": [{"value": 1, "quality": flag} for flag in (False, 0, 1, "bad", 64, [])]
    + [{"value": 1, "Quality": "Uncertain"}, {"Value": 1, "StatusCode": 0x808C0000}]
    + [{"value": 1, "q": False}, {"value": 1, "isValid": 0}, {"value": 1, "QC": "Bad"}],
    "bad_time": [
        {"value": 1, "time": time}
        for time in (
            *("yesterday", "", "2026-03-01", "2026-02-30T00:00:00Z", "2026-03-01T07:00+25:00"),
            *("1969-12-31T23:59:59Z", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00+14:00"),
            *(-1, True, [], 1e300, 10**400, float("nan"), float("inf")),
        )
    ],
    "empty": [b""],
    "too_large": [b" " * 1_000_000 + b"1"],
}


@pytest.mark.parametrize("reason", BAD)
def test_bad_input_is_rejected_once_and_changes_nothing(reason):
    router = router_for(["p1"])
    for payload in BAD[reason]:
        assert decoded(router, "sensors/p1", payload) == [reason], str(payload)[:60]
        assert decoded(router, "sensors/p1", {"value": 1, "time": NOW}) == [("p1", NOW, 1)]


def test_a_payload_at_the_limit_is_read():
    assert one(b" " * 999_999 + b"1") == ("p1", None, 1)


@pytest.mark.parametrize(
    "topic", ["sensors/p2", "sensors", "sensors/", "sensors/p1/", "sensors/%ff"]
)
def test_an_unknown_sensor(topic):
    assert decoded(router_for(["p1"]), topic, "1") == ["unknown_sensor"]


@pytest.mark.parametrize("key", ["timestamp", "ts", "Time", "TS", "timeStamp", "SourceTimestamp"])
def test_the_usual_keys_hold_the_time(key):
    assert one({"value": 3, key: NOW, "ServerTimestamp": NOW + 9}) == ("p1", NOW, 3)


@pytest.mark.parametrize("key", ["t", "timestamp_ms", "timeUtc", "_ts", "eventTime", "measured_at"])
def test_a_key_like_them_counts_if_it_holds_a_whole_time(key):
    assert one({"value": 3, "boot_time": NOW - 9, key: int(NOW) * 1000}) == ("p1", NOW, 3)
    assert one({"value": 3, "boot_time": NOW - 9, key: 21.5}) == ("p1", None, 3)


def test_a_list_of_stamped_samples_is_judged_oldest_first():
    payload = json.dumps([{"value": age, "ts": NOW - 60 * age} for age in range(4)])
    expected = [("p1", NOW - 60 * age, age) for age in (3, 2, 1, 0)]
    assert decoded(router_for(["p1"]), "sensors/p1", payload) == expected


def test_time_is_preferred_to_the_other_keys_unless_it_is_null():
    assert one({"ts": NOW + 1, "value": 3, "time": NOW})[1] == NOW
    assert one({"ts": NOW + 1, "value": 3, "time": None})[1] == NOW + 1


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ({"StatusCode": {"Code": 0x808C0000, "Symbol": "BadSensorFailure"}}, "bad_quality"),
        ({"statusCode": {"value": 0}}, ("p1", None, 1)),
        *(({key: "Bad"}, "bad_quality") for key in ("status", "Q", "validity")),
        *(({"valid": flag}, "bad_quality") for flag in (0, False)),
        *(({"status": flag}, ("p1", None, 1)) for flag in (0, 3, False, "false", "running")),
        ({"validity": 60}, ("p1", None, 1)),
        *(({"timestamp": uptime}, ("p1", None, 1)) for uptime in (0, 5000, "")),
        ({"t": NOW}, ("p1", NOW, 1)),
        ({"Date": "2001-09-09T01:46:40Z"}, ("p1", 1e9, 1)),
        ({"t": 21.5, "date": "2026-03-01"}, ("p1", None, 1)),
    ],
)
def test_a_vague_key_counts_only_where_its_meaning_is_plain(members, expected):
    assert one({"value": 1} | members) == expected
