"""A replay's pages, frames, picture and summary. The expected values are worked out by hand."""

import csv
import pickle
import sys

import pandas as pd
import polars as pl
import pytest

import cusumd
from tests.support.processes import cusumd_json
from tests.support.replaying import iso, promising, write_plan, write_table

READINGS = [10, 12, 14, 14, 10, 10, None, 6]


@pytest.fixture
def plan(tmp_path):
    predicted = promising(12.0) | {"pages": 6.0}
    return write_plan(tmp_path, ["p1", "p2"], timezone="Europe/Rome", mean=10, predicted=predicted)


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path, {"p1": READINGS, "p2": [10] * 8})


def test_pages_stand_beside_their_promise_and_the_time_in_incidents(plan, table):
    printed = cusumd_json("replay", plan, table)
    assert printed["pages"] == {"p1": 2, "p2": 0}
    assert printed["promised_pages"] == {"p1": 1.75, "p2": 2.0}
    assert printed["incident_share"] == {"p1": 3 / 8, "p2": 0}
    summary = str(cusumd.replay(plan, table))
    words = " ".join(summary.split())
    assert "promises 3.8 pages in that time: this is 0.53 times as many" in words
    rows = [line.split() for line in summary.splitlines()]
    assert ["p1", "7", "2", "1.8", "3", "3.5", "37.5%"] in rows


def test_a_plan_that_predicts_only_alarms_promises_no_pages(tmp_path, table):
    result = cusumd.replay(write_plan(tmp_path, predicted=promising(1.0)), table)
    assert result.promised_pages is None
    assert "pages in that time" not in str(result)


def test_an_alarm_says_why_everywhere(plan, table, tmp_path):
    result = cusumd.replay(plan, table, csv=tmp_path / "out.csv", report=tmp_path / "out.html")
    rows = csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    for last in (result.to_json()["alarms"][-1], list(rows)[-1]):
        assert (float(last["reading"]), float(last["expected"]), last["chart"]) == (6, 10, "offset")
    assert str(result).splitlines()[-1].split()[-3:] == ["offset", "6", "10"]
    assert "</svg>expected</li>" in (tmp_path / "out.html").read_text()


def test_a_reports_notes_speak_as_its_caller_does(tmp_path):
    inputs = write_plan(tmp_path), write_table(tmp_path, {"p1": [0, 0, 0]}, hours=[0, 0.1, 0.2])
    report = tmp_path / "report.html"
    cusumd.replay(*inputs, report=report)
    assert "Give `aggregate=True` to" in report.read_text()
    cusumd_json("replay", *inputs, "--report", report)
    assert "Give --aggregate to" in report.read_text()


def test_close_readings_get_enough_digits_to_differ(tmp_path):
    plan = write_plan(tmp_path, mean=12345.6, scale=0.01)
    result = cusumd.replay(plan, write_table(tmp_path, {"p1": [12345.65]}))
    assert str(result).split()[-2:] == ["12,345.65", "12,345.6"]


def test_frames_and_mappings_give_what_the_file_does(plan, table):
    frame = pd.read_csv(table, index_col="time", parse_dates=True)
    attacks = pd.DataFrame({"start": frame.index[[2]], "end": frame.index[[3]]})
    expected = cusumd.replay(plan, table, attacks=attacks).to_json()
    assert expected["score"]["found"] == 1
    for data in (
        frame,
        frame.tz_convert("Europe/Rome").tz_localize(None).reset_index(),
        pl.read_csv(table, try_parse_dates=True),
        {"time": list(map(iso, range(8))), "p1": READINGS, "p2": [10] * 8},
    ):
        assert cusumd.replay(plan, data, attacks=attacks).to_json() == expected
    with pytest.raises(cusumd.InputError, match="`data`: no samples of the plan's sensors"):
        cusumd.replay(plan, frame.add_prefix("other "))


def test_the_tables_of_a_replay(plan, table):
    result = cusumd.replay(plan, table)
    table.unlink()
    result = pickle.loads(pickle.dumps(result))
    alarms, incidents = result.to_frame("alarms"), result.to_frame("incidents")
    assert str(alarms.time.dt.tz) == "Europe/Rome"
    assert alarms.time.tolist() == [pd.Timestamp(iso(hour)) for hour in (2, 3, 7)]
    assert alarms.side.tolist() == ["up", "up", "down"]
    assert incidents.closed.tolist() == [pd.Timestamp(iso(4)), pd.NaT]
    trace = result.to_frame("trace").query("sensor == 'p1'")
    assert trace.reading.tolist() == [10, 12, 14, 14, 10, 10, 6]
    assert trace.statistic.tolist() == [0, 1.5, 5, 3.5, 0, 0, 3.5]
    assert trace.time[trace.alarm].tolist() == alarms.time.tolist()
    assert (set(trace.expected), set(trace.threshold)) == ({10}, {3})


def test_the_trace_follows_the_chart_that_is_nearest_an_alarm(tmp_path):
    jump = {"kind": "jump", "drift": 2, "thresholds": [{"from": "00:00", "value": 0.5}]}
    plan = write_plan(tmp_path, charts=[jump])
    result = cusumd.replay(plan, write_table(tmp_path, {"p1": [1, -2.375, 2.75]}))
    rows = result.to_frame("trace")[["chart", "statistic", "threshold", "alarm"]].values.tolist()
    assert rows == [
        ["offset", 0.5, 3, False],
        ["jump", 0.375, 0.5, False],
        ["jump", 0.75, 0.5, True],
    ]


def test_an_empty_table_has_the_columns_of_a_full_one(plan, table, tmp_path):
    full = cusumd.replay(plan, table)
    quiet = cusumd.replay(plan, write_table(tmp_path, {"p1": [10, 10]}))
    for name in ("alarms", "incidents"):
        assert quiet.to_frame(name).empty
        assert quiet.to_frame(name).dtypes.equals(full.to_frame(name).dtypes)


def test_a_wrong_name_and_a_missing_pandas_are_explained(plan, table, monkeypatch):
    result = cusumd.replay(plan, table)
    with pytest.raises(cusumd.InputError, match=r"'trace', not 'alarm'\. Did you mean 'alarms'"):
        result.to_frame("alarm")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cusumd.InputError, match="pip install pandas"):
        result.to_frame("alarms")


def test_the_plot_draws_expected_beside_reported(plan, table):
    figure = cusumd.replay(plan, table).plot()
    lines = {line.get_label(): list(line.get_ydata()) for line in figure.axes[0].lines}
    assert lines == {"Expected": [10] * 7, "Reported": [10, 12, 14, 14, 10, 10, 6]}
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_notebook_shows_the_summary_with_names_as_text(tmp_path):
    plan = write_plan(tmp_path, ["<b>", "absent"])
    shown = cusumd.replay(plan, write_table(tmp_path, {"<b>": [9]}))._repr_html_()
    assert shown.startswith("<p><strong>The plan makes no promise")
    assert "<p>1 alarm in 1 incident." in shown
    assert "<td>&lt;b&gt;</td>" in shown
    assert "Note: not judged" in shown


def test_a_held_value_is_judged_at_each_step_of_silence(tmp_path):
    plan, table = write_plan(tmp_path), write_table(tmp_path, {"p1": [2.5, 0]}, hours=[0, 3])
    assert cusumd.replay(plan, table).alarms == []
    printed = cusumd_json("replay", plan, table, "--hold", "6h")
    assert [alarm["time"] for alarm in printed["alarms"]] == [iso(1)]
    assert cusumd.replay(plan, table, hold="6h").to_frame("trace").reading.tolist() == [2.5] * 3 + [
        0
    ]


@pytest.mark.parametrize(
    ("cells", "judged"),
    [("7,Bad", 3), (",Bad", 3), ("unavailable,", 3), ("-9999,Good", 3), (",", 7), ("NaN,", 7)],
)
def test_a_fault_in_a_table_ends_a_hold_as_it_does_on_the_wire(tmp_path, cells, judged):
    table = tmp_path / "changes.csv"
    table.write_text(f"time,p1,p1 quality\n{iso(0)},0,Good\n{iso(2)},{cells}\n{iso(6)},0,Good\n")
    result = cusumd.replay(write_plan(tmp_path), table, hold="1d")
    assert result.samples == {"p1": judged}
    assert "not_finite" not in result.rejected
