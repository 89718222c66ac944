import math
from itertools import pairwise

import pytest

from cusumd._commands.plan.function import plan
from cusumd._commands.sweep.function import sweep
from cusumd.detector.errors import InputError
from tests.support.processes import cusumd, cusumd_error, cusumd_json


@pytest.fixture
def game(two_peaks, tradeoff):
    return {"damage": two_peaks, "tradeoff": tradeoff}


def test_by_default_the_change_cost_rises_until_the_schedule_is_fixed(game):
    result = sweep(**game, false_alarm_cost=30, change_cost=1)
    assert 30 in [point.false_alarm_cost for point in result.false_alarm_costs]
    points = result.change_costs
    assert points[0].change_cost == 0
    assert all(a.loss <= b.loss and a.changes >= b.changes for a, b in pairwise(points))
    assert sum(point.changes > 0 for point in points) >= len(points) / 2
    assert (points[-1].loss, points[-1].changes) == (points[0].fixed_loss, 0)


def test_each_point_is_what_plan_finds(game):
    result = sweep(**game, false_alarm_costs=[40, 5], budgets=["1/day"], change_cost=2)
    assert not result.change_costs
    asked = [{"false_alarm_cost": 5}, {"false_alarm_cost": 40}, {"false_alarms": "1/day"}]
    for point, costs in zip(result.false_alarm_costs + result.budgets, asked, strict=True):
        planned = plan(**game, **costs, change_cost=2)
        assert (point.loss, point.fixed_loss) == (planned.loss, planned.fixed_loss)


def test_a_budget_is_swept_as_far_as_it_can_be_met(game):
    points = sweep(**game, false_alarms="0.5/day").budgets
    assert [point.false_alarm_budget for point in points] == [0.25, 0.375, 0.5, 0.75, 1, 2]
    assert all(point.false_alarms <= point.false_alarm_budget for point in points)


def test_progress_runs_from_0_to_1(game):
    shares = []
    sweep(**game, false_alarm_cost=30, progress=lambda task, done: shares.append(done))
    assert 0 == min(shares) < 0.7 < max(shares) <= 1


def test_the_picture_has_a_line_for_each_loss():
    result = sweep(method="paper", false_alarm_costs=[10, 100])
    (axes,) = result.plot().axes
    losses = [
        (p.fixed_loss, p.loss, p.real_fixed_loss, p.real_loss) for p in result.false_alarm_costs
    ]
    assert [tuple(line.get_ydata()) for line in axes.lines] == list(zip(*losses, strict=True))


def test_the_picture_leaves_out_change_costs_where_no_schedule_pays():
    result = sweep(damage=[1] * 24, false_alarm_cost=10)
    assert [point.change_cost for point in result.change_costs] == [0]
    (axes,) = result.plot().axes
    assert axes.lines[0].get_xdata().tolist() == [2.5, 5, 7.5, 10, 15, 20, 40]


def test_the_command_prints_a_table_or_json(two_peaks, tradeoff, tmp_path):
    options = ["sweep", "--damage", two_peaks, "--tradeoff", tradeoff, "--false-alarm-cost", 30]
    options += ["--change-costs", "0, 500"]
    assert [point["change_cost"] for point in cusumd_json(*options)["change_costs"]] == [0, 500]
    text = cusumd(*options, "--plot", tmp_path / "sweep.svg").stdout
    assert "At a change cost of 500, the schedule is the fixed threshold." in text
    assert (tmp_path / "sweep.svg").exists()
    assert "--change-costs" in cusumd_error(*options, "--change-costs", "1;2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give a budget"),
        ({"change_costs": [1]}, "give a budget"),
        ({"false_alarm_costs": [1, math.nan]}, "`false_alarm_costs`"),
        ({"budgets": ["often"]}, "`budgets='often'`"),
        ({"false_alarm_costs": range(201)}, "the limit is 200"),
    ],
)
def test_bad_lists_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep(**options)


def test_its_picture_may_not_replace_an_input(two_peaks):
    damage = two_peaks.rename(two_peaks.with_suffix(".svg"))
    with pytest.raises(InputError, match="named twice"):
        sweep(damage=damage, false_alarm_cost=1, plot=damage)


def test_its_points_make_a_frame(game):
    result = sweep(**game, false_alarm_costs=[5, 40], budgets=["1/day"])
    frame = result.to_frame("points")
    assert list(frame.swept) == ["false_alarm_cost"] * 2 + ["false_alarm_budget"]
    assert list(frame.loss) == [point.loss for point in result.false_alarm_costs + result.budgets]
