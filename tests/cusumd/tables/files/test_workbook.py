import io
import sys
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from cusumd._tables import limits
from cusumd.detector.errors import InputError

MIDNIGHT = datetime.fromisoformat("2024-01-01")
INSTANTS = [1_704_067_200 + 3600 * hour for hour in range(3)]
ROWS = [["time", "p1"], *([MIDNIGHT + timedelta(hours=hour), hour + 0.125] for hour in range(3))]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_sheet_with_a_title_units_and_marks(series):
    rows = [
        ["Night flows"],
        [],
        [None, "Date", "Time", "p1", "pump"],
        [None, None, None, "bar", "-"],
        [None, date(2023, 12, 31), timedelta(hours=24), 1.234, True],
        [None, date(2024, 1, 1), time(1), "#N/A", False, None, "checked"],
        [None, date(2024, 1, 1), time(2), "2,5", 1],
    ]
    read = series(workbook(Data=rows))
    assert (read.times.tolist(), read.names) == (INSTANTS, ["p1", "pump"])
    np.testing.assert_array_equal(read.values, [[1.234, 1], [np.nan, 0], [2.5, 1]])
    assert any("'#N/A' at row 6, column 'p1'" in note for note in read.notes)


def test_numbers_typed_as_text_are_settled_apart_from_stored_ones(series):
    rows = [ROWS[0], ROWS[1], [ROWS[2][0], "3.979"], [ROWS[3][0], "0,5"]]
    assert series(workbook(Data=rows)).values[:, 0].tolist() == [0.125, 3979, 0.5]


def test_the_one_sheet_with_data_is_found(series):
    read = series(workbook(Cover=[["Flows", 2024]], Data=ROWS, Empty=[]))
    assert read.times.tolist() == INSTANTS
    assert "read the sheet 'Data'" in read.notes[0]


def test_several_sheets_with_data_ask_for_the_flag(series):
    content = workbook(North=ROWS, South=ROWS[:3])
    with pytest.raises(InputError, match=r"'North', 'South'\. Choose one with `sheet"):
        series(content)
    assert series(content, sheet="south").times.tolist() == INSTANTS[:2]
    with pytest.raises(InputError, match="Did you mean 'South'"):
        series(content, sheet="Suoth")


def test_a_damaged_workbook_is_refused(series):
    with pytest.raises(InputError, match="it is damaged"):
        series(workbook(Data=ROWS)[:-200])


def test_a_workbook_may_be_packed(series):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("history.xlsx", workbook(Data=ROWS))
    assert series(content.getvalue()).times.tolist() == INSTANTS


def test_a_workbook_past_the_limit_is_refused(series, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        series(workbook(Data=ROWS))


def test_the_missing_extra_is_named(series, monkeypatch):
    content = workbook(Data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"cusumd\[xlsx\]"):
        series(content)
