"""What a person reads and sees."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

from cusumd._cli import cli
from cusumd._commands.plan.function import plan
from cusumd._wording import figure


def summary(*arguments):
    result = CliRunner().invoke(cli, ["plan", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def row(text, title):
    return re.search(rf"^{title} +(.*)$", text, re.MULTILINE)[1].split()


def test_it_speaks_in_weeks_minutes_and_times_of_day(table):
    damage = table("damage.csv", damage=[1, 1, 10, 1])
    tradeoff = table("t.csv", delay=[0, 1], false_alarm_rate=[0.5, 0.25], threshold=[1, 2])
    text = summary("--damage", damage, "--tradeoff", tradeoff, "--false-alarm-cost", 3)
    # A delay of 1 throughout loses 3 + 11. Strict at 06:00 and 12:00, it is 4.5 + 10, so no gain.
    assert row(text, "Loss") == ["14", "14"]
    assert row(text, "False alarms a week") == ["7", "7"]
    assert row(text, "Attacker's best time") == ["06:00", "06:00"]
    assert row(text, "Minutes to detect then") == ["360", "360"]
    assert "A schedule gains nothing" in text
    assert "can hide 0.5 for ever" in text


def test_it_gives_the_saving_and_the_price_that_a_budget_implies(two_peaks, tradeoff):
    result = plan(damage=two_peaks, tradeoff=tradeoff, false_alarms="1/day")
    text = " ".join(
        summary("--damage", two_peaks, "--tradeoff", tradeoff, "--false-alarms", "1/day").split()
    )
    assert f"saves {1 - result.loss / result.fixed_loss:.1%}" in text
    assert f"implies a price of {figure(result.false_alarm_cost)}" in text


def test_it_sets_the_real_chart_beside_the_game(two_peaks):
    text = summary("--damage", two_peaks, "--method", "paper", "--false-alarm-cost", 100)
    assert len(row(text, "Loss")) == 4
    assert "On the real chart it gains nothing" in " ".join(text.split())


def test_hours_that_are_alike_share_a_row_and_the_first_is_the_worst():
    text = summary("--false-alarms", "1/week")
    assert re.findall(r"^\d\d:\d\d", text, re.MULTILINE) == ["00:00"]
    assert row(text, "Attacker's best time") == ["00:00", "00:00"]


def test_it_stays_short_for_many_sensors_and_steps(tradeoff):
    sensors = [word for index in range(100) for word in ("--sensor", f"p{index}")]
    options = ["--tradeoff", tradeoff, "--step", "1m", "--false-alarm-cost", 1, "--fixed"]
    lines = summary(*sensors, *options).splitlines()
    assert len(lines) < 65
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (100, "100"), (12345.6, "12,346"), (0.012349, "0.01235"), (3e-7, "3e-07")],
)
def test_figures_are_short(value, text):
    assert figure(value) == text


def test_the_picture_shows_the_plan_over_the_damage(two_peaks):
    result = plan(damage=two_peaks, method="paper", false_alarm_cost=100)
    damage_axes, threshold_axes = result.plot().axes
    assert (
        damage_axes.patches[0].get_data().values.tolist()
        == np.loadtxt(two_peaks, skiprows=1).tolist()
    )
    drawn = [patch.get_data().values.tolist() for patch in threshold_axes.patches]
    plans = (result.plan, result.fixed_plan)
    assert drawn == [made.settings("sensor").threshold.tolist() for made in plans]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_any_name_can_be_drawn(tradeoff, tmp_path, suffix, start):
    path = tmp_path / f"plan.{suffix}"
    plan(tradeoff=tradeoff, sensor=[r"$\oops$", "泵 1"], false_alarm_cost=1, plot=path)
    assert path.read_bytes().startswith(start)
