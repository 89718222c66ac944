"""The daemon's files of format 3. They must open for ever, so never edit tests/golden.

The state was saved after the rows of `readings.csv`. At that moment:

    meter     is in an incident, of which two messages are unsent
    river     has a sample that waits for the clock
    spiky     has backed off to its limit
    level     has had an offset accepted, and its input `flow` is paused
    volume    is a running total

The earlier readings are in files, and the latest in the store. `expected.json` holds what the
daemon that saved it went on to publish, without a restart.
"""

import csv
import json
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import datetime

import pytest

import cusumd
from cusumd.detector.daemon.config import Config, load_config
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.folder import StateFolder
from tests.support.ledgers import ledger_in
from tests.support.paths import GOLDEN
from tests.support.samples import as_messages

SAVED = GOLDEN / "state-3"


@pytest.fixture
def state(tmp_path):
    folder = tmp_path / "state"
    shutil.copytree(SAVED / "readings", folder / "readings")
    for name in ("state", "waiting"):
        with closing(sqlite3.connect(folder / f"{name}.db")) as database:
            database.executescript((SAVED / f"{name}.sql").read_text())
    yield folder
    assert StateFolder(folder).damaged_files() == []


def opened(state):
    return ledger_in(state, cusumd.load_plan(SAVED / "plan.json"))


def instant(text):
    return datetime.fromisoformat(f"{text}+01:00").timestamp()


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_config_opens_whole():
    config = load_config(GOLDEN / "config-3/cusumd.toml")
    assert (config.metrics, config.status_page) == ("127.0.0.1:12900", False)
    assert config.readings.retention == (28, 20_000_000)


def test_the_state_opens_whole(state):
    with opened(state) as ledger:
        detector = ledger.detector
        sensors = detector.sensors
        assert [name for name, sensor in sensors.items() if sensor.incident] == ["meter"]
        assert sensors["meter"].incident.opened == instant("2025-03-05 15:00")
        assert ledger.latest_alarms["meter"].time == instant("2025-03-05 21:00")
        assert (sensors["spiky"].pages, sensors["spiky"].back_off) == (2, 2)
        assert sensors["level"].accepted.offset == pytest.approx(8, abs=1)
        pause = (instant("2025-03-05 18:00"), instant("2025-03-06 06:00"))
        assert detector.pauses("flow") == ledger.kept().pauses("flow") == [pause]
        assert ledger.closed_incidents.keys() == {"spiky", "level"}


def test_it_goes_on_as_it_would_have(state):
    expected = json.loads((SAVED / "expected.json").read_text())
    with opened(state) as ledger:
        intake = Intake(ledger, Config())
        with closing(intake.timekeeper.postponed):
            assert intake.waiting_samples == 1
            messages = as_messages(expected["next_samples"])
            intake.take([Message(*message, time.time()) for message in messages])
            intake.commit()
        published = [json.loads(row.payload) for _, row in ledger.store.outbox(0, 999)]
    assert not any(intake.rejected.values())
    for found, stored in zip(published, expected["unsent"] + expected["events"], strict=True):
        assert {key: found[key] for key in stored} == pytest.approx(stored)


def test_its_readings_are_all_kept_with_their_marks(state, tmp_path):
    table, sent = tmp_path / "kept.csv", rows_of(SAVED / "readings.csv")
    cusumd.export(table, include_incidents=True, include_pauses=True, state_dir=state)
    assert rows_of(table) == sent
    cusumd.export(table, state_dir=state)
    rows = rows_of(table)
    empty = {name: [n for n, row in enumerate(rows) if not row[name]] for name in sent[0]}
    assert (empty["meter"], empty["flow"]) == ([21, 22, 23], [22, 23])
    assert empty["level"] == [12, 13, 14]
