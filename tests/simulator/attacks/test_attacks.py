"""Each attack forges what it says, on the fast path and on the real detector."""

import numpy as np
import pytest

import cusumd
from cusumd._commands.simulate.function import simulate
from cusumd.detector.errors import InputError
from cusumd.simulator.engines.running import typical_attack
from tests.support.simulating import as_plan, entries, make_plan, plan_data, write_history

STEALTHY = ["surge", "stealthy-bias", "geometric"]


@pytest.fixture(params=["noise", "history"])
def background(request, tmp_path):
    if request.param == "noise":
        return None
    return write_history(tmp_path / "h.csv", p1=np.random.default_rng(1).standard_normal(24 * 30))


def forgery(attack, background, **options):
    """The day before an attack that nothing catches, and its true and forged readings."""
    blind = make_plan(thresholds=entries(h0=1e6))
    result = simulate(
        blind,
        attack=attack,
        duration="30h",
        start="05:00",
        runs=3,
        seed=1,
        background=background,
        **options,
    )
    trial = typical_attack(result._study.measured)
    _, elapsed, true, forged, _ = np.array(trial.samples).T
    assert elapsed.tolist() == list(range(30))
    assert result.missed.mean == 1
    return trial.path.readings[trial.first - 24 : trial.first], true, forged


@pytest.mark.parametrize(
    ("attack", "options", "expected"),
    [
        ("bias", {"shift": "0.7m"}, lambda day, true: true + 0.7),
        ("bias", {"shift": 2, "direction": "down"}, lambda day, true: true - 2),
        ("ramp", {"shift": 3}, lambda day, true: true + np.arange(1, 31) / 10),
        ("scaling", {"shift": 0.5}, lambda day, true: true * 1.5),
        ("frozen", {}, lambda day, true: np.full(30, day[-1])),
        ("replay", {}, lambda day, true: np.resize(day, 30)),
        ("dropout", {}, lambda day, true: np.full(30, np.nan)),
    ],
)
def test_forged_readings(attack, options, expected, background):
    day, true, forged = forgery(attack, background, **options)
    np.testing.assert_allclose(forged, expected(day, true))


def test_added_noise_has_its_size_and_is_not_the_background(background):
    _, true, forged = forgery("noise", background, shift=100)
    assert 60 < np.std(forged - true) < 140
    assert abs(np.corrcoef(forged - true, true)[0, 1]) < 0.6


@pytest.mark.parametrize("attack", STEALTHY)
@pytest.mark.parametrize(
    "chart",
    [
        {},
        {"sides": "up"},
        {"sides": "down", "clip": 2.0},
        {"sides": "abs", "drift": 0.9, "thresholds": entries(h3=9.0, h12=0.5)},
        {
            "mean": entries(h1=0.2, h9=0.0),
            "scale": entries(h4=1.0, h16=2.0),
            "drift": entries(h0=0.1, h12=0.7),
            "thresholds": entries(h2=12.0, h5=0.0, h6=4.0),
        },
    ],
)
def test_stealthy_attacks_raise_no_alarm(attack, chart, background):
    runs = 3 if background else 300
    result = simulate(
        make_plan(**chart), attack=attack, runs=runs, seed=1, background=background, compare="none"
    )
    assert result.missed.mean == 1
    assert np.sign(result.injected.mean) == (-1 if chart.get("sides") == "down" else 1)


@pytest.mark.parametrize("attack", STEALTHY)
def test_stealth_gets_the_threshold_and_the_drift_of_every_step(attack, tmp_path):
    still = write_history(tmp_path / "h.csv", p1=np.zeros(24 * 10))
    plan = make_plan(scale=2.0, thresholds=entries(h0=4.0))
    result = simulate(plan, attack=attack, duration="10h", runs=2, background=still)
    assert result.injected.mean == pytest.approx(2 * (4 + 10 * 0.5), rel=1e-5)

    excess = (
        np.array([sample.forged for sample in typical_attack(result._study.measured).samples]) / 2
        - 0.5
    )
    shapes = {
        "surge": np.eye(10)[0],
        "stealthy-bias": np.ones(10),
        "geometric": 1.25 ** np.arange(10),
    }
    assert excess == pytest.approx(4 * shapes[attack] / shapes[attack].sum(), abs=1e-4)


def test_a_surge_backs_off_before_a_stricter_threshold(tmp_path):
    still = write_history(tmp_path / "h.csv", p1=np.zeros(24 * 10))
    result = simulate(make_plan(), attack="surge", start="22:00", duration="10h", background=still)
    statistics = [sample.statistic for sample in typical_attack(result._study.measured).samples]
    assert statistics == pytest.approx(np.arange(7.5, 2.9, -0.5), abs=1e-4)


def test_the_best_response_finds_the_sensor_the_size_and_the_start():
    def threat(peak):
        damage = [peak if hour == 15 else 1.0 for hour in range(24)]
        return {"damage": damage, "sizes": [{"offset": 3.0}, {"offset": 6.0, "damage_scale": 3.0}]}

    data = plan_data("minor", threat=threat(5.0), thresholds=entries(h0=1.0))
    data["sensors"] |= plan_data("main", threat=threat(50.0), thresholds=entries(h0=1.0))["sensors"]
    result = simulate(as_plan(data), attack="best-response", runs=400, seed=1)
    (chosen,) = result.by_start()
    assert (chosen["sensor"], chosen["size"], chosen["time"]) == ("main", 6.0, "15:00")
    assert result.worst_damage.mean == pytest.approx(150, rel=1e-3)
    assert set(result.to_json()["sensors"]) == {"minor", "main"}


def test_an_attack_written_in_python(background):
    def late_spike(step):
        return step.readings + (1000 if step.elapsed == 4 else 0)

    plan = make_plan(thresholds=entries(h0=100.0))
    result = simulate(plan, attack=late_spike, runs=5, seed=1, background=background)
    assert (result.delay.mean, result.delay.predicted) == (4, None)
    assert result.injected.mean == pytest.approx(1000)
    assert result.inputs["attack"] == "late_spike"


@pytest.mark.parametrize(
    ("attack", "message"),
    [
        (lambda step: [1.0, 2.0], r"must return an array .* not \(2,\)"),
        (lambda step: "high", "must return an array .* that holds numbers"),
        (lambda readings, size: readings + size, "a function of one argument"),
    ],
)
def test_a_function_that_is_no_attack_is_refused(attack, message):
    with pytest.raises(InputError, match=message):
        simulate(make_plan(), attack=attack, runs=5)


def test_what_is_injected_up_and_down_does_not_cancel():
    table = {"offset": [-1, 1], "start": ["00:00"] * 2, "hours": [1, 1], "damage": [1, 1]}
    plan = cusumd.plan(damage=table, false_alarms="1/week").plan
    result = simulate(plan, shift=50, start="06:00", runs=5, seed=1)
    assert result.injected.mean == pytest.approx(50)  # each is caught at its first sample
