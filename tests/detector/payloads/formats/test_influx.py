import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import NOW, decoded, router_for

NS = int(NOW) * 10**9


def lines(text):
    return decoded(router_for(["m/a", "m/b"], format="influx"), "telegraf/host/m", text)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5", 1.5), ("-1e3", -1000), ("-123i", -123), ("7u", 7), ("t", 1), ("FALSE", 0), ('"2"', 2)],
)
def test_values(text, value):
    assert lines(f"m a={text} {NS}") == [("m/a", NOW, value)]


def test_a_string_may_hold_separators():
    assert lines(r'm,k=v a="x, b=9 \" \\",b=2') == ["not_a_number", ("m/b", None, 2)]


def test_a_string_may_hold_newlines():
    text = f'm a=1,note="two\r\nm b=9\n",b=2 {NS}\r\nm a=3\nm a="open\nm b=4\nm b="5"'
    assert lines(text) == [
        *(("m/a", NOW, 1), "unknown_sensor", ("m/b", NOW, 2), ("m/a", None, 3)),
        *("malformed", ("m/b", None, 4), ("m/b", None, 5)),
    ]


def test_a_bad_line_spoils_only_itself():
    text = f"# comment\r\nm a=1 {NS}\r\n\nm a\nm a=NaN,b=1e999\nm a=1.5i\nm a=1 soon\nm b=2 {NS}\n"
    assert lines(text) == [
        *(("m/a", NOW, 1), "malformed", "not_finite", "overflow", "not_a_number", "bad_time"),
        ("m/b", NOW, 2),
    ]


@pytest.mark.parametrize("text", ["m", "m,k a=1", "m a=", "m a=1,", 'm a="x', "m a=1 2 3", "m\\"])
def test_malformed_lines(text):
    assert lines(text) == ["malformed"]


WORDS = st.text('ab ,="é\\', min_size=1, max_size=8)


@given(st.lists(st.tuples(WORDS, WORDS, WORDS, st.floats(-1e100, 1e100)), min_size=1, max_size=4))
def test_escaped_names_come_back(points):
    def escaped(word):
        return re.sub(r"([\\, =])", r"\\\1", word)

    text = "\n".join(
        f"{escaped(measurement)},site={escaped(site)} {escaped(field)}={value!r} {NS}"
        for measurement, site, field, value in points
    )
    expected = [("|".join(point[:3]), NOW, point[3]) for point in points]
    names = [name for name, _, _ in expected]
    router = router_for(names, format="influx", name="{measurement}|{site}|{field}")
    assert decoded(router, "telegraf", text) == expected
