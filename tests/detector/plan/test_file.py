import json

import numpy as np
import pytest

from cusumd.detector.documents import save_json
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import load_plan
from cusumd.planner.model import load_model
from tests.support.paths import ROOT
from tests.support.signals import chart

HAND_WRITTEN = """{"format": 1, "timezone": "Europe/Rome", "period": "day", "step_seconds": 3600,
 "sensors": {"p1": {"mean": 0, "scale": 1, "drift": 0.5, "sides": "both",
    "thresholds": [{"from": "07:00", "value": 3.0}, {"from": "22:00", "value": 8.0}]}}}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_hand_written_plan_opens_and_survives_saving(path, encoding):
    path.write_text(HAND_WRITTEN, encoding=encoding)
    plan = load_plan(path)
    assert plan.settings("p1").threshold.tolist() == [8] * 7 + [3] * 15 + [8] * 2
    save_json(path, plan)
    assert load_plan(path) == plan


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"drift"', '"drfit"', r"at sensors\.p1: unknown key 'drfit'\. Did you mean 'drift'\?"),
        ('"from": "22', '"form": "22', r"at sensors\.p1\.thresholds\[1\].*Did you mean 'from'"),
        ('"drift": 0.5, ', "", r"at sensors\.p1: missing key 'drift'"),
        ('"drift": 0.5', '"drift": 0.5, "drift": 1', "'drift' appears twice"),
        ('"both"', '"boht"', r"at sensors\.p1\.sides.*Did you mean 'both'"),
        ('"both"', '"abs"', "the drift must exceed 0.80"),
        ('"format": 1', '"format": 4, "new": 1', "format 4, which is newer.*Upgrade"),
        ('"format": 1', '"format": "1"', 'at format: expected 1 or 2 or 3, got "1"'),
        ("Europe/Rome", "Europe/Roma", "unknown time zone"),
        ('"scale": 1', '"scale": 0', "sensor 'p1': the scale must be above 0"),
        ("8.0", "-8.0", "thresholds cannot be negative"),
        ("8.0", "NaN", r"thresholds\[1\]\.value: expected a finite number"),
        ("8.0", '"8"', r"thresholds\[1\]\.value: expected a number, got .8.$"),
        ("22:00", "07:00", "two entries start at 07:00"),
        ("22:00", "25:00", "'25:00' is not a time of the day"),
        ("3600", "0", "at step_seconds"),
        ("]}}}", "]}}", "line 3, column .*not valid JSON"),
        (HAND_WRITTEN, "[" * 100_000, "not a plan"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_place(path, right, wrong, message):
    path.write_text(HAND_WRITTEN.replace(right, wrong))
    with pytest.raises(InputError, match=f"plan.json.*{message}"):
        load_plan(path)


SEASONAL = {"kind": "seasonal", "period": "day", "profile": [0], "weights": [1], "slots_a_day": 1}
SEASONAL |= {"recent_weight": 0, "lead_seconds": 0, "warm_up_spread": 1, "relearn_after_seconds": 9}
BALANCE = {"kind": "tracking", "gain": 0.1, "wander": 0, "blind_wander": 1, "flows": {"q": [1, 0]}}
REGRESSION = {"kind": "regression", "intercept": 0, "weights": [1, 0, 0, 0], "fallback_scale": 1}
PAIR = {"lead_seconds": 0, "precision": np.eye(4).tolist()}
FORMAT_2 = {
    "format": 2,
    "timezone": "UTC",
    "period": "day",
    "step_seconds": 3600,
    "sensors": {
        "a": chart(observer=SEASONAL, charts=[chart(kind="balance", observer=BALANCE)]),
        "b": chart(observer=REGRESSION, charts=[chart(observer={"kind": "stillness"})]),
    },
    "inputs": {"n": {"scale": 1, "observer": SEASONAL}},
    "neighbours": [{"signals": ["a", "n"], "gain": 0.2, **PAIR}],
    "regressions": [
        {"signals": ["b", "q"], "centres": [0, 0], "spreads": [1, 1], "products": [], **PAIR}
    ],
    "isolate": True,
    "holidays": {"dates": ["2024-12-25"], "until": "2025-01-01"},
}


def edited(place, value):
    data = part = json.loads(json.dumps(FORMAT_2))
    *parents, last = (int(key) if key.isdigit() else key for key in place.split("."))
    for key in parents:
        part = part[key]
    part[last] = value
    return json.dumps(data)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("sensors.a.charts.0.scale", 0, r"sensor 'a': charts\[0\]: the scale must be above 0"),
        ("sensors.a.charts.0.kind", "balanse", "Did you mean 'balance'"),
        ("sensors.a.charts.0.charts", [], "unknown key 'charts'"),
        ("sensors.a.charts.0.observer.kind", "traking", "'traking' is not a known kind"),
        ("sensors.a.charts.0.observer.gain", 0, r"at sensors.a.charts\[0\].observer.gain"),
        ("sensors.a.charts.0.observer.flows", {"a": [1, 0]}, "'a': it cannot be one of its own"),
        ("sensors.a.charts.0.observer", SEASONAL, "'a' needs one seasonal observer"),
        ("sensors.a.observer.lead_seconds", 1e100, "at sensors.a.observer.lead_seconds"),
        ("sensors.a.observer.warm_up_spread", 1e-300, "at sensors.a.observer.warm_up_spread"),
        ("sensors.b.observer.weights", [1], "'b': its observer has 1 weights for the 4 terms"),
        ("regressions", [], "'b': it has a regression observer, but is in no regression"),
        ("regressions.0.switches", {"z": [0, 1]}, "a switch is not one of the signals"),
        ("regressions.0.lead_seconds", 1e100, r"at regressions\[0\].lead_seconds"),
        ("neighbours", [], "the input 'n' is in no group of neighbours"),
        ("neighbours.0.signals", ["n", "n"], "'n' appears twice in the neighbours"),
        ("neighbours.0.precision", [[1]], "must have 4 rows and columns"),
        ("neighbours.0.precision.0.1", 5, "must be symmetric"),
        ("neighbours.0.precision.0.0", -1, "must be positive definite"),
        ("inputs", {}, "'n' needs one seasonal observer"),
        ("inputs.n.scale", 0, "input 'n': the scale must be above 0"),
        ("inputs.n.observer", REGRESSION, "input 'n': it has a regression observer"),
        ("inputs.a", {"scale": 1, "observer": SEASONAL}, "'a' is both a sensor and an input"),
        ("holidays.dates.0", "25/12/2024", r"at holidays.dates\[0\]"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_in_format_2_is_named_with_its_place(path, place, value, message):
    path.write_text(edited(place, value))
    with pytest.raises(InputError, match=f"plan.json.*{message}"):
        load_plan(path)


def test_signals_in_several_groups_are_joined_as_one(path):
    path.write_text(json.dumps(FORMAT_2))
    (group,) = load_plan(path).related
    assert sorted(group.signals) == ["a", "b", "n", "q"]


def test_a_model_and_a_plan_are_told_apart():
    golden = ROOT / "tests/golden"
    with pytest.raises(InputError, match="this is a model, not a plan"):
        load_plan(golden / "model-1/model.json")
    with pytest.raises(InputError, match="this is a plan, not a model"):
        load_model(golden / "plan-1/plan.json")


def test_a_missing_file(path):
    with pytest.raises(InputError, match="cannot read it: No such file"):
        load_plan(path)
