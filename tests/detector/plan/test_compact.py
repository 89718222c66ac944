import json

import pytest

from cusumd import InputError, load_plan
from cusumd.detector.plan.file import Plan, SensorPlan
from cusumd.detector.plan.predictions import AttackSize, SensorPrediction, Threat
from cusumd.detector.plan.schedule import Entry

STEPS = 14_400


@pytest.fixture
def plan():
    two_halves = [1.5] * (STEPS // 2) + [4.0] * (STEPS // 2)
    sensor = SensorPlan(
        drift=0.5,
        thresholds=[Entry("00:00", 4.0)],
        threat=Threat(two_halves, [AttackSize(1.0)]),
        predicted=SensorPrediction("history", 1.0, delay=[two_halves], damage=[[2.0] * STEPS]),
    )
    return Plan(format=3, timezone="UTC", period="day", step_seconds=6, sensors={"p1": sensor})


def test_a_plan_of_very_short_steps_has_a_small_file_and_loads_whole(plan, tmp_path):
    path = tmp_path / "plan.json"
    plan.save(path)
    written = json.loads(path.read_text())["sensors"]["p1"]
    assert written["predicted"]["delay_runs"] == [[[7200, 1.5], [7200, 4.0]]]
    assert path.stat().st_size < 2000
    assert load_plan(path) == plan


def test_runs_that_miss_the_period_are_refused(plan, tmp_path):
    path = tmp_path / "plan.json"
    plan.save(path)
    path.write_text(path.read_text().replace("14400", "999999999999"))
    with pytest.raises(InputError, match=r"'p1'.*covers 999,999,999,999 steps"):
        load_plan(path)
