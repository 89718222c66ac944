"""`simulate --ease`, and a best response that picks its ease."""

import numpy as np
import pytest

from cusumd import InputError, simulate
from tests.support.processes import cusumd_json
from tests.support.simulating import (
    PROMISING_PAGES,
    as_plan,
    chart,
    entries,
    make_plan,
    plan_data,
    several_charts,
    write_history,
    write_plan,
)

RISING_DAMAGE = {"damage": list(range(1, 25)), "sizes": [{"offset": 8.0}]}
QUICK = {"runs": 2, "seed": 1, "compare": "none"}


@pytest.fixture(params=["the fast path", "the real detector"])
def quiet(request, tmp_path):
    """Options for readings whose noise is far too small to matter."""
    if request.param == "the fast path":
        return QUICK
    return QUICK | {"background": write_history(tmp_path / "h.csv", p1=np.zeros(24 * 12))}


def steady_plan(threshold, **sensor):
    """A chart that adds up whatever a reading has beyond 1, and alarms beyond the threshold."""
    thresholds = entries(h0=threshold * 1e6)
    return make_plan(scale=1e-6, drift=1e6, thresholds=thresholds, threat=RISING_DAMAGE, **sensor)


@pytest.mark.parametrize(
    ("ease", "lies"),
    [
        ("0", [8, 8, 8]),
        ("30m", [8, 8, 8]),
        ("150m", [3.2, 6.4, 8, 8]),
        ("4h", [2, 4, 6, 8, 8]),
        (28800, [1, 2, 3, 4, 5, 6, 7]),
    ],
)
def test_damage_is_in_proportion_to_the_lie_at_each_step(quiet, ease, lies):
    result = simulate(steady_plan(18), ease=ease, start="02:00", **quiet)
    assert result.delay.mean == len(lies) - 1
    assert result.injected.mean == pytest.approx(sum(lies))
    damage = sum(lie / 8 * (3 + age) for age, lie in enumerate(lies))
    assert result.worst_damage.mean == pytest.approx(damage)


def test_the_flag_and_the_scenario_key_agree(tmp_path):
    steady_plan(18).save(tmp_path / "plan.json")
    (tmp_path / "s.toml").write_text('plan = "plan.json"\nease = "4h"\nruns = 2\nstart = "02:00"')
    from_file = simulate(scenario=tmp_path / "s.toml")
    assert (from_file.delay.mean, from_file.worst_ease_seconds) == (4, 4 * 3600)
    assert "of 8 eased over 4h" in str(from_file)
    printed = cusumd_json("simulate", "--scenario", tmp_path / "s.toml", "--ease", "8h")
    assert (printed["delay"]["mean"], printed["inputs"]["ease"]) == (6, "8h")


def test_predictions_are_the_plans_for_that_very_speed():
    lie = {"attack": 0, "ease_seconds": 14400, "within_day": 1, "worst_start": 20}
    stored = {"delay": [[2.0] * 24], "damage": [[69.0] * 24]}
    stored |= {"by_speed": [lie | {"delay": 4.0, "damage": 77.0}]}
    plan = steady_plan(18, predicted=PROMISING_PAGES | stored)

    def predicted(**options):
        result = simulate(plan, **options, **QUICK)
        return result.delay.predicted, result.worst_damage.predicted

    assert predicted() == (2, 69)
    assert predicted(ease="4h") == (4, 77)
    assert predicted(ease="4h", shift="8m:2") == (4, 154)
    assert predicted(ease="5h") == predicted(ease="4h", start="03:00") == (None, None)


def test_the_formulas_for_a_sudden_lie_promise_nothing_for_an_eased_one():
    result = simulate(make_plan(), ease="6h", **QUICK)
    assert result.delay.predicted is result.worst_damage.predicted is None
    assert result.false_alarms.predicted == simulate(make_plan(), **QUICK).false_alarms.predicted


def test_a_best_response_eases_its_lie_in_under_a_chart_for_jumps(tmp_path):
    observer = {"kind": "change", "span_seconds": 3600}
    jump = chart(50.0, 0.0, kind="jump", scale=0.01, cumulative=False, observer=observer)
    data = several_charts(jump, format=3)
    data["sensors"]["p1"]["threat"] = {"damage": [1.0] * 24, "sizes": [{"offset": 8.0}]}
    options = {"attack": "best-response", "duration": "2d", **QUICK}
    result = simulate(write_plan(tmp_path, data), **options)
    assert (result.worst_ease_seconds, result.missed.mean) == (86400, 1)
    assert result.worst_damage.mean == pytest.approx(12.5 + 24)
    assert simulate(as_plan(data), ease=0, **options).worst_damage.mean == 1


def test_a_tables_ramps_are_left_to_the_closed_loop_unless_the_values_are_residuals():
    tables = [
        {"hours": [1.0], "damage": [[1.0]], "offset": 8.0},
        {"hours": [2.0, 3.0], "damage": [[0.0, 10.0]], "rate": 1.0},
    ]
    sizes = [
        {"offset": 8.0, "direction": "up", "table": 0},
        {"offset": 168.0, "direction": "up", "table": 1, "ease_seconds": 604800},
    ]
    threat = {"damage": [1.0] * 24, "sizes": sizes, "tables": tables}
    data = plan_data(scale=1e-6, drift=1e6, thresholds=entries(h0=18e6), threat=threat)
    assert simulate(as_plan(data), **QUICK).worst_damage.mean == pytest.approx(50)  # 7 hours
    threat["reading_mean"] = 3.0
    result = simulate(as_plan(data), **QUICK)
    assert result.worst_damage.mean == pytest.approx(3)
    assert any("only a closed loop" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ease": "slowly"}, "`ease='slowly'` is not a duration"),
        ({"ease": -1}, "is not a duration"),
        ({"ease": "1h", "attack": "ramp"}, "not for 'ramp'"),
        ({"conceal": "p1"}, "`conceal` needs `network`"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(make_plan(), **options)
