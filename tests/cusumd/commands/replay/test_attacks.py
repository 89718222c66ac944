"""Known attacks, from a file or from labels. A reading of 9 alarms, and a 0 closes its incident."""

import pandas as pd
import pytest

from cusumd._commands.replay.function import replay
from cusumd.detector.errors import InputError
from tests.support.processes import cusumd_json
from tests.support.replaying import START, iso, write_attacks, write_plan, write_table


def words(result):
    return " ".join(str(result).split())


def hours(result):
    return [((start - START) / 3600, (end - START) / 3600) for start, end in result.attacks]


def test_an_incident_that_is_always_open_finds_no_attack(tmp_path):
    # A reading of 0.5 adds nothing to the statistic, and takes nothing from the incident.
    readings = [0] * 6 + [9] + [0.5] * 93
    readings[42] = 9
    attacks = write_attacks(tmp_path, (20, 25), (40, 45), (60, 65))
    result = replay(write_plan(tmp_path), write_table(tmp_path, {"p1": readings}), attacks=attacks)

    printed = result.to_json()
    assert (printed["score"]["found"], printed["score"]["delays"]) == (3, [0, 0, 0])
    detection = printed["detection"]
    assert (detection["alarmed"], detection["paged"], detection["false_pages"]) == (1, 0, 1)
    assert [attack["hours_to_alarm"] for attack in detection["attacks"]] == [None, 2, None]
    assert printed["alarmed_share"] == 0.94
    assert detection["honest_alarmed_share"] == 76 / 82
    summary = words(result)
    assert summary.startswith("The plan does not fit this data.")
    assert "1 raised an alarm and 0 opened a page, beside 1 false page" in summary
    assert "open for 94.0% of the time" in summary
    assert "2 already open" in summary
    assert "Found" not in summary


def test_delays_are_in_hours_whatever_the_step(tmp_path):
    table = write_table(tmp_path, {"p1": [0, 0, 0, 9, 0]}, hours=[0, 0.25, 0.5, 0.75, 1])
    plan, report = write_plan(tmp_path, step_seconds=900), tmp_path / "report.html"
    result = replay(plan, table, attacks=write_attacks(tmp_path, (0.25, 1)), report=report)
    assert result.detection.attacks[0].hours_to_page == 0.5
    assert words(result).endswith("0.5 0.5")
    assert "Hours to a page" in report.read_text()


def test_an_attack_counts_only_on_its_sensor(tmp_path):
    table = write_table(tmp_path, {"a": [0, 9, 0, 0, 0, 0, 0, 9], "b": [0, 0, 0, 0, 9, 0, 0, 0]})
    attacks = write_attacks(tmp_path, (1, 2, "b"), (3, 4, " B"), (6, 7, ""))
    result = replay(write_plan(tmp_path, "ab"), table, attacks=attacks)
    assert [attack[2:] for attack in result.detection.attacks] == [
        ("b", None, None),
        ("b", 1, 1),
        (None, 1, 1),
    ]
    assert [(page.sensor, page.opened) for page in result.detection.false_pages] == [
        ("a", START + 3600)
    ]
    assert result.score.delays == [None, 1, 1]


def test_an_unwatched_sensor_is_missed_and_an_unknown_one_is_refused(tmp_path):
    plan, table = write_plan(tmp_path), write_table(tmp_path, {"p1": [0, 9], "flow": [0, 9]})
    result = replay(plan, table, attacks=write_attacks(tmp_path, (0, 1, "flow")))
    assert (result.detection.alarmed, result.rejected) == (0, {})
    assert "attacks on 'flow' count as missed" in result.notes[0]
    with pytest.raises(InputError, match=r"attacks\.csv: .* sensor 'p11'\. Did you mean 'p1'"):
        replay(plan, table, attacks=write_attacks(tmp_path, (0, 1, "p11")))


@pytest.mark.parametrize(
    ("honest", "attack"), [(0, 1), ("false", "TRUE"), (-999, 1), (None, 1), ("0.0", "1.0")]
)
@pytest.mark.parametrize("column", ["ATT_FLAG", "EVENT", "truth"])
def test_labels_score_as_the_same_attacks_in_a_file_do(tmp_path, honest, attack, column):
    marks = [attack if hour in (1, 2, 4, 7) else honest for hour in range(8)]
    plan = write_plan(tmp_path)
    table = write_table(tmp_path, {column: marks, "p1": [0, 0, 9, 0, 0, 9, 0, 9]})
    labelled = replay(plan, table, labels=column.lower())
    listed = replay(plan, table, attacks=write_attacks(tmp_path, (1, 2), (4, 4), (7, 7)))
    assert labelled.to_json() | {"notes": []} == listed.to_json()
    assert (labelled.detection.paged, len(labelled.detection.false_pages)) == (2, 1)
    assert any("-999" in note for note in labelled.notes) == (honest == -999)


def test_labels_from_the_command_line_and_from_a_frame(tmp_path):
    plan = write_plan(tmp_path)
    table = write_table(tmp_path, {"p1": [0, 9, 0], "attack": [False, True, False]})
    printed = cusumd_json("replay", plan, table, "--labels", "attack")
    assert printed["detection"]["paged"] == 1
    assert replay(plan, pd.read_csv(table), labels="attack").to_json() == printed


@pytest.mark.parametrize(
    "rows",
    [
        ["time,tag,value,label"]
        + [f"{iso(h)},{tag},0,{int(h in (1, 2) and tag == 'a')}" for h in range(4) for tag in "ab"],
        ["time,tag,value"]
        + [f"{iso(h)},label,{int(h in (1, 2))}" for h in range(4)]
        + [f"{iso(h + 0.1)},{tag},0" for h in range(4) for tag in "ab"],
    ],
    ids=["on each row", "as a tag"],
)
def test_labels_in_a_table_with_a_row_for_each_reading(tmp_path, rows):
    table = tmp_path / "long.csv"
    table.write_text("\n".join(rows))
    result = replay(write_plan(tmp_path, "ab"), table, labels="label")
    assert (hours(result), result.samples) == ([(1, 2)], {"a": 4, "b": 4})


def test_a_label_within_an_aggregated_step_counts_for_that_step(tmp_path):
    columns = {"p1": [0, 0, 0, 20, 0, 0], "attack": [0, 0, 0, 1, 0, 0]}
    table = write_table(tmp_path, columns, hours=[half / 2 for half in range(6)])
    result = replay(write_plan(tmp_path), table, labels="attack", aggregate=True)
    assert (result.detection.paged, result.detection.false_pages) == (1, [])


def test_labels_with_no_attack_make_every_page_false(tmp_path):
    table = write_table(tmp_path, {"p1": [0, 9, 0], "attack": [0, 0, 0]})
    result = replay(write_plan(tmp_path), table, labels="attack")
    assert (result.score, len(result.detection.false_pages)) == (None, 1)
    assert "no row is labelled as an attack" in words(result)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("P1", "reads 'P1' as a signal"),
        ("atack", "no column 'atack'. Did you mean 'attack'"),
        ("flow", r"column 'flow': 2\.5, at 2024-01-01 01:00, is not a label"),
        ("remark", "column 'remark': no cell is a label"),
    ],
)
def test_a_wrong_column_of_labels_is_refused(tmp_path, labels, message):
    columns = {"p1": [0, 1], "attack": [0, 1], "flow": [1, 2.5], "remark": ["fine", "fine"]}
    with pytest.raises(InputError, match=message):
        replay(write_plan(tmp_path), write_table(tmp_path, columns), labels=labels)


def test_attacks_and_labels_do_not_go_together(tmp_path):
    inputs = write_plan(tmp_path), write_table(tmp_path, {"p1": [0], "attack": [1]})
    with pytest.raises(InputError, match="Give only one"):
        replay(*inputs, labels="attack", attacks=write_attacks(tmp_path, (0, 0)))
