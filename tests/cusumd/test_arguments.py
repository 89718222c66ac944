"""Arguments are checked against annotations, and named as flags on the command line."""

import dataclasses
import datetime
import inspect
import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import click
import msgspec
import numpy as np
import pandas as pd
import pytest

from cusumd import InputError
from cusumd._cli import cli
from cusumd._cli.output import print_json
from cusumd._flags import with_flags
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath


@checked
@dataclasses.dataclass(frozen=True)
class Layout:
    sheet: str | None = None


@checked
def example(
    path: StrPath | None = None,
    *,
    alpha: float = 1.0,
    runs: Annotated[int, msgspec.Meta(ge=1)] | None = None,
    fixed: bool = False,
    sides: Literal["up", "down"] = "up",
    shift: str | float | Sequence[str | float] = (),
    pairs: Iterable[tuple[str, bytes]] = (),
    layout: Layout | None = None,
):
    """Give back the arguments."""
    return locals()


@pytest.mark.parametrize(
    ("name", "given", "arrives"),
    [
        ("path", Path("a"), Path("a")),
        ("alpha", np.float32(0.5), 0.5),
        ("alpha", np.int64(2), 2),
        ("alpha", np.array(2.5), 2.5),
        ("alpha", Fraction(1, 4), 0.25),
        ("runs", np.uint8(3), 3),
        ("runs", 1e3, 1000),
        ("fixed", np.True_, True),
        ("fixed", 1, True),
        ("fixed", None, False),
        ("sides", np.str_("down"), "down"),
        ("shift", np.array([1, 2]), [1, 2]),
        ("shift", pd.Series([0.5]), [0.5]),
        ("shift", (np.float64(1), "2m"), (1.0, "2m")),
        ("shift", range(2), [0, 1]),
        ("shift", None, ()),
        ("shift", pd.Timedelta("6h"), "21600.000000s"),
        ("shift", datetime.time(6), "06:00:00"),
        ("shift", ZoneInfo("Europe/Rome"), "Europe/Rome"),
        ("pairs", [["a", bytearray(b"1")]], [("a", b"1")]),
    ],
)
def test_values_arrive_as_pythons_own(name, given, arrives):
    assert repr(example(**{name: given})[name]) == repr(arrives)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"path": 3}, "`path` must be a path, not 3"),
        ({"path": "a\0"}, "`path` must be a path"),
        ({"layout": SimpleNamespace(layout=Layout())}, "Give its `.layout`"),
        ({"alpha": "2"}, "`alpha` must be a number, not '2'"),
        ({"alpha": None}, "`alpha` must be a number, not None"),
        ({"alpha": 1j}, "`alpha` must be a number"),
        ({"alpha": np.timedelta64(5, "ns")}, "`alpha` must be a number"),
        ({"runs": 0}, "`runs` must be a whole number of at least 1, not 0"),
        ({"runs": float("nan")}, "`runs` must be a whole number"),
        ({"fixed": "no"}, "`fixed` must be True or False, not 'no'"),
        ({"sides": "left"}, "`sides` must be 'up' or 'down', not 'left'"),
        ({"shift": [1, None]}, "not a list that holds None"),
        ({"shift": pd.DataFrame([[1]])}, "not a DataFrame"),
        ({"pairs": [("a",)]}, "`pairs` must be a list (each (a string, bytes))"),
        ({"alfa": 1}, "example(): there is no argument `alfa`. Did you mean 'alpha'?"),
        ({"sheet": "a"}, "layout=cusumd.Layout(sheet=...)"),
    ],
)
def test_a_mistake_names_the_argument(arguments, message):
    with pytest.raises(InputError) as caught:
        example(**arguments)
    assert message in str(caught.value)


def test_a_stream_is_checked_as_it_is_read():
    pairs = example(pairs=iter([("a", b"1"), 7]))["pairs"]
    assert next(pairs) == ("a", b"1")
    with pytest.raises(InputError, match="`pairs`"):
        next(pairs)


def test_a_class_is_checked_and_help_still_works():
    with pytest.raises(InputError, match="`sheet` must be a string, not 3"):
        Layout(3)
    assert list(inspect.signature(Layout).parameters) == ["sheet"]
    assert inspect.signature(example).parameters["alpha"].default == 1.0
    assert example.__doc__ == "Give back the arguments."


def running(command):
    context = click.Context(cli)
    context.invoked_subcommand = command
    return context


@pytest.mark.parametrize(
    ("command", "python", "shell"),
    [
        ("plan", "give `false_alarms='1/week'`", "give --false-alarms 1/week"),
        ("plan", "`output` or `time_column`", "--output or --time-column"),
        ("plan", "`sensor=['DMA 1', 'b']`", "--sensor 'DMA 1' --sensor b"),
        ("plan", "`shift='-2m'`, `sensor=NAME`", "--shift=-2m, --sensor NAME"),
        ("replay", "calibrate with `readings=True`", "calibrate with --readings"),
        ("replay", "`plan`, `drift=2` and `cusumd plan`", None),
        ("run", "the key `timezone`, or `broker = 1`", None),
    ],
)
def test_only_options_become_flags(command, python, shell):
    with running(command):
        assert with_flags(python) == (shell or python)


def test_notes_in_json_name_flags_and_data_is_left_alone(capsysbinary):
    with running("replay"):
        print_json({"notes": ["give `aggregate=True`"], "sensor": "`csv`\x9b"})
    printed = capsysbinary.readouterr().out
    assert json.loads(printed) == {"notes": ["give --aggregate"], "sensor": "`csv`\x9b"}
    assert printed.isascii()


def test_looking_through_every_command_loads_no_scipy():
    code = (
        "import sys, click; from cusumd import _flags; from cusumd._cli import cli\n"
        "with click.Context(cli): _flags.with_flags('`unknown=1`')\n"
        "assert 'cusumd._commands.simulate.flags' in sys.modules and 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
