"""Plans with limits, charts that adapt, and working hours."""

import numpy as np
import pytest
from scipy.stats import norm

from cusumd import InputError, replay, simulate
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.engines.clean_readings import clean_readings
from cusumd.simulator.experiment.scenario import Scenario
from cusumd.simulator.study.preparation import prepare_experiment
from tests.support.simulating import (
    MONDAY,
    as_plan,
    chart,
    entries,
    limit,
    river,
    several_charts,
    write_history,
)

QUICK = {"runs": 3, "seed": 1, "start": "03:00", "duration": "6h"}
HOURS = {"hours": "08:00-17:00", "out_of_hours_cost": 5}


def test_a_chart_that_backs_off_pages_as_in_a_replay_and_is_named(tmp_path):
    plan = as_plan(several_charts(limit(4.0), format=3))
    values = np.random.default_rng(1).standard_normal(24 * 60).clip(-3, 3)
    calm = simulate(plan, background=write_history(tmp_path / "calm.csv", p1=values), **QUICK)
    assert calm.backed_off.mean == 0
    assert "No chart had to back off." in str(calm)

    values[48::48] = 9
    history = write_history(tmp_path / "spiky.csv", p1=values)
    result, pages = simulate(plan, background=history, **QUICK), replay(plan, history).incidents
    assert 2 < len(pages) < 15  # of 29 spikes
    assert result.pages.mean * 59 == pytest.approx(len(pages))
    assert result.backed_off.mean > 0.5
    assert "Charts on p1 paged above their share and backed off" in str(result).replace("'", "")


def test_a_plan_that_does_not_adapt_has_no_such_figure():
    result = simulate(as_plan(several_charts(limit(4.0, adapt=None), format=3)), **QUICK)
    assert result.to_json()["backed_off"] is None
    assert "back off" not in str(result)


def test_the_models_noise_wanders_about_its_usual_level_within_every_scale():
    experiment = simulate(as_plan(river(1)[0]), **QUICK)._study.experiment
    readings = clean_readings(experiment, experiment.grids[0], range(3)).values[:, 0]
    assert readings == pytest.approx(300, abs=3)
    for hours in (1, 4):
        changes = readings[hours:] - readings[:-hours]
        assert 0.5 < changes.std() / (0.05 * hours**0.5) < 1.1


@pytest.mark.parametrize("attack", ["surge", "stealthy-bias", "geometric"])
@pytest.mark.parametrize("further", [[], [chart(1e6)]])
def test_an_insider_takes_all_that_is_under_a_limit_at_every_step(attack, further):
    plan = as_plan(
        several_charts(limit(4.0, adapt=None, scale=1e-3, drift=1e3), *further, format=3)
    )
    result = simulate(plan, attack=attack, **QUICK)
    assert result.missed.mean == 1
    assert result.injected.mean == pytest.approx(6 * 1.004, abs=0.01)


def test_working_hours_weigh_the_false_pages_and_the_loss(tmp_path):
    data = several_charts(limit(4.0, adapt=None), format=3, working_hours=HOURS)
    data["sensors"]["p1"]["predicted"] = data["sensors"]["p1"]["predicted"] | {
        "out_of_hours_share": 0.25
    }
    values = np.zeros(24 * 21)
    values[[24 * 3 + 8, 24 * 6 + 16, 24 * 9 + 17]] = 9
    assert MONDAY.hour == 0
    history = write_history(tmp_path / "h.csv", p1=values)
    result = simulate(as_plan(data), background=history, shift=9, false_alarm_cost=20, **QUICK)
    assert (result.pages.mean, result.weighted_pages.mean) == pytest.approx((3 / 20, 7 / 20))
    assert result.weighted_pages.predicted == pytest.approx(0.1 * 2)
    assert result.loss.mean == pytest.approx(1 + 7)


@pytest.mark.parametrize("cumulative", [False, True])
def test_the_fixed_baseline_has_as_many_weighted_false_alarms_as_the_schedule(cumulative):
    schedule = chart(0, 0.5, cumulative=cumulative) | {"thresholds": entries(h8=1.0, h17=2.5)}
    data = several_charts(schedule, format=3, working_hours=HOURS)
    del data["sensors"]["p1"]["predicted"]
    result = simulate(as_plan(data), **QUICK | {"runs": 1000})
    (fixed,) = result.comparisons
    assert fixed.weighted_alarms.mean == pytest.approx(result.weighted_alarms.mean, rel=0.05)
    assert fixed.false_alarms.mean < 0.7 * result.false_alarms.mean
    if not cumulative:
        weighted = 2 * (9 * norm.sf(1.5) + 5 * 15 * norm.sf(3.0))
        assert result.weighted_alarms.mean == pytest.approx(weighted, rel=0.05)


def test_a_slow_default_experiment_has_fewer_starts_unless_they_or_the_runs_are_given():
    plan = as_plan(river(1)[0])

    def size(**options):
        scenario = Scenario(shift=[1, 2, 4, 8, 16, 32, 64, 128], duration="20d", **options)
        experiment, notes = prepare_experiment(plan, scenario, ATTACKS["bias"], None, live=False)
        return len(experiment.grids[0].starts), bool(notes)

    assert size() == (6, True)
    assert size(runs=5) == size(start=[f"{hour}:00" for hour in range(24)]) == (24, False)


def test_no_schedule_is_optimised_for_a_chart_on_which_a_lie_fades():
    with pytest.raises(InputError, match="only for a chart on which a lie lasts"):
        simulate(as_plan(river(1)[0]), compare="optimised", **QUICK)
