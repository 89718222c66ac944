"""`harm`, against arithmetic and against figures from another binding of EPANET."""

import re

import numpy as np
import pandas as pd
import pytest

import cusumd
from cusumd.simulator.hydraulics.simulation import Simulation
from tests.support.needs import public_data
from tests.support.networks import (
    CONTROLS,
    HARM_NET1,
    HILLSIDE,
    REFERENCE_ATTACKS,
    cistern,
    harm_of_one_attack,
    in_units,
    rules,
    with_rules,
)

EXACT = {"demand_noise": 0, "days": 1}


@pytest.mark.parametrize(
    ("logic", "curve", "units"),
    [
        (CONTROLS, False, "LPS"),
        (CONTROLS, True, "LPS"),
        (CONTROLS, True, "GPM"),
        (rules(), False, "GPM"),
        (rules("HEAD", 40), True, "CMH"),
        (rules("PRESSURE"), False, "MGD"),
    ],
    ids=["controls", "curve", "US curve", "US rules", "rules on head", "US rules on pressure"],
)
def test_harm_is_a_dead_time_and_then_a_straight_line(logic, curve, units, tmp_path):
    path = in_units(cistern(tmp_path, logic, curve=curve), units, tmp_path / "converted.inp")
    table = cusumd.harm(path, offset=[5, -5], **EXACT).to_frame()
    assert len(table[table.hours % 1 == 0]) == 2 * 24 * 24
    level = 4 - abs(table.start.str[:2].astype(int) - 12) / 6
    dead_hours = np.where(table.offset == 5, level, 5 - level) * 6
    expected = 36 * np.maximum(table.hours - dead_hours, 0).to_numpy()
    assert table.unserved.to_numpy() == pytest.approx(expected * (table.offset > 0), abs=6)
    assert table.spilled.to_numpy() == pytest.approx(expected * (table.offset < 0), abs=6)
    assert table.damage.to_numpy() == pytest.approx(table.unserved + table.spilled)


def test_the_summary_says_how_long_an_operator_has(tmp_path):
    result = cusumd.harm(cistern(tmp_path), offset=["-500cm", 0.5], **EXACT)
    assert "as little as 6.3 h: L_T reads 5 m low, from 12:00" in str(result)
    assert "11:00–13:00" in str(result)
    harmful, harmless = result.to_json()["attacks"]
    assert harmful["hours_to_harm"][0] == pytest.approx(18 + 10 / 36, abs=0.05)
    assert (harmful["worst_start"], round(harmful["spilled"])) == ("12:00", 18 * 36)
    assert harmless["hours_to_harm"] == [None] * 24


def test_by_default_both_sudden_lies_and_ramps_are_tabled_drawn_and_planned_on(tmp_path):
    table, picture = tmp_path / "harm.csv", tmp_path / "harm.svg"
    path = cistern(tmp_path, times="Hydraulic Timestep 1:00")
    result = cusumd.harm(path, hours=6, step="1h", output=table, plot=picture, **EXACT)
    frame = result.to_frame()
    assert pd.read_csv(table).equals(frame)
    assert (frame.offset.isna() != frame.rate.isna()).all()
    assert set(frame.offset.dropna()) == {5, -5}
    assert set(frame.groupby("rate").hours.max()) == {168}
    # The valve shuts 1 m under the rim, which 0.8 cm an hour uses up in five days.
    usual = {sign * rate for sign in (1, -1) for rate in (0.01, 0.02, 0.05, 0.2, 1)}
    assert set(frame.rate.dropna()) == {*usual, -0.008}
    for words in ("L_T reads 5 m low", "L_T drifts up", "0.8 cm/h"):
        assert words in picture.read_text()
    assert re.search(r"drifts up +2 cm/h.*\n.*drifts down +0.8 cm/h", str(result))
    said = result.to_json()
    assert (len(said["attacks"]), len(said["ramps"])) == (2, 11)
    plan = cusumd.plan(damage=table, shift=2, step="1h", false_alarms="1/week", fixed=True).plan
    assert len(plan.sensors["L_T"].threat.tables) == 13


@pytest.mark.parametrize(("rate", "kind"), [("4m/h", "unserved"), (-4, "spilled")])
def test_a_fast_ramp_is_a_sudden_lie_that_lasts_a_week(rate, kind, tmp_path):
    table = cusumd.harm(cistern(tmp_path), rate=rate, **EXACT).to_frame()
    ends = table[table.hours == 168].set_index("start")[kind]
    # From noon, the tank is 4 m over its floor; from midnight, it is 3 m under its rim.
    start, dead_hours = ("12:00", 24) if kind == "unserved" else ("00:00", 18)
    assert ends[start] == pytest.approx(36 * (168 - dead_hours), abs=6)
    assert (list(ends.index), table.offset.isna().all()) == (
        ["00:00", "06:00", "12:00", "18:00"],
        True,
    )


def test_a_slow_ramp_does_harm_once_it_has_used_up_the_margin(tmp_path):
    """The valve opens 2 m over the floor, which takes 100 h. The tank then empties within a day."""
    result = cusumd.harm(cistern(tmp_path), rate=["2cm/h", "24cm/d"], **EXACT)
    harmful, harmless = result.to_json()["ramps"]
    assert all(100 < hours < 124 for hours in harmful["hours_to_harm"])
    assert (harmless["rate"], round(harmless["damage"])) == (0.01, 0)


def test_rows_are_finer_where_harm_begins(tmp_path):
    """At noon the tank is 12.5 cm under its rim, which is 45 minutes of inflow."""
    path = cistern(tmp_path)
    path.write_text(path.read_text().replace("T 40 2 0 5", "T 40 2 0 4.125"))
    table = cusumd.harm(path, offset=-5, hours=2, **EXACT).to_frame()
    rows, hours = table[table.start == "11:00"], np.arange(1, 9) / 4
    read = np.interp(hours, [0, *rows.hours], [0, *rows.damage])
    assert read == pytest.approx(36 * np.maximum(hours - 1.75, 0), abs=1)


def test_restarts_in_another_solution_are_counted(tmp_path, monkeypatch):
    restore = Simulation.restore
    monkeypatch.setattr(
        Simulation, "restore", lambda self, moment: restore(self, moment) and moment.step % 96 > 7
    )
    result = cusumd.harm(cistern(tmp_path), offset=5, hours=1, **EXACT)
    assert result.to_json()["attacks"][0]["strayed_runs"] == 2
    assert "restarted in another one for 2 of 24 attacks" in result.notes[0]


@pytest.mark.parametrize("form", ["as it is", "in SI units", "with rules"])
def test_net1_matches_the_reference_table(form, tmp_path):
    path = public_data("epanet/Net1.inp")
    if form != "as it is":
        path = in_units(path, "LPS", tmp_path / "si.inp")
    if form == "with rules":
        path = with_rules(public_data("epanet/Net1.inp"), tmp_path / "rules.inp")
    table = cusumd.harm(path, offset=-15, demand_noise=0).to_frame()
    ours = table.damage[table.hours % 1 == 0].to_numpy()
    reference = pd.read_csv(HARM_NET1).damage
    assert abs(ours - reference).sum() < 0.02 * reference.sum()


@pytest.mark.parametrize(("name", "sensor", "offset", "hour", "expected"), REFERENCE_ATTACKS)
def test_single_attacks_match_the_reference(name, sensor, offset, hour, expected):
    found = harm_of_one_attack(public_data(f"epanet/{name}"), sensor, offset, hour)
    assert found == pytest.approx(expected, rel=0.01, abs=1)


def test_runs_that_draw_on_an_empty_tank_are_counted_and_reported():
    path = public_data("epanet/CTOWN.INP")
    result = cusumd.harm(path, sensor="L_T1", offset=6, hours=10, step="1h", **EXACT)
    (attack,) = result.to_json()["attacks"]
    assert 0 < attack["unsound_runs"] <= attack["runs"] == 24
    assert f"{attack['unsound_runs']} of 24 runs" in result.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensor": "L_Twon"}, "Did you mean 'L_Town'"),
        ({"offset": "0m"}, "can't be 0"),
        ({"offset": "3L/s"}, "not a length"),
        ({"offset": "2cm/h"}, "not a rate"),
        ({"rate": "2cm"}, "is a length"),
        ({"rate": "fast"}, "not a rate"),
        ({"rate": "0cm/h"}, "can't be 0"),
        ({"required_pressure": "5cm"}, "from 0.1 to"),
        ({"required_pressure": "high"}, "head of water"),
        ({"step": "2h"}, "divide an hour"),
        ({"hours": 300, "days": 300, "step": "1m"}, "the limit for a network of its size"),
        ({"plot": "harm.doc"}, "must end in"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.harm(HILLSIDE, **options)


def test_a_network_whose_controls_read_no_level_is_refused(tmp_path):
    with pytest.raises(cusumd.InputError, match="no control or rule reads a tank's level"):
        cusumd.harm(cistern(tmp_path, ""))
