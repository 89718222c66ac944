"""`generate`, and what every command says of a network's file."""

import os
import sys

import numpy as np
import pandas as pd
import pytest

import cusumd
from cusumd.simulator.hydraulics import network
from tests.support.interrupting import interrupt
from tests.support.networks import CONTROLS, HILLSIDE, cistern
from tests.support.processes import cusumd_error, cusumd_json


def test_the_file_is_labelled_and_calibrate_reads_it(tmp_path):
    path = tmp_path / "history.csv"
    said = cusumd_json("generate", HILLSIDE, "--days", 4, "--seed", 1, "-o", path)
    table = pd.read_csv(path)
    signals = (
        "L_Town L_Hill Q_Town Q_Hill F_Main S_Main F_Lift S_Lift P_Intake P_Works P_Foot P_Booster"
    )
    assert list(table) == ["time (generated)", *signals.split()]
    assert (said["generated"], said["rows"], len(table)) == (True, 384, 384)
    frame = cusumd.generate(HILLSIDE, days=4, seed=1).to_frame()
    assert frame.iloc[:, 1:].equals(table.iloc[:, 1:])
    assert cusumd.calibrate(path, readings=True, sensor="L_Town").model.step_seconds == 900


def test_readings_are_the_truth_with_the_stated_noise(tmp_path):
    path = cistern(tmp_path, times="Start ClockTime 3 AM")
    frame = cusumd.generate(path, days=20, demand_noise=0, timezone="Asia/Tokyo", seed=2).to_frame()
    hours = frame.time.dt.hour + frame.time.dt.minute / 60
    errors = frame.L_T - (4 - abs((hours - 3) % 24 - 12) / 6)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.02), abs=0.002)
    assert frame.F_V[frame.S_V == 1].std() == pytest.approx(0.2, rel=0.1)
    assert set(frame.F_V[frame.S_V == 0]) == {0}


def test_the_sensors_noise_can_be_scaled_and_set_by_kind_or_by_signal(tmp_path):
    options = {"days": 1, "seed": 2, "sensor": ["L_T", "P_Town", "P_Out", "F_Supply"]}
    true, usual, chosen = (
        cusumd.generate(cistern(tmp_path), sensor_noise=noise, **options).to_frame().iloc[:, 1:]
        for noise in (0, (), ["P_Out=0", "P=50cm", 3, "F=4%"])
    )
    assert ((chosen - true).std() / (usual - true).std()).tolist() == pytest.approx(
        [3, 5, 0, 4], rel=0.01
    )


def test_a_signal_depends_on_the_seed_and_not_on_the_others():
    every, one, other = (
        cusumd.generate(HILLSIDE, days=1, seed=seed, sensor=names).to_frame().L_Hill
        for seed, names in ((1, ()), (1, ["F_Climb", "L_Hill"]), (2, "L_Hill"))
    )
    assert every.equals(one)
    assert np.abs(every - other).max() > 0.1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Town 0 10", "Town 0 ten", r"line 4: EPANET Error 202: illegal numeric value ten"),
        ("Supply T Town", "Supply T Twon", r"line 12: EPANET Error 203: undefined node Twon"),
        ("Out 0 0", "Out 0 0\nOut 0 0", r"line 4: EPANET Error 215: duplicate ID"),
        ("Town 0 10", "Town 0 10\nAlone 0 0", r"line 5: EPANET Error 234: .* Alone"),
        ("[CURVES]", "[CRUVES]", r"line 15: EPANET Error 299"),
        ("Town 0 10", "Town 0 " + "x" * 600, "line 4: a word is too long"),
        ("T 40 2 0 5", "T 40 7 0 5", r"line 8: EPANET Error 225"),
        (CONTROLS, "[RULES]\nRULE 1\nIF TANK X LEVEL > 1", r"line 19: EPANET .*Error 203"),
    ],
    ids=lambda text: text[:20],
)
def test_a_rejected_file_gets_epanets_error_with_its_line(old, new, message, tmp_path):
    path = cistern(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(cusumd.InputError, match=f"cistern.inp, {message}"):
        cusumd.generate(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_may_be_saved_as_windows_does(encoding, tmp_path):
    path = cistern(tmp_path)
    text = path.read_text().replace(" V ", " Süd ").replace("\nV ", "\nSüd ")
    path.write_bytes(
        f"{text}Hydraulics USE gone.hyd\n;{'long ' * 900}".replace("\n", "\r\n").encode(encoding)
    )
    assert "F_Süd" in cusumd.generate(path, days=0.1).signals


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensor": "L_Twon"}, "no signal 'L_Twon'.*Did you mean 'L_Town'"),
        ({"step": "7m"}, "divide a day"),
        ({"demand_noise": -0.1}, "`demand_noise`"),
        ({"demand_noise": float("nan")}, "`demand_noise`"),
        ({"sensor_noise": -1}, "`sensor_noise=-1`"),
        ({"sensor_noise": "5cm"}, "such as L=5cm"),
        ({"sensor_noise": "F=5cm"}, "a signal's own units"),
        ({"sensor_noise": "L_Twon=5cm"}, "Did you mean 'L_Town'"),
        ({"days": 0}, "`days`"),
        ({"days": 3000, "step": "1m"}, "the limit is 20,000,000 values"),
        ({"timezone": "Rome"}, "time zone"),
        ({"output": HILLSIDE}, "overwrite"),
        ({"network": "nowhere.inp"}, "cannot read it"),
        ({"network": os.devnull}, "not an EPANET input file"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.generate(**{"network": HILLSIDE, **options})


def test_a_solution_that_is_no_number_is_refused(tmp_path):
    path = cistern(tmp_path)
    path.write_text(path.read_text().replace("Town 0 10", "Town nan 10"))
    with pytest.raises(cusumd.InputError, match="solution is not a number"):
        cusumd.generate(path)


def test_too_large_a_network_is_refused(monkeypatch):
    monkeypatch.setattr(network, "MOST_NODES", 12)
    with pytest.raises(cusumd.InputError, match="13 nodes, and the limit is 12"):
        cusumd.generate(HILLSIDE)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet_plus", None)
    with pytest.raises(cusumd.InputError, match=r"cusumd\[epanet\]"):
        cusumd.generate(HILLSIDE)


def test_the_command_line_names_flags(tmp_path):
    assert "--demand-noise" in cusumd_error("harm", HILLSIDE, "--demand-noise", 10)


def test_ctrl_c_stops_the_work_and_leaves_no_files(tmp_path):
    inside = {"cwd": tmp_path, "env": {**os.environ, "TMPDIR": str(tmp_path)}}
    midway = "simulator.hydraulics.simulation.Simulation.restore"
    interrupt(midway, "harm", HILLSIDE, "-o", "harm.csv", **inside)
    assert list(tmp_path.iterdir()) == []
