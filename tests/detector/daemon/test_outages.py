"""When the broker or the link fails, the daemon says so, and recovers by itself."""

import json
import signal
import sys
import time
from pathlib import Path

from tests.support.broker import OPEN_CONFIG, Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.needs import unavailable
from tests.support.processes import wait_for
from tests.support.samples import (
    as_messages,
    flat_plan,
    hear_everything,
    heard_alarms,
    hourly,
    statuses,
)

# The daemon's clock reads 1970 until a file appears.
UNSET_CLOCK = """
import os, time
from cusumd.detector.daemon import timekeeper
timekeeper.SETTLE_SECONDS = 0.1
real, began = time.time, time.time()
time.time = lambda: real() - (0 if os.path.exists(os.environ["CLOCK_IS_SET"]) else began)
from cusumd._cli import main
main()
"""

# The daemon's clock is 13 hours slow until a file appears.
STALE_CLOCK = UNSET_CLOCK.replace("else began", "else 13 * 3600")

# The first answer from the broker goes missing.
IMPATIENT = """
from cusumd.detector.daemon.mqtt import link
link._BEHIND_BACKLOG_SECONDS = 0.5
heed = link.Link._note_answer
def miss(self, packet):
    if packet[0] != 0x40:
        return heed(self, packet)
    link.Link._note_answer = heed
    return b""
link.Link._note_answer = miss
from cusumd._cli import main
main()
"""


def wait_for_problem(daemon, reason):
    daemon.wait_for_metric("cusumd_problem", 1, reason=reason)
    assert daemon.get("/-/healthy")[0] == 200


def test_a_broker_that_is_down_at_the_start(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    with Daemon(tmp_path, flat_plan(), broker.url, ready=False) as daemon:
        daemon.wait_for(lambda: f"cannot connect to {broker.url}" in daemon.log, "a complaint")
        assert not daemon.is_ready()
        assert daemon.metric("cusumd_mqtt_connected") == 0
        with broker:
            daemon.wait_for(daemon.is_ready, "the connection")
            flood(broker.port, as_messages(hourly([4])))
            assert daemon.wait_until_judged(1)("cusumd_mqtt_sessions_lost_total") == 0


def test_a_broker_that_restarts_without_its_sessions(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        flood(mosquitto.port, as_messages(hourly([4, 2])))
        staleness = daemon.wait_until_judged(2)("cusumd_staleness_seconds")
        mosquitto.stop()
        wait_for_problem(daemon, "disconnected")
        assert not daemon.is_ready()
        mosquitto.start()
        daemon.wait_for(daemon.is_ready, "the new subscription")
        metrics = daemon.wait_until_judged(2)
        assert metrics("cusumd_staleness_seconds") > staleness
        assert metrics("cusumd_mqtt_sessions_lost_total") == 1
        assert metrics("cusumd_mqtt_disconnects_total") == 1
        with Peer(mosquitto.port, "cusumd/#") as peer:
            wait_for(lambda: statuses(peer) == ["online"], "the status")
            wait_for(lambda: peer.objects("cusumd/incidents/"), "the incident")
            hear_everything(peer)
            assert [incident["state"] for incident in peer.objects("cusumd/incidents/")] == ["open"]
            peer.publish_all(as_messages(hourly([2.25], first=2)))
            assert wait_for(lambda: heard_alarms(peer), "the alarm")[0][3] == 1.5 + 1.75


def test_a_broker_that_restarts_with_its_sessions(tmp_path):
    config = f"{OPEN_CONFIG}persistence true\npersistence_location {tmp_path}/\n"
    with (
        Mosquitto(tmp_path / "broker", config) as broker,
        Daemon(tmp_path, flat_plan(), broker.url) as daemon,
    ):
        daemon.process.send_signal(signal.SIGSTOP)
        flood(broker.port, as_messages(hourly([0] * 50)))
        broker.stop()
        broker.start()
        flood(broker.port, as_messages(hourly([0] * 50, first=50)))
        daemon.process.send_signal(signal.SIGCONT)
        metrics = daemon.wait_until_judged(100)
        assert metrics("cusumd_samples_total") == 100
        assert metrics("cusumd_mqtt_sessions_lost_total") == 0


def test_what_a_default_mosquitto_skips_during_a_stall_is_recovered(tmp_path):
    *backlog, last = [(t, body + b" " * 2000) for t, body in as_messages(hourly([0] * 6001))]
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\n") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, "broker.keepalive = 100") as daemon,
    ):
        daemon.process.send_signal(signal.SIGSTOP)
        flood(broker.port, backlog)
        daemon.process.send_signal(signal.SIGCONT)

        def judged_all():
            flood(broker.port, [last])  # only a later message can show the gap
            return daemon.metric("cusumd_samples_total") == 6001

        daemon.wait_for(judged_all, "every sample")


def test_a_publish_that_is_never_acknowledged_is_sent_on_a_new_connection(tmp_path, mosquitto):
    config, command = "broker.keepalive = 1000", [sys.executable, "-c", IMPATIENT]
    with Daemon(tmp_path, flat_plan(), mosquitto.url, config, command=command) as daemon:
        flood(mosquitto.port, as_messages(hourly([4])))
        metrics = daemon.wait_until_judged(1)
        assert metrics("cusumd_mqtt_disconnects_total") >= 1
        assert "a publish is unanswered" in daemon.log


def test_a_silent_link(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url, "broker.keepalive = 1") as daemon:
        mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            wait_for_problem(daemon, "disconnected")
            assert not daemon.is_ready()
        finally:
            mosquitto.process.send_signal(signal.SIGCONT)
        flood(mosquitto.port, as_messages(hourly([4])))
        daemon.wait_until_judged(1)


def test_a_refused_subscription(tmp_path):
    plugins = [*Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")]
    plugin = plugins[0] if plugins else unavailable("mosquitto's dynamic security is not installed")
    rules = tmp_path / "rules.json"
    access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    rules.write_text(json.dumps({"defaultACLAccess": access}))
    config = f"{OPEN_CONFIG}plugin {plugin}\nplugin_opt_config_file {rules}\n"
    with (
        Mosquitto(tmp_path / "broker", config) as broker,
        Daemon(tmp_path, flat_plan(), broker.url, ready=False) as daemon,
    ):
        daemon.wait_for(lambda: "refuses the subscription to sensors/#" in daemon.log, "a refusal")
        assert daemon.metrics().nonzero("cusumd_problem") == {"not_subscribed": 1}
        assert not daemon.is_ready()
        broker.stop()
        broker.config = OPEN_CONFIG
        broker.start()
        daemon.wait_for(daemon.is_ready, "the subscription")


def test_two_daemons_with_one_client_id(tmp_path, mosquitto):
    config = 'broker.client_id = "twin"'
    with (
        Daemon(tmp_path / "a", flat_plan(), mosquitto.url, config) as first,
        Daemon(tmp_path / "b", flat_plan(), mosquitto.url, config, ready=False) as second,
    ):
        for daemon in (first, second):
            wait_for_problem(daemon, "connection_unstable")
            assert "the same client id, twin" in daemon.log
        assert not first.is_ready()
        assert not second.is_ready()


def test_a_clock_that_starts_in_1970_and_jumps(tmp_path, mosquitto):
    def send(*offsets):
        flood(mosquitto.port, as_messages([("p1", now + offset, 1) for offset in offsets]))

    now, is_set = time.time(), tmp_path / "set"
    options = {"env": {"CLOCK_IS_SET": str(is_set)}, "command": [sys.executable, "-c", UNSET_CLOCK]}
    with Daemon(tmp_path, flat_plan(threshold=9), mosquitto.url, **options) as daemon:
        assert daemon.metric("cusumd_clock_set") == 0
        send(-300, 70 * 365 * 86400, -200, 86400)  # the last is wrong, but cannot yet be known so
        assert daemon.wait_until_judged(3).nonzero("cusumd_rejected_total") == {"future": 1}
        is_set.touch()
        send(-100, 8 * 86400, -50)
        metrics = daemon.wait_until_judged(5)
        assert metrics.nonzero("cusumd_rejected_total") == {"future": 2}
        assert metrics("cusumd_statistic", side="up") == 5 * 0.5
        assert metrics("cusumd_clock_set") == metrics("cusumd_ready") == 1
        assert metrics("cusumd_staleness_seconds") < 60


def test_a_boot_with_a_stale_clock_and_a_kill_lose_no_sample(tmp_path, mosquitto):
    now, is_set = time.time(), tmp_path / "set"
    queued = [("p1", now - hours * 3600, 4) for hours in range(12, 0, -1)]
    options = {"env": {"CLOCK_IS_SET": str(is_set)}, "command": [sys.executable, "-c", STALE_CLOCK]}
    with Daemon(tmp_path, flat_plan(), mosquitto.url, **options) as daemon:
        flood(mosquitto.port, as_messages(queued))
        daemon.wait_for_metric("cusumd_waiting_samples", 12)
        daemon.kill()
        daemon.start()
        metrics = daemon.metrics()
        assert (metrics("cusumd_samples_total"), metrics("cusumd_waiting_signals_ratio")) == (0, 1)
        is_set.touch()
        metrics = daemon.wait_until_judged(12)
    assert (metrics("cusumd_alarms_total"), metrics("cusumd_pages_total")) == (12, 1)
    assert metrics("cusumd_waiting_samples") == metrics("cusumd_late_samples_total") == 0
