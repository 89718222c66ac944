"""Rows of different sensors are told apart by what a column does, whatever it is called."""

from datetime import UTC, datetime

import numpy as np
import pytest

from cusumd.detector.errors import InputError

START = 1_710_288_000
COUNT = 120
RANDOM = np.random.default_rng(0)
HOURS = START + 3600.0 * np.arange(COUNT)
FLOW = (40 + 10 * np.sin(np.arange(COUNT) / 4) + RANDOM.normal(0, 0.5, COUNT)).round(2)
HEAD = RANDOM.normal(3, 0.1, COUNT).round(2)
UNEVEN = [START + RANDOM.integers(1, 7200, COUNT).cumsum().astype(float) for _ in range(2)]
TIMES = {
    "the same": (HOURS, HOURS),
    "seconds apart": (HOURS + 3, HOURS + 11),
    "in turn": (HOURS, HOURS + 1800),
    "at two rates": (START + 900.0 * np.arange(COUNT), HOURS + 20),
    "on change": UNEVEN,
}


def iso(time):
    return f"{datetime.fromtimestamp(time, UTC):%FT%T}Z"


def rows(pattern, times=TIMES["the same"], tags=("A", "B"), by_time=True):
    """Two sensors' rows. A pattern may use the time `t` or `epoch`, `tag`, `x`, `n` and `kind`."""
    samples = [
        (time, tag, value)
        for own, tag, values in zip(times, tags, (FLOW, HEAD), strict=False)
        for time, value in zip(own, values, strict=True)
    ]
    kinds = np.random.default_rng(1).choice(["Actual", "Estimated"], len(samples), p=[0.8, 0.2])
    return [
        pattern.format(t=iso(time), epoch=int(time), tag=tag, x=value, n=n, kind=kinds[n])
        for n, (time, tag, value) in enumerate(sorted(samples) if by_time else samples)
    ]


def samples(read):
    return {
        name: (read.times[~np.isnan(column)].tolist(), column[~np.isnan(column)].tolist())
        for name, column in zip(read.names, read.values.T, strict=True)
    }


def expected(names, times=TIMES["the same"]):
    sensors = zip(names, times, (FLOW, HEAD), strict=False)
    return {name: (own.tolist(), values.tolist()) for name, own, values in sensors}


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize(
    ("header", "pattern", "tags"),
    [
        ("thing,state,when", "{tag},{x},{t}", ("A", "B")),
        ("when,sort,thing,x", "{t},{kind},{tag},{x}", ("A", "B")),
        ("id,when,device_id,x,sort", "{n},{t},{tag},{x},{kind}", ("007", "012")),
        ("when,unit,thing,x", "{t},unit of {tag},{tag},{x}", ("A", "B")),
    ],
)
def test_a_tag_is_known_by_what_it_does(series, header, pattern, tags, times, by_time):
    read = series([header, *rows(pattern, TIMES[times], tags, by_time)])
    assert samples(read) == expected(tags, TIMES[times])


@pytest.mark.parametrize(("good", "bad", "by_time"), [(192, 8, True), (0, 0x808C0000, False)])
@pytest.mark.parametrize("times", [name for name in TIMES if name != "on change"])
def test_a_historian_of_bare_numbers(series, times, good, bad, by_time):
    content = rows(f"{{tag}},{{x}},{{epoch}}000,{good}", TIMES[times], (17, 23), by_time)
    read = series(["a,b,c,d", *content, f"17,0,{START + 999_999}000,{bad}"])
    assert samples(read) == expected(["17", "23"], TIMES[times])


EXPORTS = {
    "WinCC": (
        ['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"'],
        "{tag};{t};{x};1;{epoch}",
    ),
    "Flux": (
        [
            "#group,false,false,true,true,false,false,true,true",
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,,",
            ",result,table,_start,_stop,_time,_value,_field,_measurement",
        ],
        ",,0,2024-03-12T23:17:05Z,2024-03-21T09:17:05Z,{t},{x},{tag},station",
    ),
    "Ignition": (
        ["tagid,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp"],
        "{tag},,{x},,192,{epoch}000",
    ),
    "a portal": (["meter,date,reading,usage"], "{tag},{t},{x},1.{n}"),
    "quality under any name": (["t,who,x,health"], "{t},{tag},{x},Good"),
}


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_sensors_and_names_all_else(series, export, by_time):
    header, pattern = EXPORTS[export]
    content = [*header, *rows(pattern, by_time=by_time)]
    read = series(content)
    assert samples(read) == samples(series(content, optional=["A", "B", "C"])) == expected("AB")
    titles = header[-1].replace('"', "").replace(";", ",").split(",")
    unnamed = [title for title in titles if title and repr(title) not in "".join(read.notes)]
    assert len(unnamed) <= 3  # the time, the tag and the value


@pytest.mark.parametrize("times", [HOURS, HOURS + 3600 * (np.arange(COUNT) // 7)])
@pytest.mark.parametrize("title", ["read type", "name"])
def test_a_column_that_only_describes_a_row_is_no_tag(series, title, times):
    content = [f"time,value,{title}", *rows("{t},{x},{kind}", [times])]
    read = series(content)
    assert samples(read) == expected(["value"], [times])
    assert repr(title) in read.notes[0]
    assert series(content, optional=["Actual", "Estimated"]).names == ["Actual", "Estimated"]


def test_a_pump_state_is_no_tag_even_if_its_changes_are_logged_at_once(series):
    times = np.sort(np.append(HOURS, HOURS[::6] + 777))
    running = np.cumsum(times % 3600 > 0) % 2
    lines = [f"{iso(at)},{2 * on},{50 * on + 0.5}" for at, on in zip(times, running, strict=True)]
    assert series(["time,stage,flow", *lines]).names == ["stage", "flow"]


def test_a_slow_total_headed_meter_is_no_tag(series):
    lines = [f"{iso(at)},{row // 30},{FLOW[row]}" for row, at in enumerate(HOURS)]
    assert series(["time,meter,flow", *lines]).names == ["meter", "flow"]
    assert series(["time,meter,value", *lines], optional=["meter"]).names == ["meter"]


@pytest.mark.parametrize("title", ["meter", "inflow"])
@pytest.mark.parametrize("fault", ["I/O Timeout", "#N/A"])
def test_a_sensor_that_starts_with_a_fault_is_no_tag(series, title, fault):
    cells = [fault] * 45 + (FLOW[45:].round() + 0.5).tolist()
    lines = [f"{iso(at)},{cell},{flow}" for at, cell, flow in zip(HOURS, cells, FLOW, strict=True)]
    assert series([f"time,{title},flow", *lines]).names == [title, "flow"]


def test_a_sensor_that_starts_at_the_code_for_good_is_no_quality(series):
    lines = [f"{iso(at)},{FLOW[row]},{192 - row // 50}" for row, at in enumerate(HOURS)]
    read = series(["time,flow,conductivity", *lines])
    assert (read.names, read.values[:, 0].tolist()) == (["flow", "conductivity"], FLOW.tolist())


STATIONS = ["time,station,Flow (L/s),head", *rows("{t},{tag},{x},1.{n}", tags=("North", "South"))]
NAMES = ["North/Flow (L/s)", "North/head", "South/Flow (L/s)", "South/head"]


def test_several_columns_of_values_are_joined_to_their_tags(series):
    read = series(STATIONS)
    assert read.names == NAMES
    assert read.values[:, [0, 2]].T.tolist() == [FLOW.tolist(), HEAD.tolist()]
    assert series(STATIONS, ignore=["south"]).names == NAMES[:2]
    assert series(STATIONS, ignore=["South/head"]).names == NAMES[:3]
    assert series(STATIONS, value_column="head").names == ["North", "South"]
    assert series(STATIONS, value_column=["head", "flow (l/s)"]).names[0] == "North/head"


def test_a_name_is_found_in_an_export_with_fewer_sensors(series):
    read = series([row for row in STATIONS if "North" not in row], optional=NAMES)
    assert (read.names, read.values[:, 0].tolist()) == (NAMES[2:], HEAD.tolist())


def test_a_name_that_fits_several_sensors_is_refused(series):
    with pytest.raises(InputError, match=r"'North/head', 'South/head', .* apart by 'station'"):
        series(STATIONS, optional=["head"])
    assert len(series(STATIONS, optional=["head"], tag_column="none").times) == 2 * COUNT


def test_two_tag_columns_are_preferred_to_a_number_for_each_pair(series):
    content = [",table,_time,_value,_field,sensor_id"]
    for number, field in enumerate(["flow", "head"]):
        content += ["#group,false,false,false,true,true", content[0]]
        content += rows(f",{number}{{tag}},{{t}},{{x}},{field},s{{tag}}", tags=(1, 2))
    assert series(content).names == ["flow/s1", "flow/s2", "head/s1", "head/s2"]
    names = series(content, tag_column=["sensor_id", "_field"]).names
    assert names == series(content, sensors=names).names
    assert names == ["s1/flow", "s2/flow", "s1/head", "s2/head"]


def test_a_numeric_tag_is_preferred_to_the_number_of_a_flux_table(series):
    content = [",table,_time,_value,_field,pump"]
    for number, field in enumerate(["flow", "head"]):
        content += rows(f",{number}{{tag}},{{t}},{{x}},{field},{{tag}}", tags=(1, 2))
    assert series(content).names == ["flow/1", "flow/2", "head/1", "head/2"]


def test_a_loggers_remark_does_not_void_the_other_rows_validity(series):
    lines = [f"FT1;{iso(at)};{row}.5;{int(row != 3)}" for row, at in enumerate(HOURS)]
    read = series(["VarName;Time;VarValue;Validity", *lines, f"$RT_OFF$;{iso(HOURS[-1])};0;2"])
    assert np.flatnonzero(np.isnan(read.values[:, 0])).tolist() == [3]


@pytest.mark.parametrize(("title", "missing"), [("Quality", [3]), ("health", [])])
def test_as_in_a_message_a_quality_is_bad_unless_it_is_good(series, title, missing):
    lines = [f"{iso(at)},1.5,{'Estimated' if row == 3 else 'Good'}" for row, at in enumerate(HOURS)]
    read = series([f"time,x,{title}", *lines])
    assert np.flatnonzero(np.isnan(read.values[:, 0])).tolist() == missing


def test_where_it_is_unclear_the_column_and_both_answers_are_named(series):
    noise = np.random.default_rng(2).normal(size=COUNT).round(2)
    lines = [f"{iso(at)},{'ab'[row % 2]},{noise[row]}" for row, at in enumerate(HOURS)]
    content = ["time,side,x", *lines]
    with pytest.raises(InputError, match=r"`tag_column='side'`; if not, `tag_column='none'`"):
        series(content)
    assert series(content, tag_column="side").names == ["a", "b"]
    assert series(content, tag_column="none").names == ["x"]


def test_rows_that_follow_one_another_need_a_name_or_the_flag(series):
    times = (HOURS, HOURS + 3600 * COUNT)
    content = rows("{t},{tag},{x}", times)
    assert samples(series(["time,station,x", *content])) == expected("AB", times)
    with pytest.raises(InputError, match="`tag_column='where'`"):
        series(["time,where,x", *content])


def test_a_total_row_is_no_tag_and_a_misspelt_tag_is_noted(series):
    read = series(["tag,x,time", *rows("{tag},{x},{t}"), f"a,1,{iso(START - 60)}", "Total,9,"])
    assert read.names == ["A", "B", "a"]
    assert "left out the summary 'Total'" in read.notes[0]
    assert "'A' and 'a' are two tags" in read.notes[1]


def test_many_repeated_times_need_a_tag_unless_they_are_copies(series):
    with pytest.raises(InputError, match=r"line 3, column 'x': 120 rows repeat a time.*tag_column"):
        series(["time,x", *rows("{t},{x}")])
    (note,) = series(["time,x", *2 * rows("{t},{x}", [HOURS])]).notes
    assert "120 rows with the time of an earlier row" in note
    assert "time zone" not in note


@pytest.mark.parametrize(
    ("title", "cell", "why"),
    [
        ("site_no", "09999999", "as ids"),
        ("EVENT", "FALSE", "as labels"),
        ("Month", "3", "as times"),
        ("epoch", "{epoch}", "as times"),
        ("received", "{t}", "as times"),
        ("created_ts", "{epoch}", "as times"),
        ("entry_id", "7{n:03}", "as row numbers"),
        ("RECORD", "{n}", "as row numbers"),
        ("flow_cd", "P", "as qualities"),
    ],
)
def test_what_is_no_sensor_is_named_and_can_still_be_asked_for(series, title, cell, why):
    content = [f"time,flow,{title}", *rows(f"{{t}},{{x}},{cell}", [HOURS])]
    read = series(content)
    assert read.names == ["flow"]
    assert f"left out {why}: {title!r}" in read.notes[0]
    assert series(content, optional=[title, "flow"]).names == [title, "flow"]


@pytest.mark.parametrize(
    ("title", "cell"), [("Q", "{n}5"), ("status", "ON"), ("flow status", "1"), ("meter", "9{n}")]
)
def test_a_sensor_may_have_a_name_that_suggests_otherwise(series, title, cell):
    content = [f"time,flow,{title}", *rows(f"{{t}},{{x}},{cell}", [HOURS])]
    assert series(content).names == ["flow", title]


def test_a_logger_has_its_names_above_two_rows_of_units(series):
    head = [
        "TOA5,Site9,CR1000,1,Std.27,Hourly",
        "TIMESTAMP,RECORD,Flow_Avg",
        "TS,RN,gal/min",
        ",,Avg",
    ]
    content = [*head, *rows("{t},{n},{x}", [HOURS])]
    assert samples(series(content)) == expected(["Flow_Avg"])
    assert samples(series(content, optional=["gal/min"])) == expected(["gal/min"])


@pytest.mark.parametrize("title", ["label", "class", "status", "quality"])
@pytest.mark.parametrize("apart", [0, 7])
def test_a_tag_may_be_headed_like_a_label_or_a_quality(series, title, apart):
    rows = [
        f"{time + lag:.0f},{tag},{value}"
        for tag, lag, values in (("raw", 0, FLOW), ("treated", apart, HEAD))
        for time, value in zip(HOURS, values, strict=True)
    ]
    read = series([f"time,{title},value", *rows])
    assert read.names == ["raw", "treated"]
    assert np.nansum(read.values, axis=0) == pytest.approx([FLOW.sum(), HEAD.sum()])


@pytest.mark.parametrize(("usual", "rare"), [(1, 0), (0, 1), (1, 1), (0, 0)])
def test_a_bare_quality_names_the_setting_that_the_daemon_needs(series, usual, rare):
    rows = [f"{time:.0f},1.5,{usual if n else rare}" for n, time in enumerate(HOURS)]
    assert any(f"good = [{usual}]" in note for note in series(["time,value,quality", *rows]).notes)


@pytest.mark.parametrize(("title", "cells"), [("mode", ("auto", "hand")), ("Pump No", (1, 2))])
def test_a_mode_does_not_split_a_sensor_that_reports_at_uneven_times(series, title, cells):
    rows = (f"{t:.0f},{q},{cells[int(q > 40)]}" for t, q in zip(UNEVEN[0], FLOW, strict=True))
    assert series([f"time,flow,{title}", *rows]).names == ["flow"]


def test_columns_for_each_type_of_value_are_one(series):
    rows = [
        f"{tag},{whole},{real},{1000 * time:.0f}"
        for time, flow in zip(HOURS, FLOW, strict=True)
        for tag, whole, real in ((7, "", flow), (8, int(flow > 40), ""))
    ]
    read = series(["tagid,intvalue,floatvalue,t_stamp", *rows])
    assert read.names == ["7", "8"]
    assert read.values.T.tolist() == [FLOW.tolist(), (FLOW > 40).tolist()]
