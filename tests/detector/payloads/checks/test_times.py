"""Timestamps in every form, and local times when the clocks go back."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import NOW, decoded, router_for


def one(payload, **source):
    (result,) = decoded(router_for(["p1"], **source), "sensors/p1", payload)
    return result


@given(st.integers(10**9 + 1, 4 * 10**9), st.integers(0, 999), st.integers(-48, 56))
def test_one_instant_gives_one_float_in_every_form(seconds, milliseconds, quarters):
    zone = timezone(timedelta(minutes=15 * quarters))
    moment = datetime.fromtimestamp(seconds, zone) + timedelta(milliseconds=milliseconds)
    text, count = f"{seconds}.{milliseconds:03}", seconds * 1000 + milliseconds
    forms = [float(text), text, count, float(count), str(count), count * 1000, count * 10**6]
    forms += [moment.isoformat(), moment.astimezone(UTC).strftime("%Y%m%dT%H%M%S,%f000z")]
    assert {one({"value": 1, "time": time})[1] for time in forms} == {float(text)}


@given(st.integers(10**9 + 1, 4 * 10**9), st.integers(0, 10**9 - 1))
def test_nanoseconds_are_rounded_once(seconds, nanoseconds):
    whole = datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S")
    forms = [seconds * 10**9 + nanoseconds, f"{whole}.{nanoseconds:09}Z"]
    times = {one({"value": 1, "time": time})[1] for time in forms}
    assert times == {float(f"{seconds}.{nanoseconds:09}")}


@pytest.mark.parametrize("time", ["2026-03-01 06:00:00 UTC", "2026-03-01T07:00+01:00[Europe/Rome]"])
def test_a_zones_name_may_follow_the_time(time):
    assert one({"value": 1, "time": time})[1] == NOW


@pytest.mark.parametrize("power", range(10))
def test_a_count_may_be_in_any_power_of_ten_of_a_second(power):
    count = (int(NOW) - 86_400) * 10**power
    assert {one({"value": 1, "time": form(count)})[1] for form in (int, str)} == {NOW - 86_400}


def test_a_clock_that_was_reset_to_2000_is_not_taken_for_another_unit():
    assert one({"value": 1, "time": 946_684_800_000})[1] == 946_684_800


def test_time_zero_is_a_time():
    assert one({"value": 1, "time": 0}) == ("p1", 0, 1)


def test_a_time_without_an_offset_is_in_the_sources_zone():
    assert one({"value": 1, "time": "2026-03-01 06:00"})[1] == NOW
    assert one({"value": 1, "time": "2026-03-01T07:00:00"}, timezone="Europe/Rome")[1] == NOW


@pytest.mark.parametrize("utc_hour", [0, 1])
def test_the_repeated_hour_is_told_apart_by_arrival(utc_hour):
    time = datetime(2026, 10, 25, utc_hour, 30, tzinfo=UTC).timestamp()
    router = router_for(["p1"], timezone="Europe/Rome")
    payload = {"value": 1, "time": "2026-10-25T02:30:00"}
    assert decoded(router, "sensors/p1", payload, now=time + 5) == [("p1", time, 1)]


@pytest.mark.parametrize("minutes", [1, 15, 30, 40, 60])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("delay", [600, 86_400])
def test_late_local_times_carry_on_through_the_repeated_hour(minutes, direction, delay):
    start = int(datetime(2026, 10, 24, 22, tzinfo=UTC).timestamp())
    times = range(start, start + 6 * 3600 + 1, minutes * 60)[::direction]
    router = router_for(["a", "b"], step_seconds=minutes * 60, timezone="Europe/Rome")
    for time in times:
        local = datetime.fromtimestamp(time, ZoneInfo("Europe/Rome")).replace(tzinfo=None)
        payload = {"value": 1, "time": local.isoformat()}
        for signal in "aba" if minutes < 60 else "ab":  # a is delivered twice
            results = decoded(router, f"sensors/{signal}", payload, now=max(times) + delay)
            assert results == [(signal, time, 1)]


def test_a_live_sample_after_a_silence_is_in_the_second_of_the_repeated_hours():
    router, time = router_for(["p1"], timezone="Europe/Rome"), 1_792_891_800  # 01:30 UTC
    decoded(router, "sensors/p1", {"value": 1, "time": "2026-10-25T01:45"}, now=time - 6300)
    payload = {"value": 1, "time": "2026-10-25T02:30"}
    assert decoded(router, "sensors/p1", payload, now=time + 2) == [("p1", time, 1)]


@pytest.mark.parametrize(
    ("source", "plan_zone", "time", "notes"),
    [
        ({}, "America/Denver", "2026-01-15T14:00:00", 1),
        ({}, "America/Denver", "2026-01-15T14:00:00Z", 0),
        ({"timezone": "UTC"}, "America/Denver", "2026-01-15T14:00:00", 0),
        ({}, "UTC", "2026-01-15T14:00:00", 0),
    ],
)
def test_a_guess_at_the_zone_is_warned_of_once(source, plan_zone, time, notes):
    router, seen = router_for(["p1"], **source), []
    router.set_signals(["p1"], 60, plan_zone)
    for _ in range(2):
        assert decoded(router, "sensors/p1", {"value": 1, "time": time})[0][1] == 1_768_485_600
        seen += router.take_notes()
    assert ['timezone = "America/Denver"' in note for note in seen] == [True] * notes
