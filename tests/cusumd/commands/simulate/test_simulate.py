"""`cusumd simulate` as a person uses it."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from cusumd._commands.plan.function import plan as make
from cusumd._commands.simulate import summary
from cusumd._commands.simulate.flags import command
from cusumd._commands.simulate.function import simulate
from cusumd.detector.errors import InputError
from cusumd.detector.version import __version__
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.statistics.figures import Estimate
from tests.support.browser import assert_legible
from tests.support.interrupting import interrupt
from tests.support.paths import ROOT
from tests.support.processes import cusumd, cusumd_error, cusumd_json
from tests.support.simulating import entries, make_plan, plan_data, write_history, write_plan

SCENARIOS = sorted((ROOT / "examples/scenarios").glob("*.toml"))
HOSTILE = '=cmd|<script>alert("x")</script>'


@pytest.fixture
def plan(tmp_path):
    return write_plan(tmp_path, plan_data(timezone="Europe/Rome"))


def test_json_has_each_figure_and_what_made_it(plan):
    result = cusumd_json("simulate", plan, "--runs", 100, "--seed", 7)
    for key in ("false_alarms", "delay", "worst_damage"):
        assert result[key]["low"] < result[key]["mean"] < result[key]["high"]
        assert result[key]["predicted"] == pytest.approx(result[key]["mean"], rel=0.3)
    assert (result["seed"], result["runs"], result["version"]) == (7, 100, __version__)
    assert [row["time"] for row in result["by_start"]] == [f"{hour:02}:00" for hour in range(24)]
    assert result == simulate(plan, runs=100, seed=7).to_json()
    other = simulate(make_plan(drift=0.6), runs=2).inputs["sha256"]["plan"]
    assert other != result["inputs"]["sha256"]["plan"]


def test_the_summary_says_when_a_promise_is_broken(tmp_path):
    threat = {"damage": [1.0] * 24, "sizes": [{"offset": 1.0}]}
    boast = {"basis": "gaussian", "false_alarms": 0.29, "delay": [[1] * 24], "damage": [[11] * 24]}
    plan = write_plan(tmp_path, plan_data(threat=threat, predicted=boast))
    lines = cusumd("simulate", plan, "--runs", 100, "--seed", 1).stdout.splitlines()
    assert lines[0] == "The plan did worse than it promised on delay."
    assert lines[1].startswith("The prediction for delay, 1 h, falls outside the measured 95%")


def test_help_names_every_attack():
    option = next(parameter for parameter in command.params if parameter.name == "attack")
    assert all(name in option.help for name in ATTACKS)


@pytest.mark.parametrize("runs", [1, 2, 40])
@pytest.mark.parametrize("attack", ATTACKS)
def test_every_attack_gives_a_whole_result(attack, runs, tmp_path):
    outputs = {"report": tmp_path / "report.html", "csv": tmp_path / "figures.csv"}
    result = simulate(make_plan(), attack=attack, duration="2d", runs=runs, seed=1, **outputs)
    json.dumps(result.to_json(), allow_nan=False)
    for estimate in result.estimates().values():
        assert estimate.low <= estimate.mean + 1e-9 <= estimate.high + 2e-9
    assert summary.headline(result._study) in outputs["report"].read_text().replace("&#x27;", "'")


def test_a_scenario_names_files_from_its_own_folder_and_flags_win(plan, tmp_path):
    write_history(tmp_path / "h.csv", p1=np.random.default_rng(1).standard_normal(24 * 20))
    scenario = tmp_path / "night.toml"
    scenario.write_text(
        'plan = "plan.json"\nbackground = "h.csv"\nattack = "ramp"\nshift = [2, "3L/s"]\n'
        'start = "23:00"\nruns = 4\nseed = 1\ncompare = "plan.json"\n'
    )
    expected = simulate(
        plan,
        background=tmp_path / "h.csv",
        attack="ramp",
        shift=[2, "3L/s"],
        start="23:00",
        runs=4,
        seed=9,
        compare=plan,
    )
    assert cusumd_json("simulate", "--scenario", scenario, "--seed", 9) == expected.to_json()


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_the_example_scenarios_run(scenario):
    assert simulate(scenario=scenario, runs=20).runs == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("atack = 'ramp'", "Did you mean 'attack'"),
        ("broker = 'mqtt://127.0.0.1:1'", "unknown key 'broker'"),
        ("format = 2\nnovelty = 1", "upgrade cusumd"),
        ("runs = 0", "runs must be from 1"),
        ("runs = ", "not valid TOML"),
        ("runs = 3", "give a plan"),
        ("attack = 'rmap'", "s.toml: there is no attack 'rmap'. Did you mean 'ramp'"),
    ],
)
def test_a_faulty_scenario(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        simulate(scenario=tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"attack": "rmap"}, "Did you mean 'ramp'"),
        ({"shift": "nan"}, "shift"),
        ({"shift": -1}, "shift"),
        ({"shift": 1, "attack": "frozen"}, "has no size"),
        ({"shift": "2L/s", "attack": "scaling"}, "give a share"),
        ({"duration": "5m"}, "`duration="),
        ({"duration": "long"}, "`duration='long'` is not a duration"),
        ({"start": "25:00"}, "`start`"),
        ({"sensor": "p2"}, "no sensor 'p2'"),
        ({"compare": "fxed"}, "Did you mean 'fixed'"),
        ({"compare": make_plan(step_seconds=60)}, "step_seconds"),
        ({"compare": make_plan(name="p2")}, "no sensor 'p1'"),
        ({"false_alarm_cost": float("inf")}, "`false_alarm_cost`"),
        ({"change_cost": 1}, "needs `false_alarm_cost`"),
        ({"aggregate": True}, "needs `background`"),
        ({"hold": "1h"}, "`hold` needs `background`"),
        ({"workers": 0}, "`workers`"),
        ({"speed": 2}, "needs `broker`"),
        ({"background": "absent.csv"}, "absent.csv"),
        ({"report": "absent/report.html"}, "no folder"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(make_plan(), **options)


@pytest.mark.parametrize(
    ("shift", "noted"),
    [("2cm", 1), ("1..4ft", 1), ("2cm/h", 1), ("2m/h", 1), ("2m", 0), ("2m3/h", 0), ("2", 0)],
)
def test_a_length_that_is_not_converted_gets_a_note(shift, noted):
    planned = make(shift=shift, false_alarms="1/week", fixed=True)
    for result in (planned, simulate(planned.plan, shift=shift, runs=2)):
        assert sum("is not converted" in note for note in result.notes) == noted


def test_an_output_may_not_overwrite_the_plan(plan):
    assert "overwrite" in cusumd_error("simulate", plan, "--csv", plan)


def test_ctrl_c_stops_cleanly_and_writes_nothing(plan, tmp_path):
    interrupt(
        "simulator.statistics.tally.Tally.of", "simulate", plan, "--csv", tmp_path / "out.csv"
    )
    assert not (tmp_path / "out.csv").exists()


def test_the_report_reads_well_in_a_browser_and_names_stay_text(tmp_path):
    report, table = tmp_path / "report.html", tmp_path / "figures.csv"
    plan = make_plan(name=HOSTILE, thresholds=entries(h7=3.0, h22=6.0))
    result = simulate(plan, runs=300, seed=1, false_alarm_cost=5, report=report, csv=table)
    seen = assert_legible(report)
    assert seen["headings"] == [
        summary.headline(result._study),
        "Promised and measured",
        "Damage and thresholds over the day",
        "One attack",
        "Delay by start time",
        "Fixed against scheduled",
    ]
    assert seen["charts"] == 7
    assert HOSTILE in seen["text"]

    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert {row["sensor"] for row in rows} == {"", f"'{HOSTILE}"}
    assert {row["plan"] for row in rows} == {"plan", "fixed", "plan less fixed"}
    delays = [
        float(row["mean"]) for row in rows if (row["plan"], row["measure"]) == ("plan", "delay")
    ]
    assert delays == [result.delay.mean, *(row["delay"].mean for row in result.by_start())]


@pytest.mark.parametrize(
    ("predicted", "verdict"),
    [
        ({}, "what it promised"),
        ({"loss": 1}, "worse than it promised on loss"),
        ({"loss": 9}, "better than it promised"),
        ({"loss": 1, "delay": 1}, "worse than it promised on delay"),
    ],
)
def test_the_headline_heeds_every_prediction(predicted, verdict):
    result = simulate(make_plan(), runs=50, seed=1, false_alarm_cost=5, compare="none")
    keys = ("false_alarms", "delay", "worst_damage", "loss")
    figures = {key: Estimate(predicted.get(key, 5), mean=5, low=4, high=6) for key in keys}
    study = replace(result._study, figures=replace(result._study.figures, **figures))
    assert summary.headline(study) == f"The plan did {verdict}."


def test_a_result_gives_frames_a_picture_and_a_summary():
    result = simulate(make_plan(), runs=np.int64(50), seed=1, shift=np.array([1.0, 2.0]))
    figures = result.to_frame("figures").set_index(["plan", "measure"])
    assert figures.loc[("plan", "delay"), "mean"] == result.delay.mean
    assert figures.loc[("fixed", "delay"), "high"] == result.comparisons[0].delay.high
    delays = result.to_frame("by_start").query("plan == 'plan' and measure == 'delay'")
    assert len(delays) == 2 * 24
    assert delays["mean"].mean() == pytest.approx(result.delay.mean)
    drawn = {line.get_label(): line.get_ydata() for line in result.plot().axes[0].lines}
    assert list(drawn) == ["This plan", "fixed", "Predicted"]
    assert drawn["This plan"].tolist() == delays.query("size == 1")["mean"].tolist()
    assert summary.headline(result._study) in str(result)
    assert "<th>Measured</th>" in result._repr_html_()
