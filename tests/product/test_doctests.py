"""Every example in a docstring runs, in its module as that is installed."""

import doctest
import importlib
from pathlib import Path

import pytest

from tests.support.paths import ROOT

MODULES = [
    "cusumd." + ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("cusumd.")
    for folder in ("cusumd", "detector", "planner", "simulator")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", [name.removesuffix(".__init__") for name in MODULES])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    failed, tried = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert failed == 0
    # One in a nested function or under an attribute would be passed over in silence.
    assert tried == Path(module.__file__).read_text(encoding="utf-8").count(">>> ")
