import re
import subprocess
import sys

import numpy as np
import pytest

from cusumd._commands.replay import report as report_module
from cusumd._commands.replay.function import replay
from cusumd._commands.replay.trace import Levels
from tests.support.browser import assert_legible
from tests.support.replaying import START, promising, write_attacks, write_plan, write_table

AWKWARD_NAMES = ['</svg><img src="x">', "a&amp;b <i>'", "Überlauf_" + "N" * 70]


def test_a_year_of_fifty_sensors_is_legible_and_names_stay_text(tmp_path):
    names = [*AWKWARD_NAMES, *(f"p{number}" for number in range(47))]
    values = np.random.default_rng(2).normal(size=(50, 365 * 4)).round(2)
    values[:3, 700:760] += 3
    plan = write_plan(tmp_path, names, step_seconds=6 * 3600, predicted=promising(0.07))
    hours = np.arange(365 * 4) * 6
    table = write_table(tmp_path, dict(zip(names, values, strict=True)), hours=hours)
    report = tmp_path / "report.html"

    result = replay(plan, table, attacks=write_attacks(tmp_path, (4200, 4554)), report=report)

    seen = assert_legible(report)
    # This chart alarms once in 59 samples of noise, which is the 0.07 a day that it promises.
    assert seen["headings"][0] == "The plan still fits this data."
    assert seen["headings"][1:] == ["What it found", "Events", "Known attacks", "Sensors"]
    assert f"{len(result.alarms):,} alarms in" in seen["text"]
    assert all(f"{name}: " in seen["text"] for name in names)
    assert seen["charts"] > 100
    assert report.stat().st_size < 2_000_000


@pytest.mark.parametrize("values", [[9], [0, 0, 0], [1e90, None, -1e90]])
@pytest.mark.parametrize("aggregate", [False, True])
def test_tiny_flat_and_huge_data_can_be_drawn(tmp_path, values, aggregate):
    plan = write_plan(tmp_path, ["p1", "absent"], thresholds=[{"from": "00:00", "value": 0}])
    table = write_table(tmp_path, {"p1": values}, hours=np.arange(len(values)) + 0.5)
    replay(plan, table, aggregate=aggregate, report=tmp_path / "report.html")
    drawn = (tmp_path / "report.html").read_text().partition("<body>")[2]
    assert "<path" in drawn
    assert "nan" not in drawn


def test_the_report_needs_neither_matplotlib_nor_scipy(tmp_path):
    code = (
        "import sys; sys.modules.update(matplotlib=None, scipy=None)\n"
        "from cusumd._cli import main; main()"
    )
    arguments = [write_plan(tmp_path), write_table(tmp_path, {"p1": [0, 4, 0]})]
    command = [sys.executable, "-c", code, "replay", *arguments, "--report", tmp_path / "r.html"]
    subprocess.run(command, check=True, capture_output=True)
    assert "1 alarm in 1 incident." in (tmp_path / "r.html").read_text()


def test_levels_are_the_statistic_over_the_threshold_with_alarms_capped(tmp_path):
    table = write_table(tmp_path, {"p1": [3, 1.5, 4.5, -1, 99]}, hours=[0, 1, 2, 5, 6])
    run = replay(write_plan(tmp_path, mean=1), table)._run
    levels = Levels.of_run(run)
    times, heights, expected = (column.tolist() for column in levels.of("p1"))
    assert times == [START + 3600 * hour for hour in (0, 1, 2, 5, 6)]
    assert (heights, expected) == ([0.5, 0.5, 1.5, 0.5, 2], [1] * 5)


def test_one_timeline_has_a_lane_for_each_sensor_and_one_for_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(report_module, "_SENSORS_DRAWN", 2)
    columns = {"a": [0, 9, 9, 0, 0], "b": [0, 0, 0, 9, 0], "c": [9, 0, 0, 0, 0], "d": [0] * 5}
    report = tmp_path / "report.html"
    replay(write_plan(tmp_path, "abcd"), write_table(tmp_path, columns), report=report)
    [timeline] = re.findall(r'class="timeline">(.*?)</figure>', report.read_text())
    assert re.findall(r'<li title="(.*?)"', timeline) == ["a", "b", "2 others"]
    boxes = re.findall(r"M(\d+) ([\d.]+)H(\d+)", timeline)
    # Four hours fill a grid 2000 wide, and three lanes one 500 high.
    drawn = [
        (int(left) / 500, int(right) / 500, float(top) * 3 // 500) for left, top, right in boxes
    ]
    assert drawn == [(1, 3, 0), (3, 4, 1), (0, 1, 2)]
