"""Any name can be printed and drawn, and a faulty document is explained in plain words."""

import json
import os
import re

import pytest
from click.testing import CliRunner

from cusumd import InputError, load_plan
from cusumd._cli import cli
from cusumd._drawing.canvas import new_figure, save_picture
from cusumd.detector.documents import load_toml
from tests.support.processes import cusumd


def write_inputs(folder, name="p1", **changes):
    sensor = {"drift": 0.5, "thresholds": [{"from": "00:00", "value": 3.0}], **changes}
    plan = {"format": 1, "timezone": "UTC", "period": "day", "step_seconds": 3600}
    (folder / "plan.json").write_text(json.dumps({**plan, "sensors": {name: sensor}}))
    (folder / "data.csv").write_text(f"time,{name}\n2024-05-01 06:00,9\n2024-05-01 07:00,0\n")
    return str(folder / "plan.json"), str(folder / "data.csv")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_letter_that_the_terminal_lacks_gets_a_stand_in(tmp_path, encoding):
    env = os.environ | {"PYTHONIOENCODING": encoding}
    done = cusumd("replay", *write_inputs(tmp_path, "Przepływ"), env=env, errors="replace")
    assert done.returncode == 0, done.stderr
    assert "Przep\\u0142yw" in done.stdout


def test_control_characters_reach_neither_the_terminal_nor_a_report(tmp_path):
    plan, data = write_inputs(tmp_path, "a\x1b[2J\x9b\u202eb")
    files = [tmp_path / "report.html", tmp_path / "alarms.csv"]
    written = ["--report", str(files[0]), "--csv", str(files[1])]
    shown = CliRunner().invoke(cli, ["replay", plan, data, *written], color=True).output
    for text in (shown, *(file.read_text() for file in files)):
        assert "a\\x1b[2J\\x9b\\u202eb" in text
        assert not re.search("\x1b\\[2J|\x9b|\u202e", text)
    assert "no\\x1b[2J: cannot read" in cusumd("replay", "no\x1b[2J", data).stderr


def test_help_cuts_no_summary_off():
    listing = " ".join(CliRunner().invoke(cli, ["--help"], terminal_width=50).output.split())
    for name in cli.list_commands(None):
        first_sentence = " ".join(cli.get_command(None, name).help.split()).partition(". ")[0]
        assert f"{name} {first_sentence}" in listing


def titled(title):
    figure = new_figure(2, 1)
    figure.suptitle(title)
    return figure


@pytest.mark.filterwarnings("error")  # matplotlib warns of each letter that it draws as a box
def test_a_picture_finds_a_font_for_a_name(tmp_path):
    # Of matplotlib's own fonts, the default lacks this letter and STIX has it.
    titled("の\x1b").savefig(tmp_path / "by-the-user.png")
    assert save_picture(tmp_path / "picture.png", titled("の")) == []
    assert titled("の")._repr_png_().startswith(b"\x89PNG")


def test_a_name_that_no_font_has_gets_a_note(tmp_path):
    (note,) = save_picture(tmp_path / "picture.png", titled("tank \U0003fff0"))
    assert "no installed font has all the letters of 'tank" in note


@pytest.mark.parametrize("part", ["a", '"a.\\"b"', " 'a' "])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_key_of_very_many_parts_is_refused(tmp_path, part, form):
    path = tmp_path / "config.toml"
    path.write_text("\n" + form.format(".".join([part] * 100)))
    assert load_toml(path, dict)
    path.write_text("\n" + form.format(".".join([part] * 30_000)))
    with pytest.raises(InputError, match="line 2: a key may have at most 100 parts"):
        load_toml(path, dict)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drift": "big"}, 'at sensors.p1.drift: expected a number or a list, got "big"'),
        ({"thresholds": {"a": 1}}, "expected a list, got keys with values"),
        ({"clip": -1}, "expected a number that is more than 0, got -1"),
        ({"clip": True}, "at sensors.p1.clip: expected a number, got true"),
        ({"observer": []}, "expected keys with values, got a list"),
        ({"observer": {"kind": "magic"}}, "'magic' is not a known kind"),
    ],
)
def test_a_wrong_type_in_a_plan_is_told_in_plain_words(tmp_path, change, message):
    with pytest.raises(InputError) as caught:
        load_plan(write_inputs(tmp_path, **change)[0])
    assert str(caught.value).endswith(message)
