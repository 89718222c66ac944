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


@pytest.mark.parametrize(
    "folder", sorted([*GOLDEN.glob("plan-*"), *GOLDEN.glob("model-*")]), ids=lambda f: f.name
)
def test_it_opens_whole(folder):
    kind = folder.name.partition("-")[0]
    path, load = folder / f"{kind}.json", getattr(cusumd, f"load_{kind}")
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


def test_the_third_model_still_plans():
    model, sensors = GOLDEN / "model-3/model.json", ["chlorine", "level"]
    plan = cusumd.plan(model=model, sensor=sensors, pages="2/week", fixed=True).plan
    alarms = cusumd.replay(plan, GOLDEN / "plan-3/readings.csv").alarms
    assert {("chlorine", "change"), ("level", "balance")} <= {(a.sensor, a.chart) for a in alarms}


def test_a_table_of_ramps_is_read_as_its_plan_holds_it():
    planned = cusumd.plan(damage=GOLDEN / "network-3/harm.csv", false_alarms="1/week", fixed=True)
    stored = cusumd.load_plan(GOLDEN / "plan-3b/plan.json").sensors["L_Town"].threat
    assert planned.plan.sensors["L_Town"].threat.tables == stored.tables


def test_an_attack_script_still_plays():
    network, script = GOLDEN / "network-3/network.inp", GOLDEN / "network-3/attacks.toml"
    history = cusumd.generate(network, attacks=script, days=14, step="1h", seed=1).to_frame()
    assert history["attack"].sum() == 36 + 12 + 8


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


@pytest.mark.parametrize("folder", sorted(GOLDEN.glob("detector-*")), ids=lambda f: f.name)
def test_a_pickled_detector_goes_on_as_it_would_have(folder):
    """Each was saved in mid-step, inside an incident. In 3, charts had adapted too."""
    detector = pickle.loads((folder / "detector.pickle").read_bytes())
    expected = json.loads((folder / "expected.json").read_text())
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
