"""What every exported function and result has in common."""

import inspect

import pytest

import cusumd
from cusumd._results import Result

EXPORTS = {name: getattr(cusumd, name) for name in cusumd.__all__}
CALLS = {name: each for name, each in EXPORTS.items() if inspect.isfunction(each)}
CALLS |= {"Detector": cusumd.Detector, "TableFormat": cusumd.TableFormat}


@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_type_for_any_argument_is_an_error_that_names_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert hasattr(CALLS[name], "__wrapped__") or inspect.isclass(CALLS[name])  # or it would run
    parameters = inspect.signature(CALLS[name]).parameters
    required = [key for key, each in parameters.items() if each.default is each.empty]
    needed = {key: [] if key == "messages" else "no-such-file" for key in required}
    for argument in parameters:
        with pytest.raises(cusumd.InputError, match=f"^`{argument}` must be .*, not an object$"):
            CALLS[name](**needed | {argument: object()})


@pytest.mark.parametrize("name", [name for name in EXPORTS if name.endswith("Result")])
def test_every_result_has_a_summary(name):
    assert issubclass(EXPORTS[name], Result)
    assert EXPORTS[name]._summary is not Result._summary
