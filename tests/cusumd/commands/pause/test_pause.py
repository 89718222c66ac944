"""`pause` and `resume`, on a running and on a stopped daemon."""

import csv
import os
import time
from datetime import UTC, datetime, timedelta

import pytest

import cusumd
from cusumd.detector.clock import find_zone
from cusumd.detector.daemon.state.start_times import read_start
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.ledgers import feed, kept_samples, ledger_in
from tests.support.processes import cusumd_json
from tests.support.samples import HOUR, START, as_messages, flat_plan, hourly
from tests.support.signals import only

PLAN = flat_plan("p1", "p2")


@pytest.fixture
def state(tmp_path):
    with ledger_in(tmp_path / "state", PLAN) as ledger:
        return ledger.folder.path


def alarm_times(state, samples):
    with ledger_in(state, PLAN) as ledger:
        return [alarm.time for alarm in only(feed(ledger, samples))]


def test_a_pause_is_in_force_on_return_survives_a_kill_and_ends_by_itself(tmp_path, mosquitto):
    with Daemon(tmp_path, PLAN | {"timezone": "Europe/Rome"}, mosquitto.url) as daemon:
        flags = ["--from", "2023-11-14 23:13:20", "--for", "4h", "--state-dir", daemon.state_dir]
        assert cusumd_json("pause", "p1", *flags) == {
            "paused": ["p1"],
            "start": "2023-11-14T23:13:20+01:00",
            "end": "2023-11-15T03:13:20+01:00",
            "notes": [],
        }
        flood(mosquitto.port, as_messages(hourly([9, 9]) + hourly([0], "p2")))
        daemon.wait_until_judged(1)
        daemon.kill()
        daemon.start()
        flood(mosquitto.port, as_messages(hourly([9, 9, 0.25, 9], first=2)))
        assert daemon.wait_until_judged(3)("cusumd_alarms_total") == 1
        table = tmp_path / "kept.csv"
        for asked, paused in ((False, ""), (True, "9.0")):
            cusumd.export(table, include_pauses=asked, state_dir=daemon.state_dir)
            column = [row["p1"] for row in csv.DictReader(table.read_text().splitlines())]
            assert column == [paused] * 4 + ["0.25", ""]
        assert cusumd.pause("p2", duration="1h", state_dir=daemon.state_dir).paused == ("p2",)
        assert daemon.metric("cusumd_paused", sensor="p2") == 1
        assert cusumd.resume(state_dir=daemon.state_dir).resumed == ("p2",)
        assert daemon.metric("cusumd_paused", sensor="p2") == 0


def test_it_starts_now_and_resume_leaves_earlier_samples_paused(state):
    before = time.time()
    paused = cusumd.pause("p1", duration=timedelta(hours=4), state_dir=state)
    assert before - 1 <= paused.start.timestamp() <= time.time()
    assert paused.end - paused.start == timedelta(hours=4)
    during = time.time()
    assert cusumd.resume(["p1", "p2"], state_dir=state).to_json() == {
        "resumed": ("p1",),
        "notes": ("'p2' is not paused",),
    }
    times = [before - 60, during, time.time() + 60]
    assert alarm_times(state, [("p1", when, 9) for when in times]) == [times[0], times[2]]


def test_a_pause_that_has_yet_to_start_can_be_called_off(state):
    start = datetime.now(UTC) + timedelta(hours=2)
    cusumd.pause("p1", start=start, duration="4h", state_dir=state)
    assert cusumd.resume(state_dir=state).resumed == ("p1",)
    assert alarm_times(state, [("p1", start.timestamp() + HOUR, 9)])
    with ledger_in(state, PLAN) as ledger:
        assert ledger.kept().pauses("p1") == []


def test_resume_ends_a_pause_that_only_the_samples_are_still_in(state):
    cusumd.pause("p1", start=START, duration="9h", state_dir=state)
    assert alarm_times(state, hourly([9, 9])) == []
    assert cusumd.resume("p1", state_dir=state).resumed == ("p1",)
    assert alarm_times(state, hourly([9], first=2)) == [START + 2 * HOUR]


@pytest.mark.parametrize("earlier", [[], [0]])
def test_resume_calls_off_a_past_pause_that_the_samples_have_yet_to_reach(state, earlier):
    alarm_times(state, hourly(earlier))
    cusumd.pause("p1", start=START + 2 * HOUR, duration="9h", state_dir=state)
    assert cusumd.resume("p1", state_dir=state).resumed == ("p1",)
    assert alarm_times(state, hourly([9], first=3)) == [START + 3 * HOUR]


def test_a_pause_says_when_it_leaves_an_incident_open(state):
    alarm_times(state, hourly([9, 9, 9]) + hourly([9, 9], "p2"))
    paused = cusumd.pause(["p1", "p2"], start=START, duration="2h", state_dir=state)
    assert paused.notes[0] == "an incident with alarms outside the pause stays open for 'p1'"


def test_a_past_start_marks_the_readings_that_are_already_kept(state):
    alarm_times(state, hourly([0.1] * 5))
    cusumd.pause("p1", start=START + HOUR, duration="2h", state_dir=state)
    with ledger_in(state, PLAN) as ledger:
        assert [mark for *_, mark in kept_samples(ledger.kept())] == [0, 2, 2, 0, 0]


@pytest.mark.parametrize(
    ("sensors", "options", "message"),
    [
        (["p1", "p22"], {}, "no sensor 'p22'. Did you mean 'p2'"),
        ([], {}, "at least one"),
        ("p1", {"duration": "1y"}, "at most"),
        ("p1", {"duration": "-4h"}, "not a duration"),
        ("p1", {"start": "01/02/2026"}, "is not a time"),
        ("p\udcff", {}, "UTF-8"),
    ],
)
def test_a_mistake_pauses_nothing(state, sensors, options, message):
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.pause(sensors, state_dir=state, **{"duration": "4h", **options})
    assert cusumd.resume(state_dir=state).resumed == ()


def test_only_someone_who_can_write_the_folder_can_pause(state, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: not mode & os.W_OK)
    with pytest.raises(cusumd.InputError, match="no permission to write"):
        cusumd.pause("p1", duration="4h", state_dir=state)


@pytest.mark.parametrize(
    "text",
    ["2023-11-14 23:13:20", "2023-11-14T22:13:20Z", "23:13:20", "1700000000", "30 min ago"],
)
def test_the_ways_to_write_a_start(text):
    assert read_start(text, START + HOUR / 2, find_zone("Europe/Rome")) == START
