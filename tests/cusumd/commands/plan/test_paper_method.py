"""The game through the command's options."""

import numpy as np
import pytest

from cusumd._commands.plan.function import plan
from cusumd.planner import gaussian
from cusumd.planner.game import Game
from cusumd.planner.problem.targets import Target
from tests.support.game import attack, every_outcome
from tests.support.paths import ROOT
from tests.support.processes import cusumd_json

EXAMPLE = ROOT / "examples" / "paper"
CASE_STUDY = {
    "damage": EXAMPLE / "substitute-demand.csv",
    "tradeoff": EXAMPLE / "substitute-tradeoff.csv",
    "alpha": 2,
    "horizon": "finite",
}


@pytest.mark.parametrize("horizon", ["finite", "periodic"])
def test_the_command_solves_a_game_of_any_number_of_rows(table, horizon):
    damage, delays, rates = np.array([1, 0, 9, 8, 1, 0.5, 2]), [0, 2, 9], [0.9, 0.3, 0.05]
    result = cusumd_json(
        *("plan", "--damage", table("damage.csv", damage=damage), "--alpha", 2),
        *("--tradeoff", table("tradeoff.csv", delay=delays, false_alarm_rate=rates)),
        *("--false-alarm-cost", 5, "--change-cost", 0.5, "--horizon", horizon),
    )
    game = Game(2 * damage, np.array([delays]), np.array(rates), horizon == "periodic")
    weights = np.array([5, 0.5, 1])
    assert result["loss"] == pytest.approx((weights @ every_outcome([game])).min())
    assert result["fixed_loss"] == pytest.approx(
        (weights @ every_outcome([game], fixed=True)).min()
    )
    assert result["loss"] < result["fixed_loss"]
    parts = [result["false_alarms"], result["changes"], result["worst_damage"]]
    assert result["loss"] == pytest.approx(weights @ parts)
    _, done = attack(game.damage, result["delays"], result["worst_start"], game.periodic)
    assert done == pytest.approx(result["worst_damage"])


def test_a_tradeoff_gives_a_plan_only_with_its_thresholds(two_peaks, tradeoff):
    result = plan(damage=two_peaks, tradeoff=tradeoff, false_alarm_cost=30, change_cost=1)
    assert result.changes > 0
    assert (2 * result.plan.settings("sensor").threshold).tolist() == result.delays
    assert result.plan.sensors["sensor"].predicted.basis == "tradeoff"
    assert "real_chart" not in result.to_json()
    assert plan(**CASE_STUDY, false_alarm_cost=8).plan is None


def test_the_keys_hold_the_games_claim_and_the_plan_holds_the_truth(two_peaks):
    result = plan(damage=two_peaks, method="paper", sides="up", false_alarm_cost=100, change_cost=1)
    damage = np.array(result.plan.sensors["sensor"].threat.damage)
    target = Target("sensor", damage, np.ones((1, 24)), np.ones(1), np.full(24, 0.5), "up")
    truth = gaussian.evaluate(target, result.plan.settings("sensor").threshold)
    real = result.to_json()["real_chart"]
    assert real["loss"] == result.plan.predicted.loss
    assert real["loss"] == pytest.approx(
        100 * truth.false_alarms + truth.changes + truth.worst_damage
    )
    assert result.loss < result.fixed_loss
    assert real["loss"] > real["fixed_loss"] == pytest.approx(103.95, rel=0.01)


def test_a_budget_that_the_real_chart_breaks_is_pointed_out(two_peaks):
    result = plan(damage=two_peaks, method="paper", false_alarms="1/week")
    assert result.false_alarms <= 1 / 7 < result.to_json()["real_chart"]["false_alarms"]
    assert any("breaks the budget" in note for note in result.notes)


def test_each_attack_size_has_its_own_delay_under_a_fixed_threshold():
    result = plan(method="paper", shift=[1, "2:3"], false_alarm_cost=50, fixed=True)
    small, large = np.ceil(np.mean(result.plan.sensors["sensor"].predicted.delay, axis=1))
    assert result.delays == [small] * 24
    assert large < small
    assert result.worst_damage == max(small + 1, 3 * (large + 1))


def test_the_case_study_gives_the_figures_in_the_docs():
    text = (EXAMPLE.parents[1] / "docs" / "method-game.md").read_text()
    assert f"{plan(**CASE_STUDY, false_alarm_cost=7, fixed=True).loss:.2f}" == "148.86"
    assert f"{plan(**CASE_STUDY, false_alarm_cost=8, fixed=True).loss:.2f}" in text
    assert f"{plan(**CASE_STUDY, false_alarm_cost=8, change_cost=10).loss:.2f}" in text
