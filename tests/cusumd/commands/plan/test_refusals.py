"""Each mistake gets a message that names its cause, and nothing is written."""

import math
import sys

import pytest

from cusumd._commands.plan.function import plan
from cusumd.detector.errors import InputError
from tests.support.processes import cusumd_error
from tests.support.signals import fitted, meter

PRICE = {"false_alarm_cost": 10}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give a budget"),
        ({"false_alarms": "1/week", **PRICE}, "not both"),
        ({"false_alarms": "1/week", "pages": "1/week"}, "`false_alarms` or `pages`, not both"),
        ({"pages": "0/week"}, "`pages='0/week'`: this budget is impossible"),
        ({"pages": "1/week", "method": "paper"}, "the paper's game has no incidents"),
        ({"shift": "20%", **PRICE}, "share of the mean reading, which is not known"),
        ({"false_alarms": "0/week"}, "impossible"),
        *(({"false_alarms": rate}, "`false_alarms") for rate in ("1", "-1/day", "nan/day", "1/x")),
        *(({"false_alarm_cost": c}, "`false_alarm_cost`") for c in (-1, math.nan, math.inf)),
        ({"change_cost": -1, **PRICE}, "`change_cost`"),
        ({"alpha": math.nan, **PRICE}, "`alpha`"),
        ({"shift": 1e-9, **PRICE}, "Plan against one from 0.01"),
        ({"shift": [], **PRICE}, "at least one `shift`"),
        ({"sides": "upp", **PRICE}, "must be 'up', 'down'"),
        ({"period": "month", **PRICE}, "`period`"),
        ({"step": "7h", **PRICE}, "step of 7h doesn't divide a day"),
        ({"step": "3d", **PRICE}, "step of 3d doesn't divide a day"),
        ({"step": "0.000001s", **PRICE}, "whole seconds"),
        ({"step": "soon", **PRICE}, "`step`"),
        ({"step": "1s", **PRICE}, "limit"),
        ({"step": "1s", "method": "paper", **PRICE}, "limit"),
        ({"timezone": "Europe/Roma", **PRICE}, "Europe/Rome"),
        ({"sensor": "", **PRICE}, "`sensor="),
        ({"horizon": "finite", **PRICE}, "needs `method='paper'`"),
        ({"basis": "history", **PRICE}, "needs a `model`"),
        ({"method": "paper", "basis": "history", **PRICE}, "needs `method='cusum'`"),
        ({"method": "paper", "shift": [1, 2], **PRICE}, "one attack size"),
        ({"plot": "picture.bmp", **PRICE}, ".png, .svg or .pdf"),
        ({"damage": "missing.csv", **PRICE}, "missing.csv"),
    ],
)
def test_bad_options(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan(**options, output=tmp_path / "plan.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensor": "flwo"}, "Did you mean 'flow'"),
        ({"timezone": "UTC"}, "Calibrate with `timezone='UTC'`"),
        ({"tradeoff": "tradeoff.csv"}, "not both"),
    ],
)
def test_options_that_contradict_the_model(model, options, message):
    with pytest.raises(InputError, match=message):
        plan(model=model, **options, **PRICE)


def test_only_white_noise_may_change_its_step(model):
    result = plan(model=model, step="1h", fixed=True, **PRICE)
    assert result.plan.step_seconds == 3600
    assert "calibrate with `step='1h'`" in result.notes[0]
    with pytest.raises(InputError, match="Calibrate with `step='2h'`"):
        plan(model=fitted(*meter(28)), step="2h", **PRICE)


def test_an_output_may_not_replace_an_input(model):
    with pytest.raises(InputError, match="named twice"):
        plan(model=model, output=model, **PRICE)


@pytest.mark.slow
def test_an_attack_too_large_to_miss_can_be_planned():
    assert plan(method="paper", shift=1000, **PRICE).to_json()["real_chart"]["worst_damage"] == 1


def test_a_sensor_that_ignores_the_clock_may_change_its_zone(model):
    made = plan(model=model, sensor="level", step="30m", timezone="UTC", fixed=True, **PRICE).plan
    assert made.timezone == "UTC"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"false_alarms": "1/year"}, "impossible"),
        ({"method": "cusum", **PRICE}, "input of `method='paper'`"),
        ({"shift": [1, 2], **PRICE}, "one attack size"),
    ],
)
def test_options_that_contradict_the_tradeoff(tradeoff, options, message):
    with pytest.raises(InputError, match=message):
        plan(tradeoff=tradeoff, **options)


def test_a_tradeoff_that_cannot_give_a_plan(table, tradeoff, tmp_path):
    options = {"output": tmp_path / "plan.json", **PRICE}
    with pytest.raises(InputError, match="'threshold' column"):
        plan(tradeoff=table("bare.csv", delay=[0], false_alarm_rate=[1]), **options)
    with pytest.raises(InputError, match=r"7 steps .* don't make a day"):
        plan(tradeoff=tradeoff, damage=table("damage.csv", damage=[1] * 7), **options)


def test_a_picture_without_matplotlib_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"cusumd\[plot\]"):
        plan(plot=tmp_path / "plan.png", **PRICE)


def test_the_command_exits_2_with_the_place(table):
    damage = table("damage.csv", damage=[1, -2])
    assert "line 3" in cusumd_error("plan", "--damage", damage, "--false-alarms", "1/week")
