"""The header is told from the units below it, and from the data."""

import pytest

ROWS = ["2026-03-02 00:00,17.5,50.5", "2026-03-02 01:00,15.5,52.5", "2026-03-02 02:00,11.5,53.5"]


@pytest.mark.parametrize(
    ("time", "units"),
    [
        ("Date", "Local time,Cubic metres an hour,Feet"),
        ("Date", "Time,Litres per second,Metres above datum"),
        ("Date", "Local time,Feet,Feet"),
        ("Date", "Local time,Buckets a shift,Hands"),
        ("Datum", "Zeit,Kubikmeter pro Stunde,Meter"),
        ("When", "Local time,US gallons per minute,Pounds per square inch"),
        ("When", "Rome,Degrees Celsius,Milligrams per litre"),
        ("When", "UTC,Megalitres/day,Percent"),
    ],
)
@pytest.mark.parametrize("title", [[], ["Night flows"]])
def test_units_in_words_are_not_names(series, title, time, units):
    read = series([*title, f"{time},Outflow,Head", units, *ROWS])
    assert read.names == ["Outflow", "Head"]
    assert read.values[:, 0].tolist() == [17.5, 15.5, 11.5]


@pytest.mark.parametrize(
    ("above", "header", "sensors"),
    [
        ("Site,North,Zone", "Time,Flow in litres,Meter 2", ["Flow in litres", "Meter 2"]),
        ("Date:,Monday,early", "Time,Outflow,Head", ["Outflow", "Head"]),
        ("Time,North,South", "Time,Value,Value", ["North/Value", "South/Value"]),
    ],
)
def test_a_row_above_the_names_does_not_replace_them(series, above, header, sensors):
    assert series([above, header, *ROWS]).names == sensors


@pytest.mark.parametrize("title", [[], ["Night flows"]])
@pytest.mark.parametrize("first", ["No", "NO", "no", "On", "Open", "101"])
def test_a_header_may_start_with_what_reads_as_a_number(series, title, first):
    rows = [f"{hour + 1},2026,3,2,{hour},{hour}.5" for hour in range(24)]
    read = series([*title, f"{first},year,month,day,hour,flow", *rows])
    assert read.names == ["flow"]
    assert read.times.tolist() == [1_772_409_600 + 3600 * hour for hour in range(24)]


def test_a_state_heads_a_column_only_above_the_other_names(series):
    assert series(["Open,flow", "1,2.5", "0,3.5"], row_step="1h").names == ["Open", "flow"]
    read = series(["pump,flow", "ON,Timeout", "OFF,3.5", "ON,4.5"], row_step="1h")
    assert (read.names, read.values[:, 0].tolist()) == (["pump", "flow"], [1, 0, 1])
