import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd._tables.cells.numbers import NumberColumn
from cusumd.detector.errors import InputError


def column(cells, delimiter=";"):
    rows = (f'{1_700_000_000 + 60 * row}{delimiter}"{cell}"' for row, cell in enumerate(cells))
    return [f"time{delimiter}p1", *rows]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["+1.5", "-.5", "2.", "1E-3", " 7 "], [1.5, -0.5, 2, 0.001, 7]),
        (["1,5", "1,234", "2,5e3"], [1.5, 1.234, 2500]),
        (["1,234", "1,234.5", "1,234,567"], [1234, 1234.5, 1234567]),
        (["1.234", "1.234,5", "-2.000"], [1234, 1234.5, -2000]),
        (["1.234", "0,125"], [1234, 0.125]),
        (["1 234,5", "1\xa0234", "1'234,5"], [1234.5, 1234, 1234.5]),
        (["−1.5", "(2.5)", "3.5-", "12.5%", "\uff11\uff12"], [-1.5, -2.5, -3.5, 0.125, 12]),
        (["ON", "off", "True", "Closed"], [1, 0, 1, 0]),
        (["1", "1_0", "inf", "1e999", "1.2.3", "3 bar"], [1, *[np.nan] * 5]),
        (["39.8 L/s", "0", "1,041.5 L/s", "-2 L/s"], [39.8, 0, 1041.5, -2]),
        (["3,04bar", "Bad", "12bar"], [3.04, np.nan, 12]),
        (["957", "1.01 K", "2.5 Mil"], [957, 1010, 2_500_000]),
    ],
)
def test_numbers_as_people_write_them(series, cells, expected):
    np.testing.assert_array_equal(series(column(cells)).values[:, 0], expected)


MARKS = {"": np.nan, " ": np.nan, "Bad": np.nan, "null": np.nan, "ON": 1.0, "true": 1.0, "+.5": 0.5}
CELLS = st.sampled_from(list(MARKS)) | st.floats(allow_infinity=False).map(repr)


@given(st.lists(CELLS, min_size=1, max_size=20))
def test_a_block_reads_the_same_once_its_marks_are_known(cells):
    reader = NumberColumn({"."}, in_workbook=False)
    reader.extend(cells)
    reader.extend(cells)
    expected = [MARKS[cell] if cell in MARKS else float(cell) for cell in cells]
    np.testing.assert_array_equal(reader.values, expected * 2)


def test_the_last_cell_can_settle_the_first(series):
    read = series(column(["1,234", "987"] * 600 + ["0.5"], ","))
    assert read.values[:, 0].tolist() == [1234, 987] * 600 + [0.5]


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ","), ("1,234", "\t"), ("1.234", ";")])
def test_an_ambiguous_mark_asks_for_the_flag(series, cell, delimiter):
    content = column(["987", cell], delimiter)
    with pytest.raises(InputError, match=r"line 3, column 'p1'.*1234 or 1\.234.*`decimal"):
        series(content)
    assert series(content, decimal=cell[1]).values[1, 0] == 1.234
    assert series(content, decimal="." if cell[1] == "," else ",").values[1, 0] == 1234


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_throughout_are_taken_for_decimals_with_a_note(series, mark):
    read = series(column([f"12{mark}345", f"13{mark}000"]))
    assert read.values[:, 0].tolist() == [12.345, 13]
    assert "`decimal" in read.notes[0]


def test_the_flag_for_one_file_spares_a_file_that_is_clear(series):
    assert series(column(["1.5", "1.234"]), decimal=",").values[:, 0].tolist() == [1.5, 1.234]


def test_a_unit_is_named_and_two_are_refused(series):
    assert "took 'L/s' after the numbers in 'p1' for the unit" in series(column(["1 L/s"])).notes[0]
    with pytest.raises(InputError, match="line 3, column 'p1': the suffix 'kW' follows 'W'"):
        series(column(["950 W", "1.2 kW"]))


@pytest.mark.parametrize(("usual", "peak"), [("950", "M"), ("950 K", "M"), ("950", "kL/s")])
def test_peaks_in_a_larger_unit_are_not_taken_as_missing(series, usual, peak):
    with pytest.raises(InputError, match=f"line 11, column 'p1': the suffix '{peak}' follows"):
        series(column([usual] * 9 + [f"1.2 {peak}"]))


def test_unusable_cells_are_counted_and_the_first_is_placed(series):
    cells = ["1.5"] * 1500
    cells[3] = ""
    marks = {600: "#N/A", 601: "Bad", 1100: "Bad", 1101: "I/O Timeout", 1499: "NaN"}
    for row, mark in marks.items():
        cells[row] = mark
    read = series(["Title", "", *column(cells)])
    assert np.flatnonzero(np.isnan(read.values)).tolist() == [3, *marks]
    (note,) = read.notes
    assert "5 unusable cells" in note
    assert "'#N/A' at line 604, column 'p1'" in note
