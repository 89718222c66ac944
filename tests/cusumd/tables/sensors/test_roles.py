"""A column of 0 and 1 is a label or a sensor by its name."""

import pytest

LABELS = ["changepoint", "Change Point", "is_changepoint", "AnomalyFlag", "attack2", "intrusion"]


def wide(name, cells):
    rows = (f"2026-03-02 0{hour}:00,{hour}.5,{cell}" for hour, cell in enumerate(cells))
    return [f"time,flow,{name}", *rows]


def long(name, cells):
    rows = ["time,tag,value"]
    for hour, cell in enumerate(cells):
        rows += [f"2026-03-02 0{hour}:00,flow,{hour}.5", f"2026-03-02 0{hour}:00,{name},{cell}"]
    return rows


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("name", LABELS)
def test_a_label_is_left_out_unless_it_is_asked_for(series, shape, name):
    content = shape(name, ["0.0", "1.0", "", "0.0"])
    read = series(content)
    assert read.names == ["flow"]
    assert f"left out as labels: {name!r}" in read.notes[0]
    assert series(content, sensors=[name]).names == [name]


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize(
    ("name", "cells"), [("changepoint", [0, 1, 2.5]), ("pump", [0, 1, 0]), ("exchange", [0, 1, 0])]
)
def test_other_numbers_or_another_name_make_a_sensor(series, shape, name, cells):
    assert series(shape(name, cells)).names == ["flow", name]
