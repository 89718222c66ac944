"""The simulator's folders import one way, and nothing that predicts reaches what measures."""

import ast
from pathlib import Path

import pytest

import cusumd.simulator

ROOT = Path(cusumd.simulator.__file__).parent
LAYERS = ["attacks", "experiment", "statistics", "engines", "live", "study", "closed_loop"]
PREDICTING = (
    "cusumd.planner.game",
    "cusumd.planner.gaussian",
    "cusumd.planner.history",
    "cusumd.simulator.statistics.figures",
    "cusumd.simulator.statistics.predictions",
)


def imported_by(*patterns):
    found = set()
    for pattern in patterns:
        paths = list(ROOT.glob(pattern))
        assert paths, pattern
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom):
                    found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


def folders_used_by(folder):
    names = imported_by(f"{folder}/**/*.py")
    return {name.split(".")[2] for name in names if name.startswith("cusumd.simulator.")}


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_none_that_comes_after_it(folder):
    assert folders_used_by(folder).isdisjoint(LAYERS[LAYERS.index(folder) + 1 :])


def test_hydraulics_need_only_the_attacks_that_a_script_names():
    assert folders_used_by("hydraulics") == {"hydraulics", "attacks"}


def test_the_engines_and_measurements_import_no_prediction():
    names = imported_by(
        "attacks/*.py",
        "engines/*.py",
        "experiment/*.py",
        "statistics/intervals.py",
        "statistics/measurements.py",
        "statistics/tally.py",
    )
    assert not [name for name in names if name.startswith(PREDICTING)]
