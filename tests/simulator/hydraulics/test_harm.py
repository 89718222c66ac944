"""`harm`, against arithmetic and against figures from another binding of EPANET."""

import numpy as np
import pandas as pd
import pytest

import cusumd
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
    table = cusumd.harm(path, **EXACT).to_frame()
    assert len(table) == 2 * 24 * 24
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


def test_the_table_can_be_planned_on_and_drawn(tmp_path):
    table, picture = tmp_path / "harm.csv", tmp_path / "harm.svg"
    result = cusumd.harm(HILLSIDE, hours=6, days=1, seed=1, output=table, plot=picture)
    assert pd.read_csv(table).equals(result.to_frame())
    assert "L_Hill reads 4 m low" in picture.read_text()
    plan = cusumd.plan(damage=table, shift=2, step="1h", false_alarms="1/week", fixed=True).plan
    assert {name: len(sensor.threat.tables) for name, sensor in plan.sensors.items()} == {
        "L_Town": 2,
        "L_Hill": 2,
    }


@pytest.mark.parametrize("form", ["as it is", "in SI units", "with rules"])
def test_net1_matches_the_reference_table(form, tmp_path):
    path = public_data("epanet/Net1.inp")
    if form != "as it is":
        path = in_units(path, "LPS", tmp_path / "si.inp")
    if form == "with rules":
        path = with_rules(public_data("epanet/Net1.inp"), tmp_path / "rules.inp")
    ours = cusumd.harm(path, offset=-15, demand_noise=0).to_frame().damage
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
