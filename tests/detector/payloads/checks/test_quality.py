"""Quality flags among a record's fields, as Telegraf's OPC UA input writes them."""

import json

import pytest

from tests.support.decoding import decoded, router_for

GOOD, BAD = [("opcua/flow", None, 40.1)], ["bad_quality"]


@pytest.fixture(params=["influx", "telegraf"])
def read(request):
    def read(extra, signals=("opcua/flow",), **source):
        fields = {"flow": 40.1} | extra
        payload = {"name": "opcua", "fields": fields}
        if request.param == "influx":
            pairs = (f"{k}={json.dumps(v)}{'i' * (type(v) is int)}" for k, v in fields.items())
            payload = "opcua " + ",".join(pairs)
        return decoded(router_for(signals, format=request.param, **source), "telegraf/a", payload)

    return read


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"Quality": "StatusBadSensorFailure (0x808C0000)"}, BAD),
        ({"Quality": "StatusUncertainLastUsableValue (0x40900000)"}, BAD),
        ({"Quality": "The operation succeeded. StatusGood (0x0)"}, GOOD),
        ({"Quality": "OK (0x0)"}, GOOD),
        *(({"quality": flag}, GOOD) for flag in (192, True, "good")),
        *(({"QUALITY": flag}, BAD) for flag in (0, 24, False, "Bad", 0x808C0000)),
        *(({"quality": flag}, BAD) for flag in ("Not Connected", "LAST_KNOWN_VALUE")),
        ({"Validity": 0}, BAD),
        ({"StatusCode": 0}, GOOD),
        ({"StatusCode": 0x808C0000}, BAD),
        ({"status_code": 404}, GOOD),
        ({"quality": 7.2}, GOOD),
        ({"flow_quality": "bad", "quality": "good"}, BAD),
    ],
)
def test_a_flag_decides_and_is_not_itself_an_unknown_sensor(read, fields, expected):
    assert read(fields) == expected


def test_a_fields_own_flag_leaves_the_others_alone(read):
    results = read({"level": 2.5, "levelQuality": "bad"}, ["opcua/flow", "opcua/level"])
    assert results == [*GOOD, *BAD]


def test_a_quality_that_the_plan_watches_is_a_sensor(read):
    results = read({"quality": 64}, ["opcua/flow", "opcua/quality"])
    assert results == [*GOOD, ("opcua/quality", None, 64)]


def test_a_sources_keys(read):
    assert read({"quality": "bad"}, fields=["flow"]) == BAD
    assert read({"quality": "bad"}, ignore_quality=True) == GOOD
    assert [read({"quality": flag}, good=[0]) for flag in (0, 192, False)] == [GOOD, BAD, BAD]


def test_a_flag_may_be_a_tag():
    router = router_for(["opcua/flow"], format="influx")
    assert decoded(router, "telegraf/a", r"opcua,Quality=OK\ (0x0) flow=40.1") == GOOD
    assert decoded(router, "telegraf/a", "opcua,Quality=Bad flow=40.1") == BAD


@pytest.mark.parametrize("good", [0, "0"])
def test_a_code_means_the_same_however_it_is_written(good):
    paths = {"value": "v", "quality": "status", "good": [good]}
    router = router_for(["opcua/flow"], format="json", paths=paths)

    def read(status):
        return decoded(router, "sensors/opcua/flow", {"v": 40.1, "status": status})

    assert [read(status) for status in (0, 0.0, "0", "0.0")] == [GOOD] * 4
    assert [read(status) for status in (2147483648.0, "2147483648", 0.5, False, "")] == [BAD] * 5


def test_the_usual_codes_may_have_a_point_too(read):
    assert [read({"StatusCode": 0.0}), read({"quality": "192.0"})] == [GOOD, GOOD]
    assert [read({"StatusCode": 2147483648.0}), read({"valid": "0.0"})] == [BAD, BAD]
