"""`check` validates what `run` would be given, and changes nothing."""

import msgspec
import pytest

from cusumd._commands.check.function import check
from cusumd.detector.plan.file import Plan
from tests.support.processes import cusumd, cusumd_json
from tests.support.samples import observed_plan


def test_check_connects_to_nothing_and_writes_nothing(tmp_path, plan_file, listener, address):
    config = tmp_path / "cusumd.toml"
    config.write_text(f'state_dir = "state"\nmetrics = "{address}"\nbroker.url = "127.0.0.1:1"')
    flags = ["--config", config, "--broker", f"mqtt://{address}"]
    assert cusumd_json("check", plan_file, *flags) == {
        "sensors": ["p1"],
        "step_seconds": 3600,
        "timezone": "UTC",
        "broker": f"mqtt://{address}",
        "subscriptions": ["sensors/#"],
        "metrics": address,
        "state_dir": str(tmp_path / "state"),
        "notes": [],
    }
    assert "is ready to run" in cusumd("check", plan_file, *flags).stdout
    assert sorted(tmp_path.iterdir()) == [config, plan_file]
    with pytest.raises(BlockingIOError):
        listener.accept()


def test_check_warns_of_a_damaged_state_and_leaves_it(tmp_path, plan_file):
    (tmp_path / "state.db").write_text("scribble" * 99)
    assert "is damaged" in check(plan_file, state_dir=tmp_path).notes[0]
    assert (tmp_path / "state.db").read_text() == "scribble" * 99


def test_check_lists_the_inputs_that_are_not_watched(tmp_path):
    result = check(msgspec.convert(observed_plan(), Plan), state_dir=tmp_path)
    assert result.to_json()["inputs"] == result.inputs == ("flow",)
    assert "inputs   'flow' (needed, but not watched)" in str(result)
