"""Every way of saving a table gives what the clean file gives."""

import bz2
import gzip
import io
import lzma
import os
import threading
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cusumd._tables import limits, read_series
from cusumd.detector.errors import InputError

START = datetime(2024, 5, 20, tzinfo=UTC)
NAMES = ["p1", "Débit"]
# More rows than one block holds, so that both the head and the body are read.
VALUES = np.random.default_rng(0).normal([0, 2000], [1, 900], (700, 2)).round(2)
MOMENTS = [START + timedelta(hours=row) for row in range(len(VALUES))]
ROWS = [[f"{at:%Y-%m-%d %H:%M}", *map(str, row)] for at, row in zip(MOMENTS, VALUES, strict=True)]
HEADER = ["time", *NAMES]


def joined(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def zipped(*members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.writestr(zipfile.ZipInfo(member), CLEAN)
    return content.getvalue()


CLEAN = joined([HEADER, *ROWS])
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    **{packer.__name__: packer.compress(CLEAN.encode("utf-16")) for packer in (gzip, bz2, lzma)},
    "zip": zipped("export/", "export/history.csv", "__MACOSX/export/._history.csv"),
    "comments": joined([["# by SCADA"], HEADER, *ROWS[:600], ["# restart", "1"], *ROWS[600:]]),
    "two marks": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "filler at the end": CLEAN + "\x1a\0\0",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(" ", "T").replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": joined([f'"{cell}"' for cell in row] for row in [HEADER, *ROWS]),
    "quoted commas": joined([f'"{c}"'.replace(".", ",") for c in row] for row in [HEADER, *ROWS]),
    "title": "Night flows\n\n" + CLEAN,
    "title with a date": "01/06/2024\nExported:,2024-06-01 10:00,by SCADA\nRows,700\n" + CLEAN,
    "title on two lines": '"Night flows,\nnorth"\n' + CLEAN,
    "units": joined([HEADER, ["", "bar", "L/s"], *ROWS]),
    "units and descriptions": joined([HEADER, ["", "Inlet", "Main"], ["", "[m]", "[l]"], *ROWS]),
    "title, unknown header, units": joined([["Report"], ["When", *NAMES], ["", "m", "m"], *ROWS]),
    "empty rows": joined([[""], HEADER, *ROWS[:600], ["", "", ""], [""], *ROWS[600:], [" "]]),
    "empty columns": joined(["", row[0], "", *row[1:], ""] for row in [HEADER, *ROWS]),
    "trailing delimiters": joined([HEADER, *([*row, ""] for row in ROWS)]),
    "two exports joined": joined([HEADER, *ROWS[:600], HEADER, *ROWS[600:]]),
    "total": joined([HEADER, *ROWS, ["Total", "1", "2"]]),
    "time last": joined([*row[1:], row[0]] for row in [HEADER, *ROWS]),
    "newest first": joined([HEADER, *reversed(ROWS)]),
    "shuffled": joined([HEADER, *np.random.default_rng(1).permutation(ROWS)]),
    "row numbers": joined([["", *HEADER], *([str(at), *row] for at, row in enumerate(ROWS))]),
    "long": joined(
        [
            ["Timestamp", " Tag Name", "VALUE"],
            *([row[0], name, row[at]] for row in ROWS for at, name in enumerate(NAMES, 1)),
        ]
    ),
    "long by tag": joined(
        [
            ["Messstelle", "Zeit", "Wert", "Unit"],
            *([name, row[0], row[at], "bar"] for at, name in enumerate(NAMES, 1) for row in ROWS),
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(series, form):
    read = series(FORMS[form])
    assert read.names == NAMES
    assert read.times.tolist() == [moment.timestamp() for moment in MOMENTS]
    np.testing.assert_array_equal(read.values, VALUES)


def test_a_clean_file_needs_no_note(series):
    assert series(CLEAN).notes == []


def test_a_guessed_code_page_is_noted_and_can_be_given(series):
    content = CLEAN.replace("Débit", "Průtok").encode("cp1250")
    assert "`encoding" in series(content).notes[0]
    read = series(content, encoding="cp1250")
    assert (read.names, read.notes) == (["p1", "Průtok"], [])


def test_a_code_page_given_for_one_file_spares_unicode_files(series):
    assert series(CLEAN, encoding="cp1250").names == NAMES


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    np.testing.assert_array_equal(read_series(pipe, timezone="UTC").values, VALUES)


def test_progress_rises_to_the_end(save):
    shares = []
    read_series(save(CLEAN), timezone="UTC", progress=lambda task, done: shares.append(done))
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert 0.99 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,p1\n", "no rows"),
        (joined(ROWS), "no header row"),
        ("p1,p2\n0.5,0.25\n0.1,0.2\n", "no column holds dates and times"),
        ('{"time": 1}', "JSON or markup"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-99], "cannot unpack it, as it is damaged"),
        (zipped("a.csv", "b.csv"), "this archive holds 'a.csv', 'b.csv'. Give one table"),
        ("time,p1\n" + "1," * 600_000, "line 2: too large: .* in one line, .* 1,000,000"),
        (gzip.compress(b"1," * 600_000, mtime=0), "line 1: too large: .* in one line"),
        ("time" + ",p" * 20_000, "20,001 columns, and the limit is 16,384"),
        (joined([HEADER, *ROWS, ["time", "p2", "p1"]]), "line 702: a second table starts here"),
        ("time,p1\n1950-01-01,1\n2050-01-01,2\n", "line 2.*'1950-01-01' is not .* from 1970 on"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (bytes(range(256)), "not text"),
        (CLEAN.encode() + b"\xe9", "line 702: not utf-8 text.*`encoding"),
        (joined([HEADER, *ROWS[:2], [ROWS[2][0], "1", "5", "2"]]), "line 4: 4 cells under"),
        (joined([HEADER, ROWS[0], [ROWS[1][0], '"1', "2"], *ROWS[2:]]), "line 3: a quote opens"),
        (joined([["time", "p1", "p1"], *ROWS]), "2 columns are called 'p1'"),
    ],
    ids=lambda value: "" if len(value) > 30 else None,
)
def test_a_broken_file_names_the_cause(series, content, message):
    with pytest.raises(InputError, match=message):
        series(content)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path}: cannot read it"):
            read_series(path, timezone="UTC")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "CELLS", "TIMES"])
def test_a_file_past_a_limit_is_refused_before_it_is_read(save, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 600)
    with pytest.raises(InputError, match=r"too large.*the limit is 600"):
        read_series(save(CLEAN), timezone="UTC", progress=lambda *_: pytest.fail("it was read"))


def test_a_packed_file_is_measured_unpacked(series, monkeypatch):
    packed = gzip.compress(CLEAN.encode())
    monkeypatch.setattr(limits, "FILE_BYTES", len(packed))
    with pytest.raises(InputError, match=r"too large.*unpacked"):
        series(packed)


def test_past_the_limit_sensors_must_be_named(series, monkeypatch):
    monkeypatch.setattr(limits, "SENSORS", 1)
    with pytest.raises(InputError, match="2 sensors, and the limit is 1"):
        series(CLEAN)
    assert series(CLEAN, sensors=NAMES).names == NAMES


CELLS = st.sampled_from(
    [
        *("", " ", '"', "time", "tag", "value", "p1", "Bad", "Total", "1", "1,5", "1.234", "1e999"),
        *("2024-03-31 02:30", "2024-10-27 02:00", "01/02/03", "31/02/2024", "24:00", "45000.5"),
        *("1700000000", "9999-12-31 23:59", "20240101", "Mon", "hour", "-9999", "\0"),
        *("year", "month", "day", "2024", "tz", "EST", "quality", "192", "id", "a", "b", "2 bar"),
    ]
)


@settings(max_examples=300)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=6), st.sampled_from(",;\t "))
def test_any_table_is_read_or_refused_with_a_message(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(joined(rows, delimiter))
    try:
        read = read_series(path, timezone="Europe/Rome")
    except InputError as error:
        refusal = str(error)
    else:
        assert read.values.shape == (len(read.times), len(read.names))
        assert (np.diff(read.times) >= 0).all()
        return
    assert refusal.startswith(str(path))
