"""`simulate --network`, on a cistern whose harm can be worked out by hand."""

import re

import msgspec
import numpy as np
import pytest

import cusumd
from cusumd.simulator.closed_loop import live
from cusumd.simulator.hydraulics.epanet.codes import LinkState
from cusumd.simulator.hydraulics.simulation import Simulation
from cusumd.simulator.live import player
from tests.support.browser import assert_legible
from tests.support.daemon import Daemon
from tests.support.networks import HILLSIDE, cistern, level_plan
from tests.support.processes import cusumd_json
from tests.support.simulating import as_plan, plan_data

DEAF = level_plan("L_T")


@pytest.fixture
def simulate(tmp_path):
    """At 06:00 the level is 3 m and rising: 12 h from the rim, or 18 h from the floor."""
    usual = {
        "network": cistern(tmp_path),
        "demand_noise": 0,
        "start": "06:00",
        "runs": 1,
        "seed": 1,
    }
    return lambda plan=DEAF, **options: cusumd.simulate(plan, **usual | options)


def pin_low(step):
    return np.ones_like(step.readings)


@pytest.mark.parametrize(
    ("options", "unserved", "spilled"),
    [
        ({"shift": "5m"}, 6 * 36, 0),
        ({"shift": "500cm", "direction": "down"}, 0, 12 * 36),
        ({"shift": "-5m"}, 0, 12 * 36),
        ({"shift": "0.5m"}, 0, 0),
        # In the tenth step the level is 3.375 m and the lie 0.625 m, so the valve shuts at 2.25 h.
        ({"shift": "5m", "ease": "20h"}, (24 - 2.25 - 3.375 * 6) * 36, 0),
        ({"attack": "ramp", "shift": "-0.2m/h"}, 0, 12 * 36),
        ({"attack": "scaling", "shift": "-50%"}, 0, 12 * 36),
        ({"attack": "frozen"}, 0, 12 * 36),
        ({"attack": "frozen", "start": "18:00"}, 6 * 36, 0),
        ({"attack": "dropout"}, 0, 12 * 36),
        ({"attack": pin_low}, 0, 12 * 36),
    ],
)
def test_a_day_of_an_unseen_attack(simulate, options, unserved, spilled):
    result = simulate(duration="24h", **options)
    assert (result.unserved.mean, result.spilled.mean) == pytest.approx((unserved, spilled), abs=1)
    assert result.worst_damage.mean == pytest.approx(unserved + spilled, abs=1)
    assert (result.too_late.mean, result.missed.mean) == (unserved + spilled > 0, 1)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"shift": "1m..4m"}, [1, 2, 4]),
        ({"shift": "50..200cm", "direction": "down"}, [-0.5, -1, -2]),
        ({"shift": "-4m..-100cm"}, [-1, -2, -4]),
        ({"shift": "20%..40%"}, [0.5, 1]),
        ({"shift": "1..2cm/h", "attack": "ramp"}, [0.02, 0.04]),
    ],
)
def test_a_range_is_tried_at_sizes_that_double(simulate, options, sizes):
    result = simulate(duration="2h", **options)
    assert result.to_json()["sensors"]["L_T"]["sizes"] == pytest.approx(sizes)


def test_restarting_in_another_solution_is_noted_and_is_no_harm(simulate, tmp_path, monkeypatch):
    """The tank stays level. With its valve shut, it would run dry in 12 h with no lie at all."""
    path = cistern(tmp_path, "[STATUS]\nV 10\n[CONTROLS]\nLINK V CLOSED IF NODE T ABOVE 4")
    assert not simulate(network=path, shift="1cm", duration="1d").notes
    save, shut = Simulation.save, [LinkState(False, None)]
    monkeypatch.setattr(Simulation, "save", lambda self: save(self)._replace(links=shut))
    result = simulate(network=path, shift="1cm", duration="1d")
    assert result.unserved.mean == pytest.approx(0, abs=0.1)
    assert "restarted in another one for 1 of 1 attacks" in result.notes[0]


def test_a_replay_reports_yesterdays_readings(simulate):
    def check(step):
        seen.append((step.before()[0], step.earlier()[0], step.readings[0]))
        return step.readings

    seen = []
    simulate(attack=check, duration="30h")
    before, earlier, now = np.transpose(seen)
    assert before == pytest.approx(3 - 1 / 24, abs=0.08)
    assert earlier == pytest.approx(now, abs=0.13)
    assert list(earlier[:24]) == list(earlier[96:]) != list(now[:24])


def test_the_attack_ends_at_the_first_page(simulate):
    # The reading falls 1/3 m an hour, and 1/2 once the tank is full at 12 h. It is -4 m at 18 h.
    result = simulate(level_plan("L_T", low=-4.06, high=9), attack="ramp", shift="-0.5m/h")
    assert (result.delay.mean, result.named.mean, result.missed.mean) == (72, 1, 0)
    assert result.spilled.mean == pytest.approx((73 / 4 - 12) * 36, abs=1)
    assert "too late for 1 of 1" in str(result)


@pytest.mark.parametrize("attack", ["surge", "stealthy-bias", "geometric"])
def test_an_insider_does_harm_and_never_pages(simulate, attack):
    result = simulate(level_plan("L_T", low=1, high=5), attack=attack, direction="down")
    assert (result.missed.mean, result.too_late.mean) == (1, 1)
    assert result.spilled.mean == pytest.approx(12 * 36, abs=1)


def test_a_best_response_picks_the_most_harmful_start(simulate):
    starts = ["03:00", "12:00", "20:00"]
    result = simulate(attack="best-response", shift="-5m", start=starts, duration="12h")
    assert (result.worst_start, round(result.spilled.mean)) == (48, 6 * 36)


def test_a_weekly_plan_on_hourly_steps_starts_on_the_right_day(simulate, tmp_path):
    """This network starts at 06:00 on Monday, and its plan is strict only on Wednesdays."""
    thresholds = [{"from": "Wed 00:00", "value": 0}, {"from": "Thu 00:00", "value": 1e6}]
    data = plan_data("L_T", "Asia/Tokyo", mean=3, drift=2, thresholds=thresholds)
    path = cistern(tmp_path, times="Start ClockTime 6 AM")
    result = simulate(
        as_plan(data | {"period": "week"}), network=path, shift="-9m", start="Tue 06:00"
    )
    assert result.delay.mean == 18
    assert result.spilled.mean == pytest.approx(36, abs=1)


def test_an_attack_inside_a_false_incident_cannot_page(simulate):
    result = simulate(level_plan("L_T", low=3.5, high=9), shift="-5m", duration="1d")
    assert (result.missed.mean, result.too_late.mean) == (1, 1)
    assert "1 began inside a false incident" in str(result)
    assert "100% of all the harm" in " ".join(str(result).split())


def test_false_pages_count_incidents_on_the_clean_days(simulate):
    result = simulate(level_plan("L_T", low=-9, high=3.7), shift="5m", runs=2)
    assert result.pages.mean == 1
    assert result.false_alarms.mean == pytest.approx(14.4, abs=1.2)  # 3.6 h above 3.7 m


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_plans_meet_the_same_days_on_any_workers(simulate, workers):
    plan = level_plan("L_T", low=-2, high=9)
    options = {
        "attack": "ramp",
        "shift": "-0.3m/h",
        "demand_noise": 0.1,
        "runs": 3,
        "duration": "1d",
    }
    result = simulate(plan, compare=[plan, DEAF], workers=workers, **options)
    assert {"unserved", "too_late"} < set(result.to_frame("figures").measure)
    same, deaf = result.to_json()["comparisons"]
    assert same["spilled"] == result.spilled.to_json()
    assert result.spilled.low < result.spilled.mean < result.spilled.high
    assert deaf["spilled"]["mean"] == simulate(**options).spilled.mean
    assert deaf["difference"]["spilled"]["mean"] == pytest.approx(
        result.spilled.mean - deaf["spilled"]["mean"]
    )


def test_the_worst_attack_is_never_reported_below_the_average(simulate):
    options = {"start": ["06:00", "07:00", "08:00"], "demand_noise": 0.3, "runs": 2}
    for seed in range(4):
        result = simulate(shift="-5m", duration="1d", seed=seed, **options)
        assert result.worst_damage.high >= result.worst_damage.mean >= result.spilled.mean - 1e-9


def test_seeing_no_harm_in_few_runs_proves_little(simulate):
    result = simulate(level_plan("L_T", low=1, high=5), shift="5m", runs=4)
    assert (result.too_late.mean, result.too_late.high) == (0, pytest.approx(1 - 0.025**0.25))
    assert result.unserved.high > 0


@pytest.mark.slow
def test_a_plan_from_a_table_meets_its_own_lie_beside_a_fixed_threshold(tmp_path):
    path, report = cistern(tmp_path), tmp_path / "report.html"
    cusumd.harm(path, offset=-5, days=1, demand_noise=0, output=tmp_path / "harm.csv")
    plan = cusumd.plan(
        damage=tmp_path / "harm.csv", shift=1, sides="down", step="1h", false_alarms="1/week"
    ).plan
    # The plan is for residuals, so tell it the usual level.
    sensor = msgspec.structs.replace(plan.sensors["L_T"], mean=3, scale=4)
    msgspec.structs.replace(plan, sensors={"L_T": sensor}).save(tmp_path / "plan.json")
    result = cusumd_json(
        "simulate",
        tmp_path / "plan.json",
        "--network",
        path,
        "--runs",
        2,
        "--seed",
        1,
        "--report",
        report,
    )
    assert result["sensors"]["L_T"]["sizes"] == [-5]
    (fixed,) = result["comparisons"]
    assert fixed["name"] == "fixed"
    for figures in (result, fixed, fixed["difference"]):
        for key in ("unserved", "spilled", "too_late"):
            assert figures[key]["low"] <= figures[key]["mean"] <= figures[key]["high"]
    text = assert_legible(report)["text"]
    assert all(
        word in text for word in ("reported", "true", "A page is", "spilled", "Flow through")
    )
    worst = re.search(r"It does ([\d,.]+) m³", text)[1]
    assert re.search(rf"Worst harm, m³\s.*\s{worst}\s", text)
    assert float(worst.replace(",", "")) == pytest.approx(result["worst_damage"]["mean"], rel=1e-3)
    assert re.search(r"All attacks that did over 10 m³ of harm\s+[\d.]+%", text)
    assert re.search(r"Mean time to a page\s.*\d h", text)


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        (level_plan("p1"), {}, "has no signal 'p1'"),
        (level_plan("F_Main"), {}, "watches none of the levels"),
        (level_plan("L_Town", "F_Main"), {"sensor": "F_Main"}, "not a tank level"),
        (level_plan("L_Town"), {"sensor": "L_Hill"}, "the plan has no sensor 'L_Hill'"),
        (level_plan("L_Town"), {"shift": "2cm/h"}, "needs `attack='ramp'`"),
        (level_plan("L_Town"), {"shift": "2L/s"}, "not a length"),
        (level_plan("L_Town"), {"shift": "-2m", "direction": "up"}, "disagree"),
        (level_plan("L_Town"), {"shift": "2m", "attack": "frozen"}, "has no size"),
        (level_plan("L_Town"), {"shift": "4m..1m"}, "upside down"),
        (level_plan("L_Town"), {"shift": "-1m..1m"}, "the same sign"),
        (level_plan("L_Town"), {"shift": "1m.."}, "two sizes"),
        (level_plan("L_Town"), {"shift": "1m:2"}, "takes no scale"),
        (level_plan("L_Town"), {"shift": "1m..2m/h"}, "two lengths, or of two rates"),
        (level_plan("L_Town"), {"conceal": "L_Twon"}, "`conceal`: .* no signal 'L_Twon'"),
        (level_plan("L_Town"), {"ease": "1h", "attack": "frozen"}, "`ease` is for the attacks"),
        (level_plan("L_Town"), {"hold": "1h"}, "`hold` needs `background`"),
        (level_plan("L_Town"), {"runs": 10**6}, "the limit for a network"),
        (level_plan("L_Town"), {"compare": level_plan("L_Hill")}, "no sensor 'L_Town'"),
        (as_plan(plan_data("L_Town", step_seconds=0.5)), {}, "whole seconds"),
    ],
)
def test_mistakes_are_named(plan, options, message):
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.simulate(plan, network=HILLSIDE, **options)


def test_the_daemons_page_ends_the_attack(simulate, tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(live, "_SAMPLES_A_SECOND", 10_000)
    plan = level_plan("L_T", low=-4.06, high=9, timezone="Europe/Rome")
    plan.save(tmp_path / "plan.json")
    options = {"attack": "ramp", "shift": "-0.5m/h", "broker": mosquitto.url}
    with Daemon(tmp_path / "daemon", tmp_path / "plan.json", mosquitto.url) as daemon:
        first, second = (simulate(plan, **options) for _ in range(2))
        metrics = daemon.wait_until_judged(first.live.samples + second.live.samples)
        assert metrics("cusumd_incident_open") == 0
        for result in (first, second):
            assert (result.delay.mean, result.live.alarms, result.live.differing_alarms) == (
                72,
                1,
                0,
            )
            assert result.spilled.mean == pytest.approx((73 / 4 - 12) * 36, abs=1)
        lies = {"attack": "bias", "shift": ["+9m", "+0.1m"], "duration": "1d"}
        result = simulate(plan, **options | lies)
        assert (result.harmful.mean, result.paged_in_time.mean) == (0.5, 1)

        monkeypatch.setattr(player, "PATIENCE_SECONDS", 1)
        with pytest.raises(cusumd.InputError, match="runs another plan"):
            simulate(level_plan("L_T", low=0, high=9, timezone="Europe/Rome"), **options)
