"""Files that released versions wrote. They must open for ever, so never edit tests/golden."""

import json
import pickle
import sqlite3
import tomllib
from contextlib import closing

import msgspec
import pytest

import cusumd
from cusumd.detector.clock import WallClock
from cusumd.detector.daemon.config import load_config
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from tests.support.paths import GOLDEN


def assert_holds(opened, stored):
    """Every stored value is in the opened document."""
    if isinstance(opened, msgspec.Struct):
        config = opened.__struct_config__
        fields = {f.encode_name: getattr(opened, f.name) for f in msgspec.structs.fields(opened)}
        assert_holds(fields | {config.tag_field: config.tag}, stored)
    elif isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(opened[key], value)
    elif isinstance(stored, list):
        for pair in zip(opened, stored, strict=True):
            assert_holds(*pair)
    else:
        assert msgspec.to_builtins(opened) == stored


@pytest.mark.parametrize("format_", ["1", "2", "2b"])
@pytest.mark.parametrize(
    ("kind", "load"), [("plan", cusumd.load_plan), ("model", cusumd.load_model)]
)
def test_it_opens_whole(kind, load, format_):
    path = GOLDEN / f"{kind}-{format_}/{kind}.json"
    assert_holds(load(path), json.loads(path.read_text()))


def test_the_config_opens_whole():
    path = GOLDEN / "config-1/cusumd.toml"
    stored = tomllib.loads(path.read_text())
    stored["state_dir"] = str(path.parent / stored["state_dir"])
    for key in ("password_file", "ca_file", "cert_file", "key_file"):
        stored["broker"][key] = str(path.parent / stored["broker"][key])
    assert_holds(load_config(path), stored)


def test_the_second_config_opens_whole():
    path = GOLDEN / "config-2/cusumd.toml"
    assert_holds(load_config(path), tomllib.loads(path.read_text()))


@pytest.mark.parametrize("folder", sorted(GOLDEN.glob("plan-*")), ids=lambda f: f.name)
def test_the_plan_raises_the_alarms_that_it_raised(folder):
    expected = json.loads((folder / "expected.json").read_text())
    replayed = cusumd.replay(folder / "plan.json", folder / "readings.csv").to_json()
    for alarm, released in zip(replayed["alarms"], expected["alarms"], strict=True):
        assert {key: alarm[key] for key in released} == pytest.approx(released)
    assert replayed["incidents"] == expected["incidents"]


def test_the_model_still_plans():
    plan = cusumd.plan(model=GOLDEN / "model-1/model.json", false_alarms="1/day", fixed=True).plan
    replayed = cusumd.replay(plan, GOLDEN / "plan-1/readings.csv").to_json()
    assert {"flow", "meter"} <= {alarm["sensor"] for alarm in replayed["alarms"]}


def test_the_second_model_still_plans():
    plan = cusumd.plan(model=GOLDEN / "model-2/model.json", pages="2/week", fixed=True).plan
    incidents = cusumd.replay(plan, GOLDEN / "plan-2/readings.csv").incidents
    assert {"tank", "flow", "north", "chlorine", "twin"} <= {
        incident.sensor for incident in incidents
    }


@pytest.mark.parametrize("name", ["2", "2b"])
def test_a_state_of_format_2_goes_on_as_it_would_have(name, tmp_path):
    """Both were saved in mid-step, inside incidents.

    In 2, stored samples then fill a gap. In 2b, a lone jump's incident is then outgrown.
    """
    folder = StateFolder(tmp_path)
    with closing(sqlite3.connect(folder.database)) as database:
        database.executescript((GOLDEN / f"state-{name}/state.sql").read_text())
    expected = json.loads((GOLDEN / f"state-{name}/expected.json").read_text())
    with open_ledger(folder, cusumd.load_plan(GOLDEN / f"plan-{name}/plan.json")) as ledger:
        detector = ledger.detector
        events = [
            event for sample in expected["next_samples"] for event in detector.update(*sample)
        ]
    assert folder.damaged_files() == []
    published = [event for event in events if isinstance(event, cusumd.Alarm | cusumd.Incident)]
    for event, stored in zip(published, expected["events"], strict=True):
        found = event.to_json(detector.clock)
        assert {key: found[key] for key in stored} == pytest.approx(stored)


def test_a_pickled_detector_goes_on_as_it_would_have():
    """It was saved in mid-step, inside three incidents."""
    detector = pickle.loads((GOLDEN / "detector-2/detector.pickle").read_bytes())
    expected = json.loads((GOLDEN / "detector-2/expected.json").read_text())
    events = [event for sample in expected["next_samples"] for event in detector.update(*sample)]
    events += detector.flush()
    published = [event for event in events if isinstance(event, cusumd.Alarm | cusumd.Incident)]
    for event, stored in zip(published, expected["events"], strict=True):
        found = event.to_json(WallClock(detector.plan.timezone))
        assert {key: found[key] for key in stored} == pytest.approx(stored)


def test_other_pickled_objects_load():
    loaded = pickle.loads((GOLDEN / "detector-2/others.pickle").read_bytes())
    for name in ("plan-2", "plan-2b"):
        assert loaded[name] == cusumd.load_plan(GOLDEN / name / "plan.json")
    for name in ("model-2", "model-2b"):
        assert loaded[name] == cusumd.load_model(GOLDEN / name / "model.json")
    assert [type(event) for event in loaded["events"]] == [cusumd.Alarm, cusumd.Incident]
    assert loaded["table_format"] == cusumd.TableFormat()
