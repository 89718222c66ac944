"""Pins what the tuning gives, so that no number in it can change unnoticed.

The pinned figures are the planner's own, so they say only that nothing has moved. After a change
on purpose, run the benchmarks, and then this module, which writes them again.
"""

import json
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
import pytest

import cusumd
from cusumd.planner.history import tuning
from tests.support import signals
from tests.support.signals import fitted

PINNED = Path(__file__).with_name("pinned_plans.json")
PEAKS = [1] * 7 + [6] * 3 + [2] * 8 + [5] * 3 + [1] * 3
CONSTANTS = [
    name for name in vars(tuning) if name.isupper() and name not in ("DAY", "HOUR", "WEEK")
]


@cache
def problems():
    """Small ones, which between them bring every number into play."""
    meter = fitted(*signals.meter(84, correlation=0.5))
    times, quarter_hours = signals.meter(28, step=900, correlation=0.95)
    quarter_hours[::331] += np.geomspace(3, 60, len(quarter_hours[::331]))
    hours, table = signals.scada(42)
    table[::37, 2] += 1
    scada = fitted(hours, table, signals.SCADA_NAMES)
    weeks, chlorine = signals.chlorine(98)
    downstream = chlorine + 0.1 * signals.chlorine(98, seed=1)[1]
    pair = fitted(weeks, np.column_stack([chlorine, downstream]), ["works", "downstream"])
    return {
        "peaks": {"model": meter, "pages": "1/week", "shift": "4%..8%", "damage": PEAKS},
        "hours": {"model": meter, "pages": "4/week", "shift": 1, "working_hours": "08:00-17:00"},
        "spikes": {"model": fitted(times, quarter_hours), "pages": "1/week"},
        "turbidity": {"model": fitted(*signals.turbidity(42)), "pages": "2/week"},
        "scada": {"model": scada, "pages": "1/week", "sensor": ["flow", "pressure"]},
        "pair": {"model": pair, "pages": "1/week", "sensor": "works"},
    }


def figures(name):
    """Every number in the plan's charts, and its typical damage."""
    result = cusumd.plan(**problems()[name])
    found = [result.to_json()["typical_damage"]]
    for sensor in result.plan.sensors.values():
        for chart in sensor.all_charts:
            relearns = getattr(chart.observer, "relearn_after_seconds", 0)
            found += [chart.drift, chart.clip or 0, relearns, chart.adapt.most_back_off]
            found += [entry.value for entry in chart.thresholds]
            found += [float(value or 0) for value in msgspec.structs.astuple(chart.incident)]
    return [float(f"{number:.5g}") for number in found]


def is_as_pinned(name):
    return figures(name) == pytest.approx(json.loads(PINNED.read_text())[name], rel=0.005)


def scaled(value, factor):
    if isinstance(value, dict):
        return {key: scaled(item, factor) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(scaled(item, factor) for item in value)
    if isinstance(value, msgspec.Struct):
        return msgspec.structs.replace(value, cap=factor * value.cap)
    return factor * value


def values():
    return json.loads(msgspec.json.encode({name: getattr(tuning, name) for name in CONSTANTS}))


def test_the_numbers_are_those_that_the_plans_were_pinned_with():
    assert values() == json.loads(PINNED.read_text())["tuning"]


@pytest.mark.parametrize("name", ["peaks", "hours", "spikes", "turbidity", "scada", "pair"])
def test_the_plans_are_as_pinned(name):
    assert is_as_pinned(name)


@pytest.mark.slow
@pytest.mark.parametrize("constant", CONSTANTS)
def test_every_number_has_a_say_in_a_pinned_plan(constant, monkeypatch):
    """One that only decides between two choices may have to move far before it shows."""

    def moves_a_plan(value):
        monkeypatch.setattr(tuning, constant, value)
        return not all(map(is_as_pinned, problems()))

    value = getattr(tuning, constant)
    assert any(moves_a_plan(scaled(value, factor)) for factor in (0.6, 0.02, 30))


if __name__ == "__main__":
    pinned = {"tuning": values()} | {name: figures(name) for name in problems()}
    rows = (f"{json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in pinned.items())
    PINNED.write_text("{\n" + ",\n".join(rows) + "\n}\n")
