"""`export` writes the kept readings as a table that `calibrate` takes as it is."""

import csv
from datetime import datetime

import pytest

import cusumd
from cusumd._tables import read_series
from cusumd.detector.daemon.retention import Retention
from tests.support.ledgers import feed, ledger_in
from tests.support.processes import cusumd_json
from tests.support.samples import HOUR, START, flat_plan, hourly, noisy


@pytest.fixture
def export(tmp_path):
    """Feeds a daemon, exports while it runs, and returns the result and the table's rows."""

    def run(plan, samples, **options):
        with ledger_in(tmp_path / "state", plan) as ledger:
            feed(ledger, samples)
            result = cusumd.export(tmp_path / "kept.csv", state_dir=tmp_path / "state", **options)
        with result.output.open(newline="", encoding="utf-8") as file:
            return result, list(csv.reader(file))

    return run


def test_an_incident_is_left_empty_unless_asked_for(export, tmp_path):
    plan = flat_plan("p1", "p2") | {"timezone": "Europe/Rome"}
    samples = hourly([0.1 + 0.2, 4, 4]) + hourly([-0.25, 1e-9], "p2", first=1)
    result, rows = export(plan, samples)
    assert rows == [
        ["time", "p1", "p2"],
        ["2023-11-14T23:13:20+01:00", "0.30000000000000004", ""],
        ["2023-11-15T00:13:20+01:00", "", "-0.25"],
        ["2023-11-15T01:13:20+01:00", "", "1e-09"],
    ]
    assert "Left empty in incidents: 2" in str(result)
    flags = ["--state-dir", tmp_path / "state", "--sensor", "p1", "--include-incidents"]
    assert cusumd_json("export", "-o", result.output, *flags) == {
        "output": str(result.output),
        "rows": 3,
        "start": rows[1][0],
        "end": rows[3][0],
        "timezone": "Europe/Rome",
        "readings": {"p1": 3},
        "empty_in_incidents": 0,
        "empty_in_pauses": 0,
        "notes": [],
    }
    assert result.output.read_text().splitlines()[-1] == f"{rows[3][0]},4.0"


def test_samples_a_moment_apart_share_a_row_but_a_total_keeps_its_time(export):
    plan = flat_plan("a", "b", "meter") | {"format": 2, "readings": {"meter": {"total": True}}}
    samples = [("a", 0, 0.1), ("b", 2, 0.2), ("meter", 3, 50), ("a", 4, 0.3), ("a", 5, 0.4)]
    _, (_, *rows) = export(plan, [(name, START + time, value) for name, time, value in samples])
    assert [[datetime.fromisoformat(time).timestamp() - START, *rest] for time, *rest in rows] == [
        [0, "0.1", "0.2", ""],
        [3, "0.3", "", "50.0"],
        [5, "0.4", "", ""],
    ]


@pytest.mark.parametrize(
    "names",
    [
        ["=cmd|' /C calc'!A0", "+A1", "-inlet", "@SUM(1)", "a;=1+1", 'say "hi", -1'],
        ["101", "102"],
        ["Pump #1/débit", "time", "value"],
    ],
)
def test_names_are_safe_in_a_spreadsheet_and_read_back_unchanged(export, names):
    result, (header, *_) = export(flat_plan(*names, threshold=1e6), noisy(names, 30))
    for title in header:
        assert not any(part.strip().startswith(tuple("=+-@")) for part in title.split(";"))
    series = read_series(result.output, argument="history", timezone="UTC")
    assert list(series.names) == names
    assert series.values.ravel().tolist() == [value for *_, value in noisy(names, 30)]


def test_a_sample_from_an_unset_clock_is_left_out_with_a_note(export):
    result, rows = export(flat_plan(), [("p1", 7 * HOUR, 0.1), *hourly([0.2] * 100)])
    assert len(rows) == 101
    assert result.notes == ("left out '1970-01-01', as a clock must have been wrong.",)


def test_refusals_leave_an_older_table_alone(tmp_path):
    state, table = tmp_path / "state", tmp_path / "kept.csv"
    table.write_text("older")

    def refuses(match, output=table, **options):
        with pytest.raises(cusumd.InputError, match=match):
            cusumd.export(output, state_dir=state, **options)

    refuses("no daemon has run here")
    with ledger_in(state, flat_plan(), retention=Retention(0, 10**9)):
        refuses("keeps no readings")
    with ledger_in(state, flat_plan()) as ledger:
        refuses("kept no readings yet")
        feed(ledger, hourly([0]))
    refuses("Did you mean 'p1'", sensor="p11")
    refuses("would overwrite", state / "state.db")
    refuses("plain text", tmp_path / "kept.xlsx")
    refuses("there is no folder", tmp_path / "none/kept.csv")
    assert table.read_text() == "older"
    assert sorted(tmp_path.iterdir()) == [table, state]
