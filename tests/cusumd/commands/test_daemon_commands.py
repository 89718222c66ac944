"""`check` and `accept`, and the mistakes that stop `run`."""

import json
import socket

import pytest

from cusumd._commands.accept.function import accept
from cusumd._commands.check.function import check
from cusumd.detector.errors import InputError
from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.processes import cusumd, cusumd_error, cusumd_json
from tests.support.samples import as_messages, flat_plan, hear_everything, hourly


@pytest.fixture
def listener():
    """A port of ours, which stands for a broker or for a port that is busy."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


def address_of(listener):
    return f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture
def plan(tmp_path):
    (path := tmp_path / "plan.json").write_text(json.dumps(flat_plan()))
    return path


def test_check_connects_to_nothing_and_writes_nothing(tmp_path, plan, listener):
    address = address_of(listener)
    config = tmp_path / "cusumd.toml"
    config.write_text(f'state_dir = "state"\nmetrics = "{address}"\nbroker.url = "127.0.0.1:1"')
    flags = ["--config", config, "--broker", f"mqtt://{address}"]
    assert cusumd_json("check", plan, *flags) == {
        "sensors": ["p1"],
        "step_seconds": 3600,
        "timezone": "UTC",
        "broker": f"mqtt://{address}",
        "subscriptions": ["sensors/#"],
        "metrics": address,
        "state_dir": str(tmp_path / "state"),
        "notes": [],
    }
    assert "is ready to run" in cusumd("check", plan, *flags).stdout
    assert sorted(tmp_path.iterdir()) == [config, plan]
    with pytest.raises(BlockingIOError):
        listener.accept()


def test_check_warns_of_a_damaged_state_and_leaves_it(tmp_path, plan):
    (tmp_path / "state.db").write_text("scribble" * 99)
    assert "is damaged" in check(plan, state_dir=tmp_path).notes[0]
    assert (tmp_path / "state.db").read_text() == "scribble" * 99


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
def test_a_mistake_gets_one_message(tmp_path, listener, command, text, flags, cause):
    if text is not None:
        text = text if isinstance(text, str) else json.dumps(flat_plan() | text)
        (tmp_path / "plan.json").write_text(text)
    usual = ["--broker", address_of(listener), "--metrics", "0", "--state-dir", "state"]
    (message,) = cusumd_error(command, "plan.json", *usual, *flags, cwd=tmp_path).splitlines()
    assert cause in message
    assert not (tmp_path / "state").exists()


def test_a_busy_port_gets_one_message(tmp_path, plan, listener):
    address = address_of(listener)
    flags = ["--broker", address, "--metrics", address, "--state-dir", tmp_path / "state"]
    (message,) = cusumd_error("run", plan, *flags).splitlines()
    assert f"{address}: Address already in use" in message
    assert not (tmp_path / "state").exists()


def test_accept_works_on_a_running_and_on_a_stopped_daemon(tmp_path, mosquitto):
    def new_level(first):
        return as_messages(hourly([5] * 4, "p1", first) + hourly([-6] * 4, "p2", first))

    with (
        Daemon(tmp_path, flat_plan("p1", "p2", "calm"), mosquitto.url) as daemon,
        Peer(mosquitto.port, "cusumd/#") as peer,
    ):
        flood(mosquitto.port, new_level(first=0))
        daemon.wait_until_judged(8)
        with pytest.raises(InputError, match=r"no sensor 'p11'\. Did you mean 'p1'"):
            accept(["p2", "p11"], state_dir=daemon.state_dir)
        assert cusumd_json("accept", "p1", "calm", "--state-dir", daemon.state_dir) == {
            "accepted": ["p1"],
            "notes": ["'calm' has no open incident"],
        }
        assert daemon.metrics().nonzero("cusumd_incident_open", "sensor") == {"p2": 1}
        assert check(daemon.plan, state_dir=daemon.state_dir).notes == ()
        daemon.kill()
        assert accept(state_dir=daemon.state_dir).accepted == ("p2",)
        daemon.start()
        flood(mosquitto.port, new_level(first=4))
        metrics = daemon.wait_until_judged(16)
        hear_everything(peer)
    assert (metrics("cusumd_alarms_total"), metrics("cusumd_incident_open")) == (8, 0)
    states = {each["sensor"]: each["state"] for each in peer.objects("cusumd/incidents/")}
    assert states == {"p1": "closed", "p2": "closed"}
    assert sorted(path.name for path in daemon.state_dir.iterdir()) == [
        "client-id",
        "lock",
        "state.db",
    ]


def test_accept_needs_a_folder_that_a_daemon_has_used(tmp_path):
    assert "no daemon has run here" in cusumd_error("accept", "--state-dir", tmp_path / "none")
    assert not (tmp_path / "none").exists()
