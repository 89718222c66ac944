import json
import sqlite3
from contextlib import closing

import msgspec
import pytest

from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.daemon.state.schema import StoreContents, read_store
from cusumd.detector.daemon.state.store import Outgoing, Store
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan, load_plan
from tests.support.paths import ROOT
from tests.support.samples import flat_plan

GOLDEN = ROOT / "tests/golden/state-1"
PLAN = msgspec.convert(flat_plan(), Plan)
EMPTY = StoreContents({}, {})


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def folder(tmp_path):
    """A state folder in which p1 has been judged once."""
    with open_ledger(StateFolder(tmp_path), PLAN) as ledger:
        ledger.record(ledger.detector.update("p1", 0.0, 2.0))
        ledger.commit()
    return StateFolder(tmp_path)


def test_the_files_stop_growing(tmp_path):
    with closing(Store(tmp_path / "state.db", EMPTY)) as store:
        for count in range(300):
            store.add({f"key {count % 7}": bytes([count % 256]) * 50_000}, [])
            store.commit()
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 8_000_000  # of 15 MB
    latest = {f"key {count % 7}": bytes([count % 256]) * 50_000 for count in range(293, 300)}
    assert read_store(tmp_path / "state.db").state == latest


def test_a_full_outbox_drops_the_oldest_and_counts_them(tmp_path):
    messages = [Outgoing("alarms/p1", b"%d" % number, False) for number in range(6)]
    with closing(Store(tmp_path / "state.db", EMPTY, outbox_limit=3)) as store:
        store.add({}, messages[:5])
        store.commit()
        assert (store.waiting, store.dropped) == (3, 2)
        store.mark_delivered(store.outbox(after=0, limit=1)[0][0])
        store.add({}, messages[5:])
        store.commit()
        assert [message for _, message in store.outbox(after=0, limit=9)] == messages[3:]
        assert (store.waiting, store.dropped) == (3, 2)


def test_a_failed_commit_saves_nothing_and_forgets_nothing(tmp_path):
    path, alarm = tmp_path / "state.db", Outgoing("alarms/p1", b"{}", False)
    with closing(Store(path, EMPTY)) as store:
        fail = "BEGIN SELECT raise(ABORT, 'full'); END"
        execute(path, f"CREATE TRIGGER fail BEFORE INSERT ON outbox {fail}")
        store.add({"a": b"1"}, [alarm])
        with pytest.raises(sqlite3.Error):
            store.commit()
        assert read_store(path).state == {}
        execute(path, "DROP TRIGGER fail")
        store.commit()
        assert read_store(path).state == {"a": b"1"}
        assert store.outbox(after=0, limit=9) == [(1, alarm)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:9000]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"channel/p1", b"channel/p2")),
        lambda path: path.write_bytes(path.read_bytes()[:18] + b"\3" + path.read_bytes()[19:]),
        lambda path: execute(path, "DROP TABLE outbox"),
        lambda path: execute(path, "UPDATE facts SET value = '{' WHERE name = 'plan'"),
        lambda path: execute(path, "UPDATE journal SET changes = 'text'"),
    ],
)
def test_damage_is_kept_aside_each_time_and_never_overwritten(folder, damage):
    for count in (1, 2):
        damage(folder.database)
        damaged = folder.database.read_bytes()
        with open_ledger(folder, PLAN) as ledger:
            assert ledger.detector.sensors["p1"].samples == 0
        assert len(folder.damaged_files()) == count
        assert damaged in [path.read_bytes() for path in folder.damaged_files()]


def test_a_newer_format_is_refused_and_left_alone(folder):
    execute(folder.database, "PRAGMA user_version = 4")
    before = folder.database.read_bytes()
    with pytest.raises(InputError, match=r"format 4.*Upgrade"), open_ledger(folder, PLAN):
        pass
    assert folder.database.read_bytes() == before


def test_the_keys_of_an_older_plan_are_pruned(folder):
    with open_ledger(folder, msgspec.convert(flat_plan("p2"), Plan)):
        assert list(read_store(folder.database).state) == ["channel/p2", "gaps/p2"]


def test_the_client_id_lasts_unless_it_is_damaged(folder):
    first = folder.client_id()
    assert folder.client_id() == first
    (folder.path / "client-id").write_bytes(b"\xff#")
    assert folder.client_id() != first
    assert [path.read_bytes() for path in folder.damaged_files()] == [b"\xff#"]


def test_a_state_of_format_1_opens_whole(tmp_path):
    folder = StateFolder(tmp_path)
    execute(folder.database, (GOLDEN / "state.sql").read_text())
    expected = json.loads((GOLDEN / "expected.json").read_text())
    with open_ledger(folder, load_plan(GOLDEN / "plan.json")) as ledger:
        assert folder.damaged_files() == []
        assert [message.topic for _, message in ledger.store.outbox(0, 99)] == expected["outbox"]
        detector = ledger.detector
        for sample in expected["next_samples"]:
            detector.update(*sample)
        for name, sensor in detector.sensors.items():
            opened, (chart,) = sensor.incident.opened if sensor.incident else 0, sensor.charts
            found = [sensor.samples, sensor.alarms, opened, chart.up, chart.down, chart.r]
            assert found == pytest.approx(expected["charts_after_them"][name], rel=1e-12)


def test_an_upgrade_keeps_the_open_incident_and_judges_no_old_sample_again(tmp_path):
    folder, plan = StateFolder(tmp_path), load_plan(GOLDEN / "plan.json")
    execute(folder.database, (GOLDEN / "state.sql").read_text())
    with open_ledger(folder, plan) as ledger:
        alarms = ledger.detector.sensors["p1"].incident.alarms
    with closing(sqlite3.connect(folder.database)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)
    assert not any(key.startswith("signal/") for key in read_store(folder.database).state)
    with open_ledger(folder, plan) as ledger:
        last = ledger.detector.last_time("p1")
        for hours in (1, 50, 100):
            assert (
                ledger.detector.update("p1", last - hours * 3600, 9.0)[0].reason == "out_of_order"
            )
        _, incident = ledger.detector.update("p1", last + 3600, 9.0)
    assert (incident.opened, incident.alarms) == (1700273600.0, alarms + 1)
