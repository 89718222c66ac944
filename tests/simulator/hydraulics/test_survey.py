"""Networks that are amiss, or that need an assumption, and what the commands say of them."""

import numpy as np
import pytest

import cusumd
from tests.support.networks import CONTROLS, cistern, in_units, level_plan, own_run, rules

EXACT = {"demand_noise": 0, "days": 1, "seed": 1}


def edited(folder, *replacements, logic=CONTROLS, times=""):
    path = cistern(folder, logic, times=times)
    text = path.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


def worst(path, **options):
    return cusumd.harm(path, **EXACT, **options).to_json()["attacks"][0]


def test_a_leak_never_runs_backwards_to_feed_a_drained_zone(tmp_path):
    leaky = (
        ("Town 0 10", "Town 0 10\nHigh 39.99 0"),
        ("[VALVES]", "Up Town High 10 300 130\n[VALVES]"),
    )
    path = edited(tmp_path, *leaky, logic=f"{CONTROLS}\n[EMITTERS]\nHigh 3")
    frame = cusumd.harm(path, offset=5, **EXACT).to_frame()
    by_hour = frame[frame.start == "00:00"].set_index("hours").unserved
    assert by_hour[24] - by_hour[23] == pytest.approx(36, abs=0.5)


@pytest.mark.parametrize("logic", [CONTROLS, rules()], ids=["controls", "rules"])
def test_a_tank_whose_control_stops_it_at_the_rim_can_spill(logic, tmp_path):
    path = edited(tmp_path, ("T 40 2 0 5", "T 40 2 0 4"), logic=logic)
    result = cusumd.harm(path, offset=-5, hours=2, **EXACT)
    assert result.notes == []
    # The best start is within half an hour of the rim, and 36 m³ an hour flow in.
    assert 54 < result.to_json()["attacks"][0]["spilled"] < 72.1


def test_a_set_point_over_the_rim_stops_nothing(tmp_path):
    path = edited(tmp_path, ("T 40 2 0 5", "T 40 2 0 3.9"))
    assert "altitude valve" in cusumd.generate(path, **EXACT).notes[0]


def test_each_command_says_that_a_network_fails_by_itself(tmp_path):
    path = edited(tmp_path, ("FCV 20", "FCV 6"), ("LINK V 20", "LINK V 6"))
    attack = {"shift": "1m", "start": "06:00", "duration": "1h", "runs": 2, "seed": 1}
    results = [
        cusumd.generate(path, **EXACT),
        cusumd.harm(path, offset=1, hours=1, **EXACT),
        cusumd.simulate(level_plan("L_T"), network=path, **attack),
    ]
    for result in results:
        (note,) = [note for note in result.notes if "fails by itself" in note]
        assert "run empty: 'T'" in note


def test_a_failure_that_takes_weeks_is_noted_too(tmp_path):
    """At 0.25 L/s short, the tank's 2 m last for 20 days."""
    path = edited(tmp_path, ("FCV 20", "FCV 9.75"), ("LINK V 20", "LINK V 9.75"))
    notes = [cusumd.generate(path, days=days, demand_noise=0).notes for days in (19, 21)]
    assert notes[0] == []
    assert "fails by itself" in notes[1][0]


def test_a_customer_who_is_cut_off_is_a_failure(tmp_path):
    (note,) = cusumd.generate(edited(tmp_path, ("Out 0 0", "Out 50 1")), **EXACT).notes
    assert "fails by itself" in note
    assert "no water at times: 'Out'" in note


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_junctions_that_lack_pressure_are_named_and_the_pressure_can_be_set(units, tmp_path):
    path = in_units(edited(tmp_path, ("Town 0 10", "Town 32 10")), units, tmp_path / "low.inp")
    (note,) = cusumd.generate(path, **EXACT).notes
    assert "14 m of pressure that full supply is taken to need: 'Town'. The lowest has 10" in note
    assert worst(path, offset=1)["unserved"] > 10
    assert worst(path, offset=1, required_pressure="8m")["unserved"] < 0.01
    assert cusumd.generate(path, required_pressure="8m", **EXACT).notes == []


def test_a_files_own_required_pressure_is_kept_unless_one_is_given(tmp_path):
    own = "Units LPS\nDemand Model PDA\nMinimum Pressure 2\nRequired Pressure 50"
    path = edited(tmp_path, ("Units LPS", own))
    assert "the 50 m of pressure" in cusumd.generate(path, **EXACT).notes[0]
    assert cusumd.generate(path, required_pressure=40, **EXACT).notes == []
    with pytest.raises(cusumd.InputError, match=r"from 2\.1 to"):
        cusumd.generate(path, required_pressure=2)


def test_timers_can_be_left_as_they_are(tmp_path):
    path = cistern(tmp_path, f"{CONTROLS}\nLINK Feed CLOSED AT TIME 2\nLINK Feed OPEN AT TIME 5")
    options = {**EXACT, "days": 3, "sensor_noise": 0}
    once = cusumd.generate(path, repeat_timers=False, **options)
    assert once.notes == []
    assert once.to_frame().L_T.to_numpy() == pytest.approx(own_run(path, 72)[:-1, 0], abs=1e-3)
    assert "`repeat_timers=False`" in cusumd.generate(path, **options).notes[0]


@pytest.mark.parametrize(("step", "noted"), [("15m", True), ("1h", False), ("2h", False)])
def test_a_step_that_checks_the_rules_sooner_than_the_file_is_noted(step, noted, tmp_path):
    times = "Hydraulic Timestep 1:00\nRule Timestep 1:00"
    notes = cusumd.generate(cistern(tmp_path, rules(), times=times), step=step, **EXACT).notes
    assert ["rule timestep is 1h" in note for note in notes] == [True] * noted


def test_controls_that_read_no_level_are_not_said_to_be_missing(tmp_path):
    path = cistern(tmp_path, CONTROLS.replace("NODE T", "NODE Town"))
    with pytest.raises(cusumd.InputError, match=r"reads a tank's level.*They read 'P_Town', which"):
        cusumd.harm(path)


def test_the_zone_of_an_empty_tank_reads_as_dry(tmp_path):
    path = cistern(tmp_path, "[STATUS]\nV CLOSED")
    frame = cusumd.generate(path, sensor="F_Supply", step="1h", **EXACT).to_frame()
    assert frame.F_Supply.to_numpy()[13:] == pytest.approx(np.zeros(11), abs=0.01)
