"""What every exported function and result has in common."""

import ast
import importlib
import inspect

import pytest

import cusumd
from cusumd._results import Result

EXPORTS = {name: getattr(cusumd, name) for name in cusumd.__all__}
CALLS = {name: value for name, value in EXPORTS.items() if inspect.isfunction(value)}
CALLS |= {"Detector": cusumd.Detector, "TableFormat": cusumd.TableFormat}


@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_type_for_any_argument_is_an_error_that_names_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert hasattr(CALLS[name], "__wrapped__") or inspect.isclass(CALLS[name])  # or it would run
    parameters = inspect.signature(CALLS[name]).parameters
    required = [key for key in parameters if parameters[key].default is inspect.Parameter.empty]
    needed = {key: [] if key == "messages" else "no-such-file" for key in required}
    for argument in parameters:
        with pytest.raises(cusumd.InputError, match=f"^`{argument}` must be .*, not an object$"):
            CALLS[name](**needed | {argument: object()})


@pytest.mark.parametrize("name", [name for name in EXPORTS if name.endswith("Result")])
def test_every_result_has_a_summary(name):
    assert issubclass(EXPORTS[name], Result)
    assert EXPORTS[name]._summary is not Result._summary


def test_type_checkers_see_the_names_that_python_exports():
    reexported = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(cusumd)))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname == alias.name
    }
    assert sorted(reexported) == cusumd.__all__
    for name, module in reexported.items():
        assert getattr(importlib.import_module(module), name) is EXPORTS[name]
