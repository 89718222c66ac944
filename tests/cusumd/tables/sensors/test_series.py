"""Which columns are sensors, in wide tables and long."""

import numpy as np
import pytest

from cusumd._tables import read_series
from cusumd.detector.errors import InputError
from tests.support.needs import public_data

NAN = np.nan
WIDE = [
    "No.,time, Pump #1 ,LEVEL,dead,remark,ATT_FLAG",
    "7,2024-01-01 00:00,1,2.5,,checked,0",
    "8,2024-01-01 01:00,0,3.5,,,1",
]
LONG = [
    "time,tag,value",
    "2024-01-01 00:00,Pump #1,1",
    "2024-01-01 00:00,LEVEL,2.5",
    "2024-01-01 00:00,ATT_FLAG,0",
    "2024-01-01 00:00,dead,",
    "2024-01-01 01:00, LEVEL ,3.5",
    "2024-01-01 01:00,Pump #1,0",
    "2024-01-01 01:00,ATT_FLAG,1",
]
both_shapes = pytest.mark.parametrize("content", [WIDE, LONG], ids=["wide", "long"])


def test_what_is_no_sensor_is_left_out_with_a_note(series):
    assert [note.split(": ", 1)[1] for note in series(WIDE).notes] == [
        "left out as row numbers: 'No.'.",
        "left out for holding no numbers: 'dead', 'remark'.",
        "left out as labels: 'ATT_FLAG'.",
    ]


def test_an_oddly_named_count_is_a_row_number_only_in_front_of_other_columns(series):
    rows = [f"{1_700_000_000 + row},{row},{row}" for row in range(30)]
    assert series(["time,Zeile,ramp", *rows]).names == ["ramp"]


@both_shapes
def test_every_sensor_is_read_by_default(series, content):
    read = series(content)
    assert (read.names, read.values.tolist()) == (["Pump #1", "LEVEL"], [[1, 2.5], [0, 3.5]])
    assert series(content, ignore=["level"]).names == ["Pump #1"]


@both_shapes
def test_names_come_back_as_the_caller_spelt_them(series, content):
    read = series(content, sensors=["level", "att_flag"], optional=["absent", "pump#1", "dead"])
    assert read.names == ["level", "att_flag", "pump#1", "dead"]
    np.testing.assert_array_equal(read.values, [[2.5, 0, 1, NAN], [3.5, 1, 0, NAN]])


@both_shapes
def test_optional_names_may_all_be_absent(series, content):
    assert series(content, optional=["absent"]).names == []


@both_shapes
@pytest.mark.parametrize("argument", ["sensors", "ignore"])
def test_an_unknown_name_gets_a_suggestion(series, content, argument):
    with pytest.raises(InputError, match=r"'levl'\. Did you mean 'LEVEL'\?"):
        series(content, **{argument: ["levl"]})


def test_names_that_differ_only_in_case_stay_apart(series):
    assert series("time,p,P\n2024-01-01,1,2\n", sensors=["P", "p"]).values.tolist() == [[2, 1]]


def test_sensors_may_be_named_by_numbers(series):
    for content in (
        "time,101,102\n2024-01-01,1.5,2.5\n",
        "time,id,value\n2024-01-01,101,1.5\n2024-01-01,102,2.5\n",
    ):
        read = series(content)
        assert (read.names, read.values.tolist()) == (["101", "102"], [[1.5, 2.5]])


def test_a_column_of_words_does_not_make_a_table_long(series):
    read = series("time,site,flow\n2024-01-01,north,1.5\n2024-01-02,north,2.5\n")
    assert read.names == ["flow"]


def test_rows_that_repeat_a_time_stay_in_order(series):
    wide = ["time,a,b", "2024-01-01,1,5", "2024-01-02,2,6", "2024-01-01,3,", "2024-01-03,4,7"]
    long = ["time,tag,value", "2024-01-01,a,1", "2024-01-02,a,2", "2024-01-01,a,3"]
    long += ["2024-01-03,a,4", "2024-01-01,b,5", "2024-01-02,b,6", "2024-01-03,b,7"]
    for read in (series(wide), series(long)):
        np.testing.assert_array_equal(read.values, [[1, 5], [3, NAN], [2, 6], [4, 7]])
        assert "1 row with the time of an earlier row; the first is at line 4" in read.notes[0]


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad_CommFail"), (192, 24), ("true", "false")])
def test_a_value_of_bad_quality_is_missing(series, good, bad):
    wide = ["time,p1,p1 quality", f"2024-01-01,1.5,{good}", f"2024-01-02,0,{bad}"]
    long = ["time,tag,value,quality", f"2024-01-01,p1,1.5,{good}", f"2024-01-02,p1,0,{bad}"]
    for read in (series(wide), series(long)):
        np.testing.assert_array_equal(read.values, [[1.5], [NAN]])
        assert "1 value of bad quality taken as missing; the first is at line 3" in read.notes[1]


@pytest.mark.parametrize(
    ("file", "timezone", "first", "shape"),
    [
        ("bwdf/inflow_2021.csv", "Europe/Rome", "2020-12-31T23", (8760, 5)),
        ("bwdf/inflow_2022_2023.csv", "Europe/Rome", "2021-12-31T23", (10919, 5)),
        ("batadal/BATADAL_dataset03.csv", "UTC", "2014-01-06T00", (8761, 43)),
        ("batadal/BATADAL_dataset04.csv", "UTC", "2016-07-04T00", (4177, 43)),
    ],
)
def test_public_data_needs_only_the_time_zone(file, timezone, first, shape):
    read = read_series(public_data(file), timezone=timezone)
    assert read.values.shape == shape
    assert np.datetime64(int(read.times[0]), "s") == np.datetime64(first)
    assert set(np.diff(read.times)) == {3600}
