import csv
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cusumd._commands.replay import feed
from cusumd._commands.replay.function import replay
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import load_plan
from cusumd.planner.readings import feeding
from tests.support.processes import cusumd, cusumd_error, cusumd_json
from tests.support.replaying import iso, promising, write_attacks, write_plan, write_table

BURST = [0, 0, 4, 4, 0, 0, 0, -4]


def naive_alarms(name, moments, values):
    statistics = {"up": 0.0, "down": 0.0}
    for moment, value in zip(moments, values, strict=True):
        threshold = 2.0 if (2, 30) <= (moment.hour, moment.minute) < (22, 0) else 5.0
        for side, r in (("up", value), ("down", -value)):
            statistics[side] = max(0.0, statistics[side] + (r - 0.5))
            if statistics[side] > threshold:
                yield name, moment.isoformat(), side, statistics[side], threshold
                statistics[side] = 0.0


@pytest.mark.parametrize("first_day", ["2024-03-29", "2024-10-25"])
def test_local_times_across_a_clock_change_give_a_naive_cusums_alarms(
    tmp_path, monkeypatch, first_day
):
    monkeypatch.setattr(feeding, "_SAMPLES_A_BLOCK", 14)
    rome, name = ZoneInfo("Europe/Rome"), "zone 3/p1"
    start = datetime.fromisoformat(first_day).replace(tzinfo=rome).timestamp()
    moments = [datetime.fromtimestamp(start + 900 * step, rome) for step in range(400)]
    values = np.random.default_rng(1).normal(0, 1.6, 400).round(3).tolist()
    rows = (
        f"{moment:%Y-%m-%d %H:%M},{value}" for moment, value in zip(moments, values, strict=True)
    )
    (tmp_path / "data.csv").write_text("\n".join([f"time,{name}", *rows]))
    thresholds = [{"from": "02:30", "value": 2.0}, {"from": "22:00", "value": 5.0}]
    plan = write_plan(tmp_path, [name], timezone=rome.key, step_seconds=900, thresholds=thresholds)

    result = replay(plan, tmp_path / "data.csv").to_json()

    expected = list(naive_alarms(name, moments, values))
    assert len(expected) > 30
    assert [tuple(alarm.values())[1:6] for alarm in result["alarms"]] == expected
    assert result["samples"] == {name: 400}


def test_json_lists_each_incident_once_in_its_final_state(tmp_path):
    result = cusumd_json("replay", write_plan(tmp_path), write_table(tmp_path, {"p1": BURST}))
    assert list(result["alarms"][0])[:6] == [
        "id",
        "sensor",
        "time",
        "side",
        "statistic",
        "threshold",
    ]
    assert [tuple(incident.values())[1:] for incident in result["incidents"]] == [
        ("p1", "closed", iso(2), iso(4), 2),
        ("p1", "open", iso(7), None, 1),
    ]
    assert "score" not in result


def test_overlapping_incidents_are_one_event_with_its_drivers_ranked(tmp_path):
    table = write_table(tmp_path, {"a": [0, 4, 4, 0, 0], "b": [0, 0, 11, 11, 0]})
    result = replay(write_plan(tmp_path, "ab"), table).to_json()
    assert result["events"] == [
        {
            "opened": iso(1),
            "closed": iso(4),
            "incidents": [incident["id"] for incident in result["incidents"]],
            "sensors": [
                {"sensor": "b", "alarms": 2, "share": 0.75},
                {"sensor": "a", "alarms": 2, "share": 0.25},
            ],
        }
    ]


def test_the_score_counts_steps_from_opened_until_before_closed(tmp_path):
    plan, table = write_plan(tmp_path), write_table(tmp_path, {"p1": BURST})
    score = cusumd_json("replay", plan, table, "--attacks", write_attacks(tmp_path, (1, 4)))[
        "score"
    ]
    assert score == {
        "s": 0.6875,
        "s_ttd": 0.75,
        "s_clf": 0.625,
        "found": 1,
        "false_alarm_steps": 1,
        "delays": [1],
    }


def test_attacks_outside_the_data_are_left_out_with_a_note_and_refused_if_alone(tmp_path):
    plan, table = write_plan(tmp_path), write_table(tmp_path, {"p1": BURST})
    result = replay(plan, table, attacks=write_attacks(tmp_path, (2, 3), (50, 60)))
    assert result.score.delays == [0]
    assert "left 1 attack out of the score" in result.notes[0]
    with pytest.raises(InputError, match=r"attacks\.csv: no attack covers a step"):
        replay(plan, table, attacks=write_attacks(tmp_path, (50, 60)))


def test_empty_repeated_and_huge_samples_leave_the_statistic_alone(tmp_path):
    table = write_table(tmp_path, {"p1": [2.5, 9, None, 1e200, 2.5]}, hours=[0, 0, 1, 2, 3])
    result = replay(write_plan(tmp_path), table)
    assert [alarm.statistic for alarm in result.alarms] == [4.0]
    assert result.samples == {"p1": 2}
    assert result.rejected["repeated"] == 1
    assert any(note.startswith("rejected") and "1 repeated" in note for note in result.notes)


def test_aggregate_judges_each_steps_mean_and_the_last_step_too(tmp_path):
    table = write_table(tmp_path, {"p1": [9, -9, 0, 0, 3, 5]}, hours=np.arange(6) / 2)
    attacks = write_attacks(tmp_path, (2, 2.5))
    result = cusumd_json("replay", write_plan(tmp_path), table, "--aggregate", "--attacks", attacks)
    assert result["samples"] == {"p1": 3}
    assert [(alarm["time"], alarm["statistic"]) for alarm in result["alarms"]] == [(iso(2), 3.5)]
    assert (result["score"]["s"], result["notes"]) == (1, [])


@pytest.mark.parametrize(
    ("gap", "words"), [(0.25, ("every 15m", "`aggregate=True`")), (3, ("every 3h", "longer"))]
)
def test_a_sampling_rate_unlike_the_step_gets_a_note(tmp_path, gap, words):
    table = write_table(tmp_path, {"p1": [0.1] * 9}, hours=np.arange(9) * gap)
    [note] = replay(write_plan(tmp_path), table).notes
    assert all(word in note for word in ("step is 1h", *words))


def test_jitter_and_gaps_are_not_another_rate(tmp_path):
    table = write_table(tmp_path, {"p1": [0.1] * 6}, hours=[0, 1.01, 1.99, 3, 30, 31])
    assert replay(write_plan(tmp_path), table).notes == []


def test_the_promise_covers_only_the_time_that_was_judged(tmp_path):
    plan = write_plan(tmp_path, "ab", predicted=promising(2.0))
    table = write_table(tmp_path, {"a": BURST * 6, "b": [0] * 12 + [None] * 36})
    assert replay(plan, table).promised_alarms == {"a": 4.0, "b": 1.0}
    assert "promises 5.0 alarms" in cusumd("replay", plan, table).stdout


def test_a_sensor_that_the_file_lacks_is_named_and_lacking_all_is_an_error(tmp_path):
    table = write_table(tmp_path, {"P1 ": BURST, "empty": [None] * 8, "other": BURST})
    result = replay(write_plan(tmp_path, ["p1", "p2", "empty"]), table)
    assert result.samples == {"p1": 8, "p2": 0, "empty": 0}
    assert "'p2', 'empty'" in result.notes[-1]
    for sensors in (["p2"], ["empty"]):
        message = cusumd_error("replay", write_plan(tmp_path, sensors), table)
        assert "data.csv: no samples of the plan's sensors" in message


def test_a_missing_observer_input_is_named_and_its_dependant_still_judged(tmp_path):
    observer = {"kind": "regression", "intercept": 0, "weights": [1, -1, 0, 0], "fallback_scale": 1}
    plan = write_plan(tmp_path, observer=observer)
    group = {"signals": ["p1", "pump"], "lead_seconds": 0, "centres": [0, 0], "spreads": [1, 1]}
    group |= {"products": [], "precision": np.eye(4).tolist()}
    plan.write_text(json.dumps(json.loads(plan.read_text()) | {"regressions": [group]}))

    explained = replay(plan, write_table(tmp_path, {"p1": [0, 1, 4, 4], "pump": [0, 1, 4, 4]}))
    assert (explained.alarms, explained.notes) == ([], [])
    alone = replay(plan, write_table(tmp_path, {"p1": [0, 1, 4, 4]}))
    assert alone.samples == {"p1": 4}
    assert len(alone.alarms) == 2
    assert "inputs 'pump'" in alone.notes[0]


def test_relearning_is_reported(tmp_path):
    observer = {"kind": "seasonal", "period": "day", "profile": [0], "weights": [1]}
    observer |= {"slots_a_day": 24, "lead_seconds": 0, "warm_up_spread": 1, "recent_weight": 0}
    plan = write_plan(tmp_path, observer=observer | {"relearn_after_seconds": 86400})
    result = replay(plan, write_table(tmp_path, {"p1": [0] * 48 + [9] * 48}))
    assert result.to_json()["relearning"] == [{"sensor": "p1", "time": iso(72)}]
    assert "'p1' at 2024-01-04 00:00" in result.notes[-1]


def test_a_plan_that_alarms_without_end_is_stopped_before_memory_runs_out(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "MOST_ALARMS", 5)
    with pytest.raises(InputError, match="'p1' alone raised 9 in 9 samples"):
        replay(write_plan(tmp_path), write_table(tmp_path, {"p1": [50] * 9}))


def test_the_function_takes_a_plan_reports_progress_and_prints_nothing(tmp_path, capsys):
    calls = []
    plan, table = load_plan(write_plan(tmp_path)), write_table(tmp_path, {"p1": BURST})
    assert len(replay(plan, table, progress=lambda *call: calls.append(call)).alarms) == 3
    assert calls[-2:] == [("Replaying", 0), ("Replaying", 1)]
    assert capsys.readouterr() == ("", "")


def test_csv_has_every_incident_and_alarm_with_names_as_text(tmp_path):
    name, path = "=1+1", tmp_path / "out.csv"
    replay(write_plan(tmp_path, [name]), write_table(tmp_path, {name: BURST}), csv=path)
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["kind"], row["opened"], row["time"], row["statistic"]) for row in rows] == [
        ("incident", iso(2), "", ""),
        ("incident", iso(7), "", ""),
        ("alarm", "", iso(2), "3.5"),
        ("alarm", "", iso(3), "3.5"),
        ("alarm", "", iso(7), "3.5"),
    ]
    assert {row["sensor"] for row in rows} == {"'=1+1"}


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"csv": "data.csv"}, "overwrite"),
        ({"report": "plan.json"}, "overwrite"),
        ({"report": "out", "csv": "out"}, "overwrite"),
        ({"report": "out.html", "csv": "nowhere/out.csv"}, "no folder"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_written(tmp_path, outputs, cause):
    plan, table = write_plan(tmp_path), write_table(tmp_path, {"p1": BURST})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        replay(plan, table, **{flag: tmp_path / name for flag, name in outputs.items()})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
