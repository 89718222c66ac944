"""`accept` closes incidents, whether the daemon is running or stopped."""

import pytest

from cusumd._commands.accept.function import accept
from cusumd._commands.check.function import check
from cusumd.detector.errors import InputError
from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.processes import cusumd_error, cusumd_json
from tests.support.samples import as_messages, flat_plan, hear_everything, hourly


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
        printed = cusumd_json("accept", "p1", "calm", "--state-dir", daemon.state_dir)
        adopted = printed.pop("adopted")["p1"]
        assert (adopted["kind"], adopted["offset"]) == ("level", 5)
        assert printed == {"accepted": ["p1"], "notes": ["'calm' has no open incident"]}
        assert daemon.metrics().nonzero("cusumd_incident_open", "sensor") == {"p2": 1}
        assert check(daemon.plan, state_dir=daemon.state_dir).notes == ()
        daemon.kill()
        stopped = accept(state_dir=daemon.state_dir)
        assert (stopped.accepted, stopped.adopted["p2"]["offset"]) == (("p2",), -6)
        assert stopped.adopted["p2"]["description"] in " ".join(str(stopped).split())
        assert "the daemon is stopped" in stopped.notes[0]
        daemon.start()
        flood(mosquitto.port, new_level(first=4))
        metrics = daemon.wait_until_judged(16)
        hear_everything(peer)
    assert (metrics("cusumd_alarms_total"), metrics("cusumd_incident_open")) == (8, 0)
    states = {
        incident["sensor"]: incident["state"] for incident in peer.objects("cusumd/incidents/")
    }
    assert states == {"p1": "closed", "p2": "closed"}
    assert sorted(path.name for path in daemon.state_dir.iterdir()) == [
        "client-id",
        "lock",
        "state.db",
    ]


def test_accept_needs_a_folder_that_a_daemon_has_used(tmp_path):
    assert "no daemon has run here" in cusumd_error("accept", "--state-dir", tmp_path / "none")
    assert not (tmp_path / "none").exists()
