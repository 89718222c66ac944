"""Many rows that repeat a time with other values are refused, however the columns were found."""

import pytest

from cusumd.detector.errors import InputError

DAILY = [f"2026-03-0{day},7,{hour}.5" for day in (2, 3) for hour in range(12)]


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"tag_column": "meter"},
        {"value_column": "Sum"},
        {"tag_column": "meter", "value_column": "Sum"},
        {"tag_column": "meter", "time_column": "Date"},
    ],
)
def test_naming_the_columns_does_not_let_repeated_times_through(series, given):
    with pytest.raises(InputError, match="line 3, column 'Sum': 22 rows repeat a time"):
        series(["Date,meter,Sum", *DAILY], **given)


def test_empty_rows_between_do_not_hide_them(series):
    rows = [line for row in DAILY for line in (row, f"{row[:10]},7,")]
    with pytest.raises(InputError, match="22 rows repeat a time"):
        series(["Date,meter,Sum", *rows], tag_column="meter")
