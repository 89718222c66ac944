"""A damaged value is set aside and reported, and a folder that can't be used is named."""

import json
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

import cusumd
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept.opening import read_kept
from cusumd.detector.daemon.state.schema import read_store
from tests.support.daemon import Daemon
from tests.support.ledgers import feed, kept_samples, ledger_in
from tests.support.paths import GOLDEN
from tests.support.samples import flat_plan, hourly


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def flip(path, text, place, bit):
    content = bytearray(path.read_bytes())
    content[content.rindex(text) + place] ^= bit
    path.write_bytes(content)


def topics(ledger):
    return [message.topic for _, message in ledger.store.outbox(0, 999)]


@pytest.fixture
def used(tmp_path):
    """A state with subscriptions, a closed incident and three unsent messages."""
    with ledger_in(tmp_path / "state", flat_plan()) as ledger:
        ledger.store.set_fact("subscriptions", json.dumps(["sensors/#"]))
        feed(ledger, hourly([4] + [-0.5] * 9))
    execute(ledger.folder.database, "VACUUM")  # so that each text is there only once
    return ledger


@pytest.mark.parametrize("bit", [0x01, 0x80])
@pytest.mark.parametrize(
    ("text", "place", "messages_left"),
    [
        (b'["sensors/#"]', 0, 3),
        (b'["sensors/#"]', 4, 3),
        (b"[56,", 1, 3),
        (b'"closed":1700', 11, 3),
        (b"alarms/p1", 6, 2),
        (b'"statistic"', 12, 2),
    ],
)
def test_a_flipped_bit_costs_only_its_row(used, caplog, text, place, messages_left, bit):
    flip(used.folder.database, text, place, bit)
    (note,) = cusumd.check(used.detector.plan, state_dir=used.folder.path).notes
    assert "is damaged" in note
    for _ in range(2):
        with ledger_in(used.folder.path, flat_plan()) as ledger:
            assert ledger.detector.sensors["p1"].samples == 10
            assert len(topics(ledger)) == ledger.store.waiting == messages_left
            assert ledger.store.facts.get("subscriptions") in (None, '["sensors/#"]')
        (kept,) = ledger.folder.damaged_files()
    assert kept.name in caplog.text
    assert read_store(ledger.folder.database).damaged == ()


def test_a_flipped_bit_in_the_layout_loses_no_message_in_silence(used):
    flip(used.folder.database, b"id INTEGER PRIMARY KEY, topic", 11, 0x02)
    with ledger_in(used.folder.path, flat_plan()) as ledger:
        assert len(ledger.folder.damaged_files()) == 1


def test_a_message_that_is_damaged_while_it_waits_holds_up_no_other(used):
    with ledger_in(used.folder.path, flat_plan()) as ledger:
        execute(used.folder.database, "UPDATE outbox SET topic = X'61ff' WHERE id = 1")
        assert [message.topic for _, message in ledger.store.outbox(0, 1)] == ["incidents/p1"]
        ledger.commit()
        assert (ledger.store.waiting, len(ledger.folder.damaged_files())) == (2, 1)


def released_state(tmp_path, name):
    execute(tmp_path / "state.db", (GOLDEN / f"state-{name}/state.sql").read_text())
    return cusumd.load_plan(GOLDEN / f"{'state' if name == '1' else 'plan'}-{name}/plan.json")


@pytest.mark.parametrize(
    "damage",
    [
        "REPLACE INTO facts VALUES ('subscriptions', 'Z\"sensors/#\"]')",
        "REPLACE INTO facts VALUES ('subscriptions', '[\"sen#ors/#\"]')",
        "UPDATE outbox SET topic = CAST(X'e16c61726d732f666c6f77' AS TEXT) WHERE id = 1",
        "UPDATE outbox SET topic = 'alarms+flow' WHERE id = 1",
    ],
)
def test_a_released_state_has_no_checksums_but_nonsense_is_still_set_aside(tmp_path, damage):
    plan = released_state(tmp_path, "2b")
    execute(tmp_path / "state.db", damage)
    with ledger_in(tmp_path, plan) as ledger:
        assert "subscriptions" not in ledger.store.facts
        assert len(topics(ledger)) == 9 - damage.count("outbox")
        assert ledger.detector.sensors["flow"].alarms
    assert len(ledger.folder.damaged_files()) == 1


@pytest.mark.parametrize("name", ["1", "2", "2b"])
def test_a_released_state_opens_whole_and_starts_keeping_readings(tmp_path, name):
    plan = released_state(tmp_path, name)
    with closing(sqlite3.connect(tmp_path / "state.db")) as database:
        unsent = database.execute("SELECT topic, payload, retain FROM outbox").fetchall()
    with ledger_in(tmp_path, plan) as ledger:
        assert [message for _, message in ledger.store.outbox(0, 999)] == unsent
        signal, sensor = next(item for item in ledger.detector.sensors.items() if item[1].incident)
        sample = (signal, ledger.detector.last_time(signal) + plan.step_seconds, 12.5)
        opened = sensor.incident.opened
        feed(ledger, [sample])
    kept = read_kept(ledger.folder)
    assert [found[:3] for found in kept_samples(kept)] == [sample]
    assert kept.incidents(signal)[0].opened == opened
    assert ledger.folder.damaged_files() == []


def test_closed_incidents_outlive_a_restart(used):
    with ledger_in(used.folder.path, flat_plan("p2")) as ledger:
        assert ledger.closed_incidents == used.closed_incidents
    assert used.closed_incidents["p1"].closed == hourly([0], first=8)[0][1]


@pytest.mark.parametrize("name", ["state.db", "state.db-wal", "lock"])
def test_a_commit_fails_once_a_file_in_use_is_deleted(tmp_path, name):
    with StateFolder(tmp_path).locked(), ledger_in(tmp_path, flat_plan()) as ledger:
        (tmp_path / name).unlink()
        with pytest.raises(sqlite3.Error, match="has been deleted"):
            ledger.commit()


def test_a_daemon_whose_folder_is_deleted_is_not_ready(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        shutil.rmtree(daemon.state_dir)
        daemon.wait_for(lambda: "has been deleted" in daemon.get("/-/ready")[1], "the cause")
        assert daemon.get("/-/ready")[0] == 503


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to another user")
@pytest.mark.parametrize("name", ["state.db", "client-id", "readings"])
def test_check_names_a_file_that_root_has_restored(used, name):
    folder, service_user = used.folder, 61234
    folder.client_id()
    folder.readings.mkdir()
    for path in (folder.path, *folder.path.iterdir()):
        os.chown(path, service_user, service_user)
    assert cusumd.check(used.detector.plan, state_dir=folder.path).notes == ()
    cusumd.accept(state_dir=folder.path)
    assert {path.stat().st_uid for path in folder.path.iterdir()} == {service_user}
    os.chown(folder.path / name, 0, 0)
    (folder.path / name).chmod(0o700)
    with pytest.raises(cusumd.InputError, match=f"permissions of {folder.path / name} .* chown"):
        cusumd.check(used.detector.plan, state_dir=folder.path)


def test_a_file_that_this_user_may_not_write_is_named(used, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: path != used.folder.database)
    with pytest.raises(cusumd.InputError, match=r"permissions of .*state\.db keep this user"):
        cusumd.check(used.detector.plan, state_dir=used.folder.path)
