import csv
import re
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd._drawing.html import page
from cusumd._drawing.html.axes import Axis, number_axis, period_axis, time_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Area, Band, Canvas, Line, Markers, Spans, Steps
from cusumd._drawing.spreadsheet import write_csv
from tests.support.browser import PHONE, assert_legible, open_report

# One unit is 100 across and 50 up, from the bottom at 500.
CANVAS = Canvas(Axis(0, 20, []), Axis(0, 10, []))


@pytest.mark.parametrize(
    ("mark", "path"),
    [
        (Line([0, 1, 2, 3], [0, 1, np.inf, 2]), "M0 500 100 450h0M300 400h0"),
        (Steps([0, 1, 3], [2, 4]), "M0 400 100 400 100 300 300 300h0"),
        (Area([0, 1], [2]), "M0 400 100 400 100 500 0 500z"),
        (Band([0, 1], [1, 2], [3, 4]), "M0 350 100 300 100 400 0 450z"),
        (Markers([1, 2], [np.nan, 10]), "M200 0h0"),
        (Spans([(1, 3), (2, 4), (19, 99), (50, 60)]), "M100 0H400V500H100zM1900 0H2000V500H1900z"),
        (Spans([(5, 5)]), "M500 0H501V500H500z"),
        *((kind([], []), "") for kind in (Line, Area, Markers)),
        (Spans([]), ""),
    ],
)
def test_marks_land_where_their_values_say(mark, path):
    assert mark.path(CANVAS) == path


def test_a_long_line_is_small_but_keeps_its_spikes_and_gaps():
    x, y = np.linspace(0, 20, 500_000), np.full(500_000, 5.0)
    y[123_457], y[400_001], y[200_000:250_000] = 10, 0, np.nan
    path = Line(x, y).path(CANVAS)
    assert len(path) < 12_000
    assert path.count("M") == 2
    assert set(re.findall(r"\d+ (\d+)", path)) == {"0", "250", "500"}


@given(st.floats(-1e100, 1e100), st.floats(0, 1e100))
def test_a_number_axis_has_distinct_labels_that_are_true(low, span):
    axis = number_axis(low, low + span)
    assert 1 <= len(axis.ticks) <= 6
    assert len({label for _, label in axis.ticks}) == len(axis.ticks)
    for place, label in axis.ticks:
        assert abs(float(label.replace(",", "")) - place) <= (axis.high - axis.low) / 50


@given(st.integers(0, 4 * 10**9), st.floats(0.5, 9.5))
def test_a_time_axis_has_a_few_ticks_at_any_span(start, exponent):
    axis = time_axis(start, start + 10**exponent, "Europe/Rome")
    places = [place for place, _ in axis.ticks]
    assert 1 <= len(places) <= 9
    assert all(earlier < later for earlier, later in pairwise(places))


def test_a_time_axis_follows_the_wall_clock_through_a_change():
    start = datetime.fromisoformat("2024-03-31T00:00+01:00").timestamp()
    ticks = time_axis(start, start + 5 * 3600, "Europe/Rome").ticks
    assert [(place - start) / 3600 for place, _ in ticks] == [0, 1, 2, 3, 4, 5]
    assert [label for _, label in ticks] == ["31 Mar", "01:00", "03:00", "04:00", "05:00", "06:00"]


def test_every_kind_of_axis_is_legible_and_text_is_escaped_everywhere(tmp_path):
    text = '"><img src=x>&lt;'
    axes = [period_axis("day", text), period_axis("week"), number_axis(0, 1e6, gaps=8)]
    axes += [time_axis(1.7e9, 1.7e9 + 8 * 3**power, "UTC") for power in range(17)]
    charts = [
        chart(text, Line([x.low, x.high], [10.0**index, -0.5], label=text), x=x)
        for index, x in enumerate(axes, -6)
    ]
    blocks = [page.table([text], [[text]]), page.bullets([text]), page.folded(text, *charts)]
    path = tmp_path / "report.html"
    page.write_page(path, text, page.verdict(text, text), page.section(text, *blocks), footer=text)
    assert assert_legible(path)["text"].count(text) == 10 + 2 * len(charts)


def test_the_browser_check_notices_a_broken_page(tmp_path):
    crowded = Axis(0, 1, [(0.5, "first"), (0.51, "second")])
    blocks = chart("", x=crowded), page.Html('<div style="width: 900px">Wide<img alt=""></div>')
    page.write_page(tmp_path / "report.html", "Broken", *blocks)
    assert set(open_report(tmp_path / "report.html", PHONE)["faults"]) == {
        "the page scrolls sideways",
        "first overlaps second",
        "a chart is empty",
        "the page has a img element",
    }


def test_csv_guards_formulas_and_leaves_other_text_and_numbers_alone(tmp_path):
    formulas = ["=1+1", "+1", "-p1", "@SUM(A1)", " =1", "\t=1", "\r=1", "\uff1d1"]
    plain = ["Pump #1", 'a,"b"\nc', "a;=1", "Überlauf", "007"]
    rows = [[name, -1.5] for name in formulas + plain] + [[None, float("nan")]]
    write_csv(tmp_path / "out.csv", ["=name", "value"], rows)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)) == [
            ["'=name", "value"],
            *([f"'{name}", -1.5] for name in formulas),
            *([name, -1.5] for name in plain),
            ["", ""],
        ]
