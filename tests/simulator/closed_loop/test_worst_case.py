"""Concealment, harmful attacks and the best response, on the cistern of `test_closed_loop`."""

import msgspec
import numpy as np
import pytest

import cusumd
from cusumd.simulator.closed_loop.figures import on_network
from tests.support.networks import cistern, level_plan
from tests.support.simulating import as_plan, chart, limit, plan_data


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
    return lambda plan, **options: cusumd.simulate(plan, **usual | options)


def watching_for_jumps(**sensor):
    """An hourly plan that pages when the level moves by over half a metre in a step."""
    observer = {"kind": "change", "span_seconds": 3600}
    jump = chart(0.5, 0.0, kind="jump", cumulative=False, observer=observer)
    return as_plan(plan_data("L_T", **jump, **sensor) | {"format": 3})


def test_only_attacks_that_would_do_harm_count_as_paged_in_time(simulate):
    # All page at once but the slow one. The level runs from 2 to 4 m, so 0.8 m does no harm.
    plan = watching_for_jumps()
    result = simulate(plan, shift=["+5m", "-5m", "+0.8m"])
    assert (result.harmful.mean, result.paged_in_time.mean) == pytest.approx((2 / 3, 1))
    result = simulate(plan, attack="ramp", shift=["-2m/h", "-0.1m/h", "-1mm/h"], duration="2d")
    assert (result.too_late.mean, result.paged_in_time.mean) == pytest.approx((1 / 3, 1 / 2))
    assert "2 would have done harm. Of those, 50% paged" in " ".join(str(result).split())
    assert simulate(plan, shift="0.8m").to_json()["paged_in_time"] is None


def test_each_plan_compared_has_the_same_harmful_attacks(simulate):
    deaf = msgspec.structs.replace(level_plan("L_T"), step_seconds=3600)
    result = simulate(watching_for_jumps(), shift=["5m", "0.8m"], duration="1d", compare=deaf)
    (other,) = result.comparisons
    assert (other.harmful.mean, other.paged_in_time.mean) == (0.5, 0)
    assert other.difference["paged_in_time"].mean == 1


def test_a_concealed_level_replays_the_day_before_while_the_controls_see_the_lie(simulate):
    plan, options = level_plan("L_T", low=1, high=5), {"shift": "-5m", "duration": "30h"}
    assert simulate(plan, **options).delay.mean == 0
    result = simulate(plan, conceal="L_T", **options)
    assert (result.missed.mean, round(result.spilled.mean)) == (1, 18 * 36)
    _, episode = on_network(result._study.assessment).example(0)
    reported = [row.reported["L_T"] for row in episode.attacked]
    assert reported[48:96] == [row.reported["L_T"] for row in episode.lead_in]
    assert reported[96:] == reported[:24]


def test_a_signal_that_is_not_concealed_gives_the_attack_away(simulate):
    """The town's pressure follows the true level, which has fallen by 1.75 m after 10.5 h."""
    data = plan_data("L_T", **chart(1e9))
    data["sensors"]["P_Town"] = chart(1.75, 0.0, mean=43.0, cumulative=False)
    plan, options = as_plan(data | {"format": 3}), {"shift": "5m", "duration": "1d"}
    assert simulate(plan, conceal=["L_T"], **options).delay.mean == pytest.approx(10.5, abs=1)
    result = simulate(plan, conceal=["L_T", "P_Town", "Q_T"], **options)
    assert result.missed.mean == 1
    assert result.notes == ["the plan does not read Q_T, so concealing it changes nothing."]


def test_pages_while_the_network_settles_back_no_chart_off(simulate, tmp_path):
    """The tank starts at 2 m, and in five days rises to its band from 4.6 to 4.7 m."""
    controls = "[CONTROLS]\nLINK V 11.3 IF NODE T BELOW 4.6\nLINK V 9 IF NODE T ABOVE 4.7"
    observer = {"kind": "change", "span_seconds": 6 * 3600}
    rise = limit(0.15, kind="change", observer=observer, incident={"drift": 0.2, "cap": 0.01})
    rise["adapt"] = {"pages_a_day": 0, "most_back_off": 32}
    plan = as_plan(plan_data("L_T", **rise) | {"format": 3})
    network = cistern(tmp_path, controls)
    history = cusumd.generate(network, days=7, step="1h", demand_noise=0, seed=1).to_frame()
    (adapted,) = cusumd.replay(plan, history).adaptation
    assert adapted.back_off > 1  # so the settling would still show, had it counted
    assert simulate(plan, network=network, shift="1m", duration="1h").backed_off.mean == 0


def test_a_network_that_fails_by_itself_is_not_called_safe(simulate, tmp_path):
    weak = cistern(tmp_path, "[STATUS]\nV 5\n[CONTROLS]\nLINK V CLOSED IF NODE T ABOVE 4")
    result = simulate(watching_for_jumps(), network=weak, shift="5m", duration="2h")
    assert str(result).startswith("The network fails by itself")


def test_what_to_assume_of_a_network_reaches_its_runs(simulate):
    plan, options = watching_for_jumps(), {"shift": "1cm", "duration": "1h"}
    assert simulate(plan, **options).false_alarms.mean == 0
    assert simulate(plan, sensor_noise="L=50cm", **options).false_alarms.mean > 5
    # The town has about 43 m, so at a required 172 m it gets half of its 36 m³ an hour.
    options = {"shift": "-5m", "duration": "1d", "required_pressure": 172}
    clean = simulate(plan, **options)._study.measured.clean_totals
    assert clean.unserved == pytest.approx(18 * 168, rel=0.02)


def test_a_best_response_finds_the_ramp_that_a_table_of_sudden_lies_leaves_out(simulate):
    table = {"hours": [6.0, 7.0], "damage": [[0.0, 36.0]], "offset": 5.0}
    size = {"offset": 5.0, "direction": "up", "table": 0}
    plan = watching_for_jumps(
        threat={"damage": [1.0] * 24, "sizes": [size], "tables": [table]},
        predicted={
            "basis": "history",
            "false_alarms": 0,
            "delay": [[0] * 24],
            "damage": [[0] * 24],
        },
    )
    result = simulate(plan, attack="best-response", compare="none")
    assert (result.worst_damage.predicted, result.missed.mean, result.delay.mean) == (0, 1, 168)
    # At best, the tank takes 12 h to reach its rim and spills for the rest of the week.
    assert result.worst_damage.mean == pytest.approx((168 - 12) * 36, rel=0.01)
    assert "its damage table has no ramps" in " ".join(str(result).split())
    lies = result.to_json()["lies"]
    rates = np.array([0.01, 0.03, 0.1, 0.3, 1, 3])
    assert [lie["rate"] for lie in lies if lie["rate"]] == pytest.approx([*rates, *-rates])
    assert {lie["size"]: lie["harm"] for lie in lies if lie["size"]} == {5: 0, -5: 0}
