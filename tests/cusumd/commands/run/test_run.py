"""The mistakes that stop `run`, most of which `check` finds too."""

import json

import pytest

from tests.support.processes import cusumd_error
from tests.support.samples import flat_plan


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (None, [], "plan.json: cannot read it"),
        ("{", [], "plan.json, line 1"),
        ({"timezone": "Europe/Roma"}, [], "Did you mean 'Europe/Rome'?"),
        ({"format": 99}, [], "format 99, which is newer"),
        ({"readings": {"p11": {"total": True}}}, [], "no signal 'p11'. Did you mean 'p1'?"),
        ({}, ["--config", "none.toml"], "none.toml: cannot read it"),
        ({}, ["--metrics", "here"], "'here' is not an address"),
        ({}, ["--state-dir", "plan.json/state"], "plan.json is not a folder"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, address, command, text, flags, cause):
    if text is not None:
        text = text if isinstance(text, str) else json.dumps(flat_plan() | text)
        (tmp_path / "plan.json").write_text(text)
    usual = ["--broker", address, "--metrics", "0", "--state-dir", "state"]
    (message,) = cusumd_error(command, "plan.json", *usual, *flags, cwd=tmp_path).splitlines()
    assert cause in message
    assert not (tmp_path / "state").exists()


def test_a_busy_port_gets_one_message(tmp_path, plan_file, address):
    flags = ["--broker", address, "--metrics", address, "--state-dir", tmp_path / "state"]
    (message,) = cusumd_error("run", plan_file, *flags).splitlines()
    assert f"{address}: Address already in use" in message
    assert not (tmp_path / "state").exists()
