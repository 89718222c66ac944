"""A tank's worst damage holds only if a ramp cannot hide in an incident that is open already."""

from pathlib import Path

import numpy as np
import pytest

import cusumd

SMALL_TOWN = Path(__file__).with_name("small_town.inp")


@pytest.fixture(scope="module")
def plan_and_readings():
    history = cusumd.generate(SMALL_TOWN, days=21, sensor=["L_T", "Q_T"], seed=1).to_frame()
    model = cusumd.calibrate(history[: 14 * 96], readings=True).model
    return cusumd.plan(model=model, sensor="L_T", pages="1/month").plan, history[14 * 96 :]


@pytest.mark.parametrize("metres_an_hour", [0.03, -0.03, 0.1, -0.1])
def test_a_ramp_that_starts_in_a_false_incident_pages_again(plan_and_readings, metres_an_hour):
    """A mass balance sees the same residual whether or not the controls act on the lie."""
    plan, honest = plan_and_readings
    rows, false_start, ramp_start = np.arange(len(honest)), 300, 304
    hours = (rows - ramp_start + 1) / 4
    # The level reads 20 cm out, which pages, and from an hour later the ramp adds to that.
    lie = np.sign(metres_an_hour) * 0.2 * (rows >= false_start) + metres_an_hour * hours.clip(0)
    forged = honest.assign(L_T=honest.L_T + lie)[lie * np.sign(metres_an_hour) < 1]
    first, *later = cusumd.replay(plan, forged).incidents
    assert later, "the ramp came to a metre with no second page"
    assert later[0].opened - first.opened >= 3600
