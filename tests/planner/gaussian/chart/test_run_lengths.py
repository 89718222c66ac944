import csv

import numpy as np
import pytest
from scipy.stats import foldnorm, norm

from cusumd.detector.errors import InputError
from cusumd.planner.gaussian import default_drift, evaluate, run_length, tradeoff
from tests.support.gaussian import REFERENCE, agrees, simulate, target

ROWS = list(csv.DictReader((REFERENCE / "arl_reference.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    ("sided", "sides", "sign"), [("one", "up", 1), ("one", "down", -1), ("two", "both", 1)]
)
def test_run_lengths_match_the_r_package_spc(sided, sides, sign):
    rows = [
        [float(row[key]) for key in ("k", "h", "mu", "arl")]
        for row in ROWS
        if row["sided"] == sided
    ]
    assert len(rows) == 105
    for drift, threshold, shift, expected in rows:
        assert run_length(drift, threshold, sign * shift, sides) == pytest.approx(
            expected, rel=1e-7
        )


def test_false_alarms_are_a_period_over_the_reference_run_length():
    for row in (row for row in ROWS if float(row["mu"]) == 0):
        sensor = target(np.ones(7), 2 * float(row["k"]), {"one": "up", "two": "both"}[row["sided"]])
        outcome = evaluate(sensor, np.full(7, float(row["h"])))
        assert outcome.false_alarms == pytest.approx(7 / float(row["arl"]), rel=1e-7, abs=0)


@pytest.mark.parametrize("threshold", [35.0, 60.0, 120.0])
def test_rare_alarms_and_slow_detection_match_siegmunds_formula(threshold):
    """The formula's error is of the order of the drift cubed."""
    drift = 0.125
    reach = 2 * drift * (threshold + 1.1652)
    expected = (np.exp(reach) - reach - 1) / (2 * drift**2)
    outcome = evaluate(target(np.ones(1440), 2 * drift, "up"), np.full(1440, threshold))
    assert 1440 / outcome.false_alarms == pytest.approx(expected, rel=1e-3)
    attacked = (np.exp(-reach) + reach - 1) / (2 * drift**2)
    assert run_length(drift, threshold, 2 * drift, "up") == pytest.approx(attacked, rel=1e-3)


@pytest.mark.parametrize(("sides", "tails"), [("up", 1), ("both", 2), ("abs", 2)])
def test_a_threshold_of_zero_judges_each_sample_alone(sides, tails):
    assert run_length(7.0, 0.0, 0.0, sides) == pytest.approx(1 / (tails * norm.sf(7)), rel=1e-9)


def test_abs_run_length_matches_simulation():
    sensor = target([1.0], 1.0, "abs")
    _, delay, _ = simulate(sensor, [4.0], 0, runs=200_000, warm_up_periods=0)
    assert agrees(run_length(sensor.drift[0], 4.0, 1.0, "abs"), delay + 1)


def test_the_drift_is_halfway_to_the_smallest_attack():
    shifts = np.array([[1.0, 4.0], [2.0, 3.0]])
    assert default_drift(shifts, "both").tolist() == [0.5, 1.5]
    assert default_drift(shifts[0], "down").tolist() == [0.5, 2.0]
    halfway = (foldnorm.mean(0) + foldnorm.mean([1.0, 3.0])) / 2
    assert default_drift(shifts, "abs") == pytest.approx(halfway)


@pytest.mark.parametrize("shift", [0.25, 1.0, [1.0, 2.0, 4.0]])
def test_the_tradeoff_has_the_largest_threshold_for_each_delay(shift):
    sensor = target(np.ones(3), shift)
    delays, rates, thresholds = tradeoff(sensor, 6)
    assert delays.tolist() == [1, 2, 3, 4, 5, 6]
    for delay, rate, threshold in zip(delays, rates, thresholds, strict=True):
        at, above = (evaluate(sensor, np.full(3, threshold + more)) for more in (0, 1e-4))
        assert at.delay.mean() <= delay < above.delay.mean()
        assert 3 * rate == pytest.approx(at.false_alarms)


def test_a_tradeoff_with_no_attainable_delay_is_refused():
    with pytest.raises(InputError, match=r"shortest is 0\.8"):
        tradeoff(target([1.0], 0.25, "up"), 0)
