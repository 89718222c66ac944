from datetime import UTC, date, datetime

import numpy as np
import pytest

import cusumd
from cusumd.detector.clock import DAY, HOUR
from tests.support.processes import cusumd_json
from tests.support.signals import MONDAY, SCADA_NAMES, meter, scada, write_table

TIMES, FLOW = meter(10)
TABLE = {"time": TIMES, "p1": FLOW, "p 2": FLOW[::-1]}


def blanked(**hours):
    """The table with some hours of its sensors empty."""
    table = {name: column.copy() for name, column in TABLE.items()}
    for name, rows in hours.items():
        table[name.replace("_", " ")][rows] = np.nan
    return table


def sensors(table, **options):
    return cusumd.calibrate(table, **options).model.sensors


@pytest.mark.parametrize(
    ("exclude", "hours"),
    [
        ("2024-01-03..2024-01-04", {"p1": np.s_[48:96], "p_2": np.s_[48:96]}),
        ("P2=2024-01-03..2024-01-03", {"p_2": np.s_[48:72]}),
        ("p1=2024-01-03T06:00..2024-01-03 08:00", {"p1": np.s_[54:57]}),
        ("p1=2024-01-03T06:00+02:00..2024-01-03T08:00Z", {"p1": np.s_[52:57]}),
        (["p1=..2024-01-02", "p 2 = 2024-01-09 .."], {"p1": np.s_[:48], "p_2": np.s_[192:]}),
        ([("p1", date(2024, 1, 9), None)], {"p1": np.s_[192:]}),
        ([("p1", None, datetime(2024, 1, 2, tzinfo=UTC))], {"p1": np.s_[:25]}),
        ([("2024-01-03", "2024-01-03")], {"p1": np.s_[48:72], "p_2": np.s_[48:72]}),
        ({"start": ["2024-01-03"], "end": ["2024-01-03"], "sensor": ["p1"]}, {"p1": np.s_[48:72]}),
    ],
)
def test_an_exclusion_gives_the_model_that_a_gap_would(exclude, hours):
    assert sensors(TABLE, exclude=exclude) == sensors(blanked(**hours))


def test_dates_are_days_in_the_models_zone():
    excluded = sensors(TABLE, exclude="p1=2024-01-03..2024-01-03", timezone="Europe/Rome")
    assert excluded == sensors(blanked(p1=np.s_[47:71]), timezone="Europe/Rome")


def test_an_open_end_shortens_the_history():
    shorter = {name: column[:72] for name, column in TABLE.items()}
    result = cusumd.calibrate(TABLE, readings=True, exclude="2024-01-04..")
    assert result.model == cusumd.calibrate(shorter, readings=True).model
    assert result.notes[0] == "`exclude` left out 336 values of 'p1', 'p 2'."


def test_a_file_lists_stretches_and_is_never_overwritten(tmp_path):
    path = tmp_path / "works..2024.csv"
    path.write_text("start,end,sensor\n2024-01-03,2024-01-03,\n2024-01-09 12:00,,p1\n")
    expected = blanked(p1=np.r_[48:72, 204:240], p_2=np.s_[48:72])
    assert sensors(TABLE, exclude=str(path)) == sensors(TABLE, exclude=path) == sensors(expected)
    assert sensors(TABLE, exclude=path, ignore="p1") == sensors(expected, ignore="p1")
    with pytest.raises(cusumd.InputError, match="overwrite"):
        cusumd.calibrate(TABLE, exclude=[path], output=path)


@pytest.mark.parametrize(
    ("exclude", "words"),
    [
        ("p11=2024-01-03..", "names no sensor 'p11'. Did you mean 'p1'"),
        ("2024-01-05..2024-01-03", "ends before it starts: 2024-01-05..2024-01-03"),
        ("2023-12-01..", "too little.*from 2024-01-01 to 2024-01-10"),
        ("p1=2024-01-01T05:00..", "too little of 'p1'.*`ignore`"),
        ("03/01/2024..", "a time such as 2024-03-31"),
        ("2024-01-03", "a range such as"),
        ("p1=..", "a range such as"),
        ("../nowhere.csv", r"nowhere\.csv: "),
    ],
)
def test_a_mistaken_exclusion_is_named(exclude, words):
    with pytest.raises(cusumd.InputError, match=words):
        cusumd.calibrate(TABLE, exclude=exclude)


def test_an_exclusion_that_misses_the_history_gets_a_note():
    note, *_ = cusumd.calibrate(TABLE, exclude="2023-01-03..2023-01-04").notes
    assert "outside the history" in note


@pytest.mark.parametrize("leap", [50_000, -3000, -24 * 50])
def test_a_total_may_be_replaced_or_stopped_in_an_exclusion(leap):
    total = 9000 + FLOW.cumsum()

    def model(values):
        table = {"time": TIMES, "p1": values}
        return cusumd.calibrate(table, exclude="2024-01-05..2024-01-05").model

    replaced, clean = model(total + leap * (np.arange(240) >= 100)), model(total)
    assert replaced.readings == clean.readings
    assert replaced.sensors["p1"].fit.samples == 239 - 25
    kept = np.delete(FLOW, np.r_[0, 96:121])
    assert replaced.sensors["p1"].mean == pytest.approx(kept.mean(), abs=1e-3)


def test_no_value_is_held_into_an_exclusion_or_out_of_it():
    reports = np.full(240, np.nan)
    reports[::10], reports[-1] = np.arange(24) % 3, 0
    reports[100] = 500
    exclude = "2024-01-05T02:00..2024-01-05T06:00"  # hours 98 to 102; the next report is at 110
    result = cusumd.calibrate(
        {"time": TIMES, "p1": reports}, hold="12h", step="1h", exclude=exclude
    )
    known = ~np.isnan(result.model.sensors["p1"].record.unpack())
    assert np.flatnonzero(~known).tolist() == list(range(98, 110))


def test_a_spoiled_stretch_is_named_and_does_not_weaken_the_model(tmp_path):
    times, values = scada(35)
    clean = sensors({"time": times, **dict(zip(SCADA_NAMES, values.T, strict=True))}, readings=True)
    values[240:360, 1] += 3
    table = write_table(tmp_path / "history.csv", times, values, SCADA_NAMES)
    result = cusumd.calibrate(table, readings=True).to_json()
    assert result["stretches"] == [
        {
            "sensor": "twin",
            "kind": "offset",
            "start": "2024-01-11T00:00:00+00:00",
            "end": "2024-01-15T23:00:00+00:00",
            "size": pytest.approx(3, abs=0.1),
        }
    ]
    assert "too high from 2024-01-11 00:00 to 2024-01-15 23:00" in result["notes"][0]
    assert result["sensors"]["twin"]["scale"] == pytest.approx(clean["twin"].scale, rel=0.05)
    flags = ["--no-screening", "--exclude", "flow=..2024-01-01", "--exclude", "pump=2024-02-04.."]
    kept = cusumd_json("calibrate", table, "--readings", *flags)
    assert kept["notes"][0] == "--exclude left out 48 values of 'flow', 'pump'."
    assert kept["stretches"] == []
    assert kept["sensors"]["twin"]["scale"] > 3 * clean["twin"].scale


def test_a_history_that_ends_in_a_change_says_so():
    times, flow = meter(35)
    flow += 30 * (times >= MONDAY + 33 * DAY + 12 * HOUR)
    (note,) = cusumd.calibrate({"time": times, "p1": flow}, readings=True).notes
    assert note.startswith("'p1' stepped up by about ")
    assert "on 2024-02-03 12:00" in note
    assert "The history ends in this change" in note
