"""Results that a rearrangement must not change. Run this module to save them."""

import hashlib
import json
import os
import tempfile
from pathlib import Path

import msgspec
import pytest

import cusumd
from tests.support import signals
from tests.support.networks import HILLSIDE

SAVED = Path(__file__).with_name("snapshots.json")
PEAKS = [1] * 7 + [6] * 3 + [2] * 8 + [5] * 3 + [1] * 3


def from_history(generate, names, **options):
    history = signals.write_table(Path("history.csv"), *generate(56), names)
    times, values = generate(28, start=signals.MONDAY + 56 * 86400, seed=1)
    values = values.reshape(len(times), -1)
    values[400:430, 0] += values[:, 0].std()
    later = signals.write_table(Path("later.csv"), times, values, names)
    calibrated = cusumd.calibrate(history, readings=True, output="model.json")
    planned = cusumd.plan(model="model.json", pages="1/week", output="plan.json", **options)
    attack = {"sensor": names[0], "start": ["06:00", "18:00"], "seed": 1}
    return {
        "calibrate": calibrated,
        "model": Path("model.json"),
        "plan": planned,
        "plan file": Path("plan.json"),
        "replay": cusumd.replay("plan.json", later),
        "simulate": cusumd.simulate("plan.json", runs=12, **attack),
        "simulate on history": cusumd.simulate("plan.json", background=later, runs=4, **attack),
        "simulate a surge": cusumd.simulate(
            "plan.json", attack="surge", duration="6h", runs=4, **attack
        ),
    }


def gaussian():
    costs = {"damage": PEAKS, "false_alarm_cost": 30, "change_cost": 1}
    planned = cusumd.plan(**costs, output="plan.json")
    return {
        "plan": planned,
        "plan file": Path("plan.json"),
        "plan on pages": cusumd.plan(damage=PEAKS, pages="1/week", shift=2),
        "the game": cusumd.plan(**costs, method="paper"),
        "simulate": cusumd.simulate("plan.json", runs=200, seed=1, compare="fixed"),
        "best response": cusumd.simulate("plan.json", attack="best-response", runs=50, seed=1),
        "ramp": cusumd.simulate("plan.json", attack="ramp", runs=50, seed=1),
    }


def network():
    generated = cusumd.generate(HILLSIDE, days=28, step="1h", seed=1, output="history.csv")
    harm = cusumd.harm(HILLSIDE, hours=12, days=1, step="1h", seed=1, output="harm.csv")
    cusumd.calibrate("history.csv", readings=True, output="model.json")
    planned = cusumd.plan(model="model.json", damage="harm.csv", pages="1/week", output="plan.json")
    attack = {"network": HILLSIDE, "start": "06:00", "runs": 2, "seed": 1}
    return {
        "generate": generated,
        "history": Path("history.csv"),
        "harm": harm,
        "plan": planned,
        "simulate": cusumd.simulate("plan.json", compare="fixed", **attack),
        "ramp": cusumd.simulate("plan.json", attack="ramp", shift="10cm/h", **attack),
    }


CASES = {
    "meter": lambda: from_history(signals.meter, ["p1"], shift="10%..40%", damage=PEAKS),
    "scada": lambda: from_history(signals.scada, signals.SCADA_NAMES),
    "town": lambda: from_history(signals.town, signals.TOWN_NAMES),
    "tank": lambda: from_history(signals.tank, signals.TANK_NAMES),
    "turbidity": lambda: from_history(signals.turbidity, ["ntu"]),
    "gaussian": gaussian,
    "network": network,
}


def digest(result):
    """Of a file, or of a result's JSON, with numbers rounded to nine digits."""
    if isinstance(result, Path):
        return hashlib.sha256(result.read_bytes()).hexdigest()
    text = json.dumps(msgspec.to_builtins(result.to_json()))
    data = json.loads(text, parse_float=lambda number: f"{float(number):.9g}")
    data.pop("version", None)
    data.pop("network", None)
    data.get("inputs", {}).pop("network", None)
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def digests(case):
    return {name: digest(result) for name, result in CASES[case]().items()}


@pytest.mark.parametrize("case", CASES)
def test_no_result_has_changed(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert digests(case) == json.loads(SAVED.read_text())[case]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        SAVED.write_text(json.dumps({case: digests(case) for case in CASES}, indent=1) + "\n")
