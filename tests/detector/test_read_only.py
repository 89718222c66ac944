"""Plans and models refuse every change, and are otherwise ordinary lists and dicts."""

import copy
import json
import operator
import pickle

import msgspec
import pytest
from msgspec.structs import replace

import cusumd
from cusumd.detector.plan.schedule import Entry
from tests.support.paths import GOLDEN
from tests.support.signals import chart, hand_plan, written_plan

FILES = ["plan-1", "plan-2", "plan-2b", "model-1", "model-2", "model-2b"]
COPIERS = {
    "as loaded": lambda document: document,
    "pickled": lambda document: pickle.loads(pickle.dumps(document)),
    "copied": copy.copy,
    "deeply copied": copy.deepcopy,
    "replaced": lambda document: replace(document, sensors=dict(document.sensors)),
}
LIST_CHANGES = [
    ("append", 1),
    ("extend", [1]),
    ("insert", 0, 1),
    ("remove", Entry("00:00", 4)),
    ("pop",),
    ("clear",),
    ("sort",),
    ("reverse",),
    ("__setitem__", 0, 1),
    ("__delitem__", 0),
    ("__iadd__", [1]),
    ("__imul__", 2),
]
DICT_CHANGES = [
    ("update", {"p2": 1}),
    ("setdefault", "p2", 1),
    ("pop", "p1"),
    ("popitem",),
    ("clear",),
    ("__setitem__", "p2", 1),
    ("__delitem__", "p1"),
    ("__ior__", {"p2": 1}),
]


def load(folder):
    kind = folder.partition("-")[0]
    return getattr(cusumd, f"load_{kind}")(GOLDEN / folder / f"{kind}.json")


def parts_of(value):
    """The value and everything inside it."""
    yield value
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    elif isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from parts_of(item)


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("folder", FILES)
def test_no_list_or_dict_in_a_plan_or_model_can_be_changed(folder, copier):
    original = load(folder)
    document = COPIERS[copier](original)
    containers = [part for part in parts_of(document) if isinstance(part, list | dict)]
    assert len(containers) > 5
    for container in containers:
        with pytest.raises(TypeError, match="read-only"):
            container.clear()
    assert document == original


def test_every_way_of_changing_one_is_refused():
    plan = hand_plan()
    thresholds = plan.sensors["p1"].thresholds
    for container, changes in ((thresholds, LIST_CHANGES), (plan.sensors, DICT_CHANGES)):
        for change in changes:
            with pytest.raises(TypeError, match=r"read-only.*msgspec.structs.replace"):
                operator.methodcaller(*change)(container)
    assert plan == hand_plan()


@pytest.mark.parametrize("copier", [list, copy.copy, copy.deepcopy, lambda items: items[:]])
def test_a_copy_of_a_part_can_be_changed_and_put_in_a_new_plan(copier):
    plan = hand_plan()
    thresholds = copier(plan.sensors["p1"].thresholds)
    thresholds.append(Entry("12:00", 9))
    sensors = plan.sensors.copy()
    sensors["p1"] = replace(sensors["p1"], thresholds=thresholds)
    changed = replace(plan, sensors=sensors)
    thresholds.clear()
    assert changed.sensors["p1"].thresholds == [Entry("00:00", 4), Entry("12:00", 9)]
    assert plan.sensors["p1"].thresholds == [Entry("00:00", 4)]


def test_an_empty_part_is_left_out_when_it_is_encoded():
    plan = written_plan({"p1": chart(charts=[])}, neighbours=[], inputs={})
    head = {"format": 2, "timezone": "UTC", "period": "day", "step_seconds": 3600}
    assert json.loads(msgspec.json.encode(plan)) == {**head, "sensors": {"p1": chart()}}
    assert (plan.neighbours, plan.inputs) == ([], {})


@pytest.mark.parametrize("folder", FILES)
def test_a_plan_or_model_and_each_of_its_parts_has_a_short_repr(folder):
    document = load(folder)
    assert len(repr(document)) < 130
    structs = [part for part in parts_of(document) if isinstance(part, msgspec.Struct)]
    assert max(len(repr(struct)) for struct in structs) < 400


def test_a_repr_shows_what_is_small_and_counts_what_is_large():
    hourly = [{"from": f"{hour:02}:00", "value": hour} for hour in range(24)]
    plan = written_plan({f"p{number}": chart(thresholds=hourly) for number in range(5)})
    assert repr(plan.sensors["p0"]) == "SensorPlan(drift=0.5, thresholds=<24 items>)"
    assert repr(plan) == (
        "<Plan for 5 sensors (p0, p1, p2, p3, ...): steps of 1h, repeating each day, in UTC>"
    )
