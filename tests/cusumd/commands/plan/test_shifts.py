import pytest

from cusumd.detector.errors import InputError
from cusumd.planner.problem.shifts import Shift, parse_shift, parse_shifts


@pytest.mark.parametrize(
    ("text", "shift"),
    [
        (2, Shift(2)),
        ("1e-1", Shift(0.1)),
        ("1.5sd", Shift(1.5)),
        ("0.8L/s", Shift(0.8, "L/s")),
        (" 12 m3/h ", Shift(12, "m3/h")),
        ("20 %", Shift(20, "%")),
        ("3:2.5", Shift(3, "", 2.5)),
        ("2m:4", Shift(2, "m", 4)),
    ],
)
def test_a_shift_is_read_and_written_back(text, shift):
    assert parse_shift(text) == shift
    assert parse_shift(str(shift)) == shift


@pytest.mark.parametrize(
    "text",
    ["", "m", "20%s", "0", "-1", "nan", "inf", "1e999", "1,5", "1.2.3", "1:", "1:0", "1:2:3"],
)
def test_what_is_not_a_shift_is_refused(text):
    with pytest.raises(InputError, match="`shift="):
        parse_shift(text)


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("10%..40%", ["10%", "20%:2", "40%:4"]),
        ("10..40%", ["10%", "20%:2", "40%:4"]),
        ("0.5L/s .. 0.75L/s", ["0.5L/s", "0.75L/s:1.5"]),
        ("1..2sd:3", ["1:3", "2:6"]),
        ("2..2", ["2"]),
        ("0.1..1000", ["0.1", "1:10", "10:100", "100:1000", "1000:10000"]),
    ],
)
def test_a_range_is_a_few_sizes_with_damage_in_proportion(text, sizes):
    assert list(map(str, parse_shifts(text))) == sizes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("40%..10%", "upside down"),
        ("10%..4m", "same unit"),
        ("10%..40", "same unit"),
        ("1:2..4", "one damage scale"),
        *((text, "two sizes above 0") for text in ("0..1", "..2", "1..", "1..2..4")),
    ],
)
def test_what_is_not_a_range_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_shifts(text)
