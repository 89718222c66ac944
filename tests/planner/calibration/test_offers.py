"""The further residuals that calibration offers, on signals whose truth is known."""

from datetime import date

import numpy as np
import pytest

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.errors import InputError
from cusumd.planner.calibration import calibrate
from cusumd.planner.calibration.holidays import holidays_of
from tests.support.signals import MONDAY, correlated_noise, fitted, meter


def offered(model, name, kind):
    return [residual for residual in model.sensors[name].residuals if residual.kind == kind]


def tank(timing, steps=3000):
    """A level with 2 cm of noise, in a tank of 100 m² with two pumps in and one main out."""
    rng = np.random.default_rng(0)
    flows = np.column_stack([20 + 8 * correlated_noise(rng, steps, 0.8) for _ in range(3)])
    flows[:, 2] += 20
    net = flows @ [1, 1, -1] * 900 / 1000 / 100
    rises = timing[0] * net + timing[1] * np.roll(net, 1)
    level = np.cumsum(rises) + 0.02 * rng.standard_normal(steps)
    others = rng.standard_normal((steps, 2)) + np.column_stack([level, flows[:, 0]])
    return MONDAY + 900 * np.arange(steps), np.column_stack([level, flows, others])


@pytest.mark.parametrize("timing", [(1, 0), (0, 1), (0.5, 0.5)])
def test_a_level_is_found_to_be_the_sum_of_its_flows(timing):
    times, values = tank(timing)
    values[500:520, 1] = np.nan
    sensor = fitted(times, values, ["level", "a", "b", "out", "head", "echo"]).sensors["level"]
    assert sensor.kind == "balance"
    signs = {"a": 1, "b": 1, "out": -1}
    truth = {
        name: pytest.approx(0.009 * sign * np.array(timing), abs=1e-4)
        for name, sign in signs.items()
    }
    assert sensor.observer.flows == truth
    assert sensor.scale == pytest.approx(0.02, rel=0.15)


def test_daily_rhythms_out_of_phase_are_no_mass_balance():
    times, _ = meter(60)
    noise = 0.3 * np.random.default_rng(0).standard_normal((len(times), 3))
    model = fitted(times, 15 * np.sin(2 * np.pi * times[:, None] / DAY + [0, 1, 2]) + noise, "abc")
    assert not any(offered(model, name, "balance") for name in "abc")


def test_a_stuck_chart_is_offered_only_where_a_value_never_stands_still_for_long():
    times, flow = meter(60)
    pump = np.where(times % DAY < 8 * HOUR, 0.0, flow)
    setting = np.repeat(np.random.default_rng(0).random(20), 72)
    model = fitted(times, np.column_stack([flow, pump, setting]), ["flow", "pump", "setting"])
    assert offered(model, "flow", "stuck")[0].scale == 3
    (resting,) = offered(model, "pump", "stuck")
    assert resting.scale == 3
    assert dict(resting.observer.resting)[0.0] * 7 < 3
    assert not offered(model, "setting", "stuck")


def test_a_history_too_short_for_a_chart_gets_a_note_and_not_the_chart():
    times, readings = meter(3)
    model, notes = calibrate(times, readings[:, None], ["p1"], readings=True, timezone="UTC")
    assert not model.sensors["p1"].further
    assert "no jump or balance chart" in " ".join(notes)
    assert "no stuck chart" in " ".join(notes)


def test_meters_that_share_the_weather_are_neighbours_and_a_stranger_is_not():
    rng = np.random.default_rng(0)
    times, _ = meter(200)
    weather = 0.8 * rng.standard_normal(len(times))
    profiles = rng.uniform(10, 60, (4, 168))
    columns = [np.resize(shape, len(times)) + rng.standard_normal(len(times)) for shape in profiles]
    values = np.column_stack(columns) + np.outer(weather, [1, 1, 1, 0])
    model = fitted(times, values, ["a", "b", "c", "stranger"])
    assert [group.signals for group in model.neighbours] == [["a", "b", "c"]]
    # Two neighbours tell 56% of the weather's variance of 0.64, out of 1.64 in all.
    assert np.nanmedian(model.sensors["a"].spreads.unpack()) == pytest.approx(0.88, abs=0.04)


def test_holidays_come_from_the_country_and_its_region():
    trieste, italy = holidays_of("it-ts", 2021), holidays_of("IT", 2021)
    assert {date(2021, 6, 2), date(2030, 12, 25)} <= set(italy.dates)
    assert date(2021, 11, 3) in set(trieste.dates) - set(italy.dates)


@pytest.mark.parametrize(
    ("code", "cause"), [("XX", "no country 'XX'"), ("IT-QQ", "no region 'QQ'")]
)
def test_an_unknown_holiday_code_is_named(code, cause):
    with pytest.raises(InputError, match=cause):
        holidays_of(code, 2021)
