import numpy as np
import pytest

from cusumd.detector.clock import HOUR
from cusumd.planner.calibration import calibrate
from cusumd.planner.readings.faults import find_faults
from tests.support.signals import MONDAY, SCADA_NAMES, meter, scada

TIMES = MONDAY + 300 * np.arange(20_000)


def noise():
    return np.random.default_rng(0).standard_normal(len(TIMES))


def test_error_codes_of_any_size_are_found_among_gaps():
    values = noise()
    values[::7] = np.nan
    values[[3, 500, 501, 502, 9000]] = [9999, -32768, -32768, -32768, 50]
    assert sorted(find_faults(TIMES, values)) == [3, 500, 501, 502, 9000]


def test_a_heavy_tail_is_no_fault_but_a_code_beyond_it_is():
    values = np.random.default_rng(0).standard_t(2, len(TIMES))
    values[40] = 1e6
    assert np.count_nonzero(np.abs(values) > 30) > 10
    assert find_faults(TIMES, values).tolist() == [40]


@pytest.mark.parametrize("steps", [slice(0, None, 288), slice(0, 600)], ids=["daily", "lasting"])
def test_a_regular_spike_or_another_state_is_no_fault(steps):
    values = noise()
    values[steps] += 100
    assert not len(find_faults(TIMES, values))


@pytest.mark.parametrize(
    ("history", "names"), [(meter(42), ["p1"]), (scada(42), SCADA_NAMES)], ids=["meter", "scada"]
)
def test_faults_count_as_gaps_and_are_noted(history, names):
    times, readings = history
    assert times[1] - times[0] == HOUR

    def calibrated(stand_in):
        values = readings.reshape(len(times), -1).copy()
        values[[5, 300, 700], 0] = stand_in
        return calibrate(times, values, names, readings=True, timezone="UTC")

    (model, notes), (with_gaps, other_notes) = calibrated(9999), calibrated(np.nan)
    assert model == with_gaps
    (note,) = set(notes) - set(other_notes)
    assert f"3 of {names[0]!r}, such as 9999" in note
