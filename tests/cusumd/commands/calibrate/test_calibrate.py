from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from msgspec import structs

import cusumd
from tests.support import processes
from tests.support.processes import cusumd_error, cusumd_json
from tests.support.signals import SCADA_NAMES, chlorine, meter, scada, write_table


@pytest.fixture
def history(tmp_path):
    return write_table(tmp_path / "history.csv", *meter(42, correlation=0.6))


def test_it_says_what_it_chose_and_writes_a_model_that_opens(history, tmp_path):
    output = tmp_path / "model.json"
    printed = processes.cusumd("calibrate", history, "--readings", "-o", output).stdout
    assert all(word in printed for word in ("seasonal", "explains", "offset visible", "warms up"))
    assert cusumd.load_model(output) == cusumd.calibrate(history, readings=True).model


def test_without_an_output_nothing_is_written_and_raw_readings_get_a_hint(history):
    result = cusumd_json("calibrate", history, cwd=history.parent)
    assert result["step_seconds"] == 3600
    assert "--readings" in result["notes"][0]
    assert list(history.parent.iterdir()) == [history]


def test_columns_left_out_are_not_inputs_either(tmp_path):
    table = write_table(tmp_path / "scada.csv", *scada(60), SCADA_NAMES)
    for choice in ({"sensor": ["flow", "twin"]}, {"ignore": ["pressure", "pump", "stranger"]}):
        model = cusumd.calibrate(table, readings=True, **choice).model
        assert list(model.sensors) == model.regressions[0].signals == ["flow", "twin"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Europe/Roma"}, "Did you mean 'Europe/Rome'"),
        ({"step": "soon"}, "not a duration"),
        ({"step": "1 year"}, "from 1 ms to a week"),
        ({"resolution": float("nan")}, "`resolution` must be"),
        ({"sensor": "p2"}, "Did you mean|Choose from"),
    ],
)
def test_a_mistake_leaves_the_old_model(history, tmp_path, options, message):
    output = tmp_path / "model.json"
    output.write_text("old")
    with pytest.raises(cusumd.InputError, match=message):
        cusumd.calibrate(history, output=output, **options)
    assert output.read_text() == "old"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"total": "p2"}, "`total` names no sensor 'p2'"),
        ({"total": "p1", "not_total": "P1"}, "named by both"),
        ({"valid": "0..16"}, "needs a sensor and a range"),
        ({"valid": "p1=16"}, "a range such as"),
        ({"valid": "p1=16..0"}, "upside down"),
        ({"valid": {"p1": (0, float("nan"))}}, "needs a number"),
        ({"valid": ["p1=0..", "P1=..9"]}, "two ranges"),
        ({"valid": "p1=0..1"}, "as missing, 1,008 times"),
        ({"missing": "none"}, "needs a number"),
        ({"missing": {"p2": 0}}, "`missing` names no sensor"),
        ({"hold": "long"}, "not a duration"),
    ],
)
def test_a_mistaken_rule_is_named(history, options, words):
    with pytest.raises(cusumd.InputError, match=words):
        cusumd.calibrate(history, **options)


@pytest.mark.parametrize(
    ("valid", "missing"),
    [("P 1=-5..", "p1=7"), ({"p1": (-5, None)}, 7), ({"p1": (-5, float("inf"))}, {"p1": [7]})],
)
def test_a_rule_can_be_written_in_several_ways(history, valid, missing):
    rule = cusumd.calibrate(history, valid=valid, missing=missing).model.readings["p1"]
    assert (rule.low, rule.high > 1e99, rule.missing[-1]) == (-5, True, 7)


def test_the_command_takes_the_rules_as_flags_and_names_them_so(history):
    flags = ["--valid", "p1=0..60", "--missing=-1", "--hold", "2h"]
    notes = cusumd_json("calibrate", history, *flags)["notes"]
    assert "as missing" in notes[0]
    assert "--hold 2h" in notes[1]
    assert "--valid needs" in cusumd_error("calibrate", history, "--valid", "p1")


def test_error_codes_give_the_model_that_gaps_would(tmp_path):
    times, flow = meter(120)

    def calibrated(stand_in):
        flow[::96] = stand_in
        return cusumd.calibrate({"time": times, "p1": flow}, readings=True)

    with_codes, with_gaps = calibrated(6553.5), calibrated(float("nan"))
    assert with_codes.model.sensors == with_gaps.model.sensors
    assert "took 6553.5 in 'p1' as missing, 30 times." in with_codes.notes


def test_a_total_is_found_or_named_and_can_be_denied(tmp_path):
    times, flow = meter(10)
    table = write_table(tmp_path / "total.csv", times, 9000 + flow.cumsum())
    found = cusumd_json("calibrate", table, "--readings")
    assert found["sensors"]["p1"]["total"]
    assert "--not-total" in found["notes"][0]
    named = cusumd.calibrate(table, readings=True, total="p1")
    assert named.to_json()["sensors"] == found["sensors"]
    assert not any("total" in note for note in named.notes)
    assert not cusumd.calibrate(table, readings=True, not_total="p1").model.readings


def test_the_result_is_a_frame_a_picture_and_a_summary(tmp_path):
    table = write_table(tmp_path / "scada.csv", *scada(30), SCADA_NAMES)
    result = cusumd.calibrate(table, readings=True)
    assert [panel.get_title("left") for panel in result.plot().axes] == SCADA_NAMES
    assert "<td>twin</td>" in result._repr_html_()
    pytest.importorskip("pandas")
    frame = result.to_frame("sensors").set_index("sensor")
    assert frame.loc["twin", "observer"] == "regression"


def test_progress_moves_with_each_column():
    times, values = scada(10)
    told, table = {}, {"time": times, **dict(zip(SCADA_NAMES, values.T, strict=True))}
    cusumd.calibrate(table, progress=lambda task, done: told.setdefault(task, []).append(done))
    assert told["Checking the readings"] == [0, 0.2, 0.4, 0.6, 0.8]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-06\n2025-12-25\n",
        "date\n2025-12-25\n2024-01-06\n",
        "name;day\nEpiphany;06.01.2024\nChristmas;25.12.2025\n",
        "2024-01-06,Epiphany\n2025-12-25,Christmas\n",
        "# ours\n2024-01-06\n\n2025-12-25",
    ],
)
def test_holidays_come_from_a_file_or_a_list(history, tmp_path, text):
    (path := tmp_path / "holidays.txt").write_text(text)
    for given in (path, str(path), ["2024-01-06", datetime(2025, 12, 25, tzinfo=UTC)]):
        result = cusumd.calibrate(history, holidays=given)
        assert result.model.holidays.dates == [date(2024, 1, 6), date(2025, 12, 25)]
        assert "has no effect" in result.notes[-1]


def test_holidays_come_from_a_regions_calendar(history):
    result = cusumd.calibrate(history, readings=True, holidays="IT-TS")
    assert {date(2024, 1, 1), date(2025, 11, 3)} < set(result.model.holidays.dates)
    assert (result.notes, "Holidays are known until" in str(result)) == ((), True)
    (note,) = cusumd.calibrate(history, readings=True, holidays=[date(2030, 1, 1)]).notes
    assert note.startswith("no holiday falls within")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("XX", "no country 'XX'"),
        ("days.csv", "days.csv"),
        (["Easter"], "'Easter', not a date"),
        ([], "no dates"),
    ],
)
def test_mistaken_holidays_are_named(history, given, words):
    with pytest.raises(cusumd.InputError, match=words):
        cusumd.calibrate(history, holidays=given)


def test_times_that_keep_summer_time_ask_for_their_zone():
    times, flow = meter(14, start=datetime(2024, 3, 25, tzinfo=UTC).timestamp())
    table = {"time": [datetime.fromtimestamp(t, ZoneInfo("Europe/Rome")) for t in times], "a": flow}
    for zone, is_noted in (("UTC", True), ("Europe/Rome", False)):
        notes = cusumd.calibrate(table, readings=True, timezone=zone).notes
        assert any("summer time" in note for note in notes) == is_noted


def test_a_lazy_frame_is_collected(history):
    query = pytest.importorskip("polars").scan_csv(history)
    assert cusumd.calibrate(query).model == cusumd.calibrate(history).model


def test_a_stray_date_is_named():
    table = {"time": ["1980-01-01 00:00", "2050-01-01 00:00"], "p1": [1, 2]}
    with pytest.raises(cusumd.InputError, match="from 1980-01-01 to 2050-01-01"):
        cusumd.calibrate(table)


def test_a_sensor_that_is_watched_by_its_changes_is_described_and_drawn():
    times, level = chlorine(30)
    model = cusumd.calibrate({"time": times, "p1": level}, readings=True).model
    sensor = model.sensors["p1"]
    daily = next(
        residual
        for residual in sensor.residuals
        if residual.kind == "change" and residual.observer.span_seconds == 86_400
    )
    alone = structs.replace(sensor, **structs.asdict(daily), further=[])
    result = cusumd.CalibrateResult(structs.replace(model, sensors={"p1": alone}), ())
    figures = result.to_json()["sensors"]["p1"]
    assert (figures["samples"], figures["charts"][0]["span_seconds"]) == (29 * 24, 86_400)
    assert "change: the signal's own value 1d earlier" in str(result)
    (line,) = result.plot().axes[0].lines
    changes = (level[24:] - level[:-24]) / daily.scale
    assert line.get_ydata()[24:] == pytest.approx(changes, abs=1e-3)
