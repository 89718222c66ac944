"""The streaming detector, as a program uses it."""

import copy
import json
import pickle
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import cusumd
from tests.support.replaying import START, write_plan
from tests.support.samples import naive_alarms, noisy, observed_plan
from tests.support.signals import chart, written_plan


def stream(detector, samples):
    return [event for sample in samples for event in detector.update(*sample)]


def test_its_alarms_are_those_of_a_plain_cusum(tmp_path):
    samples = noisy(["a", "b"], 600)
    events = stream(cusumd.Detector(write_plan(tmp_path, ["a", "b"])), samples)
    alarms = [event for event in events if isinstance(event, cusumd.Alarm)]
    expected = naive_alarms(samples, lambda sensor, time: 3.0)
    assert len(expected) > 20
    assert [(a.sensor, a.time, a.side, a.statistic, a.threshold) for a in alarms] == expected
    assert {type(event) for event in events} == {cusumd.Alarm, cusumd.Incident}


@pytest.mark.parametrize(
    "time",
    [
        int(START),
        np.int64(START),
        np.float64(START),
        datetime(2024, 1, 1, tzinfo=UTC),
        datetime(2023, 12, 31, 19, tzinfo=timezone(timedelta(hours=-5))),
        datetime.fromisoformat("2024-01-01 01:00"),
        pd.Timestamp("2024-01-01 09:00", tz="Asia/Tokyo"),
        pd.Timestamp("2024-01-01 01:00"),
        np.datetime64("2024-01-01T01:00", "ns"),
    ],
    ids=repr,
)
def test_a_time_may_take_any_usual_form(tmp_path, time):
    detector = cusumd.Detector(write_plan(tmp_path, timezone="Europe/Rome"))
    alarm, _ = detector.update(np.str_("p1"), time, np.float32(9))
    assert repr((alarm.sensor, alarm.time, alarm.statistic)) == repr(("p1", START, 8.5))


def test_local_times_go_on_through_the_hour_that_comes_twice(tmp_path):
    detector = cusumd.Detector(write_plan(tmp_path, timezone="Europe/Rome", step_seconds=1800))
    times = pd.date_range("2024-10-26 23:00", periods=8, freq="30min", tz="UTC")
    local = times.tz_convert("Europe/Rome").tz_localize(None)
    alarms = [detector.update("p1", time, 9)[0] for time in local]
    assert [alarm.time for alarm in alarms] == [time.timestamp() for time in times]


@pytest.mark.parametrize("nothing", [None, np.nan, pd.NA])
def test_a_missing_value_changes_nothing(tmp_path, nothing):
    detector = cusumd.Detector(write_plan(tmp_path))
    (rejection,) = detector.update("p1", START, nothing)
    assert isinstance(rejection, cusumd.Rejection)
    assert detector.update("p1", START, 9)[0].statistic == 8.5
    assert detector.update("p1", START, 9)[0].reason == "repeated"


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (("p11", START, 1), "`sensor` 'p11' is not in the plan. Did you mean 'p1'"),
        ((["p1"], START, 1), "`sensor` must be a string"),
        (("p1", "noon", 1), "`time` must be a number or a datetime, not 'noon'"),
        (("p1", pd.NaT, 1), "`time` must be"),
        (("p1", np.datetime64("NaT", "s"), 1), "`time` must be"),
        (("p1", np.nan, 1), "`time` must be"),
        (("p1", 10**400, 1), "`time` must be"),
        (("p1", START * 1000, 1), "seconds since 1970"),
        (("p1", START, "1.5"), "`value` must be a number, not '1.5'"),
    ],
)
def test_a_mistake_names_the_argument(tmp_path, sample, message):
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.Detector(write_plan(tmp_path)).update(*sample)


def test_a_plan_must_be_one():
    with pytest.raises(cusumd.InputError, match="`plan` must be a Plan or a path, not 3"):
        cusumd.Detector(3)


@pytest.mark.parametrize("aggregate", [False, True])
def test_a_pickle_continues_exactly_from_any_sample(tmp_path, aggregate):
    (path := tmp_path / "plan.json").write_text(json.dumps(observed_plan()))
    samples = noisy(["p1", "meter", "level", "flow"], 220)
    whole, pickled = (cusumd.Detector(path, aggregate=aggregate) for _ in range(2))
    path.unlink()
    expected, events = [*stream(whole, samples), *whole.flush()], []
    for sample in samples:
        pickled = pickle.loads(pickle.dumps(pickled))
        events += pickled.update(*sample)
    assert [*events, *copy.deepcopy(pickled).flush()] == expected
    assert any(isinstance(event, cusumd.Incident) and event.alarms > 3 for event in expected)


def test_accepting_a_new_level_closes_the_incident(tmp_path):
    detector = cusumd.Detector(write_plan(tmp_path))
    detector.update("p1", START, 9)
    (incident,) = detector.accept("p1")
    assert incident.closed == START + 3600
    assert not detector.update("p1", START + 3600, 9)


def test_the_status_follows_a_sum_worked_by_hand():
    detector = cusumd.Detector(written_plan({"p1": chart(threshold=3, mean=10, scale=2)}))

    def shown():
        status = detector.status("p1")
        return status.reading, status.expected, status.statistic, status.threshold

    assert shown() == (None, None, 0, None)
    detector.update("p1", START, 14)
    assert shown() == (14, 10, 1.5, 3)
    detector.update("p1", START + 3600, 4)
    assert shown() == (4, 10, 2.5, 3)
    assert not detector.status("p1").in_incident
    detector.update("p1", START + 7200, 4)
    assert shown() == (4, 10, 0, 3)
    assert (detector.status("p1").in_incident, detector.status("p1").time) == (True, START + 7200)


def test_the_status_is_that_of_the_chart_nearest_to_an_alarm():
    jump = chart(threshold=2, drift=2, kind="jump")
    detector = cusumd.Detector(written_plan({"p1": chart(threshold=10, charts=[jump])}))
    detector.update("p1", START, 3)
    status = detector.status("p1")
    assert (status.chart, status.statistic, status.threshold) == ("jump", 1, 2)


def test_a_copy_has_the_same_status():
    detector = cusumd.Detector(written_plan(**observed_plan()))
    stream(detector, noisy(["p1", "meter", "level", "flow"], 60))
    copied = copy.deepcopy(pickle.loads(pickle.dumps(detector)))
    for sensor in ("p1", "meter", "level"):
        assert detector.status(sensor).expected is not None
        assert copied.status(sensor) == detector.status(sensor)


def test_only_a_watched_sensor_has_a_status():
    with pytest.raises(cusumd.InputError, match="`sensor` 'flow' is not in the plan"):
        cusumd.Detector(written_plan(**observed_plan())).status("flow")


def test_a_pause_starts_after_the_latest_reading_and_survives_a_pickle():
    detector = cusumd.Detector(written_plan({"p1": chart(threshold=3)}))
    with pytest.raises(cusumd.InputError, match="`start`"):
        detector.pause("p1", "2h")
    detector.update("p1", START, 0)
    detector.pause("p1", "2h")
    detector = pickle.loads(pickle.dumps(detector))
    status = detector.status("p1")
    assert (status.paused_until, status.back_off) == (pytest.approx(START + 7200, abs=1e-3), 1)
    alarmed = [bool(detector.update("p1", START + 3600 * hour, 9)) for hour in (1, 2, 3)]
    assert alarmed == [False, False, True]


def test_a_pause_in_the_past_closes_its_incident_and_resuming_ends_it():
    detector = cusumd.Detector(written_plan({"p1": chart(threshold=3)}))
    detector.update("p1", START, 9)
    (incident,) = detector.pause("p1", 86400, start=START)
    assert incident.closed == START + 3600
    detector.resume("p1")
    assert detector.status("p1").paused_until is None
    assert detector.update("p1", START + 3600, 9)
