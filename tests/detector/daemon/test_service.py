"""The process: reloads, systemd, its pages, and what it loads."""

import json
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack

from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.samples import (
    as_messages,
    flat_plan,
    hear_everything,
    hourly,
    observed_plan,
)

FROM_PYTHON = """
import json, signal, sys
import cusumd._commands.run.flags
from cusumd._commands.run.function import run
plan, _, metrics, _, state_dir, _, broker = sys.argv[2:]
signal.signal(signal.SIGTERM, own := lambda *_: None)
result = run(plan, broker=broker, metrics=metrics, state_dir=state_dir)
heavy = sorted({"scipy", "matplotlib", "rich"} & sys.modules.keys())
print(json.dumps([result.to_json(), heavy, signal.getsignal(signal.SIGTERM) is own]))
"""


def test_a_reload_keeps_unchanged_sensors_and_a_bad_plan_changes_nothing(tmp_path, mosquitto):
    with (
        Daemon(tmp_path, flat_plan("kept", "changed", "gone"), mosquitto.url) as daemon,
        Peer(mosquitto.port, "cusumd/#") as peer,
    ):
        samples = hourly([2], "kept") + hourly([2], "changed") + hourly([4], "gone")
        flood(mosquitto.port, as_messages(samples))
        loaded = daemon.wait_until_judged(3)("cusumd_plan_loaded_timestamp_seconds")

        daemon.reload('{"format": 1,')
        daemon.wait_for_metric("cusumd_last_reload_successful", 0)
        assert "plan.json, line 1" in daemon.log
        flood(mosquitto.port, as_messages(hourly([1], "kept", first=1)))
        assert daemon.wait_until_judged(4)("cusumd_ready") == 1

        plan = flat_plan("kept", "changed", "new", threshold=5)
        plan["sensors"]["changed"]["scale"] = 2
        daemon.reload(plan)
        daemon.wait_for_metric("cusumd_last_reload_successful", 1)
        flood(mosquitto.port, as_messages(hourly([4], "new") + hourly([4], "gone", first=1)))
        daemon.wait_for_metric("cusumd_rejected_total", 1, reason="unknown_sensor")
        metrics = daemon.wait_until_judged(4)
        hear_everything(peer)
    assert metrics.nonzero("cusumd_statistic", "sensor") == {"kept": 2.0, "new": 3.5}
    assert metrics("cusumd_plan_loaded_timestamp_seconds") > loaded
    assert metrics("cusumd_mqtt_disconnects_total") == 0
    assert "gone" not in metrics.text
    incidents = peer.objects("cusumd/incidents/gone")
    assert [incident["state"] for incident in incidents] == ["open", "closed"]


def test_systemd_hears_of_readiness_reloads_life_and_the_stop(tmp_path, mosquitto):
    def hear(state):
        while not systemd.recv(1000).startswith(state):
            pass

    with (
        tempfile.TemporaryDirectory() as short,  # a socket's path is limited to 107 bytes
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{short}/notify")
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": f"{short}/notify", "WATCHDOG_USEC": "1000000"}
        with Daemon(tmp_path, flat_plan(), mosquitto.url, env=env, ready=False) as daemon:
            hear(b"READY=1")
            assert daemon.is_ready()
            hear(b"WATCHDOG=1")
            hear(b"WATCHDOG=1")
            daemon.reload()
            hear(b"RELOADING=1")
            hear(b"READY=1")
            assert daemon.stop(signal.SIGINT) == 0
            hear(b"STOPPING=1")


def test_the_pages_outlast_bad_and_idle_clients(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon, ExitStack() as clients:

        def client():
            return clients.enter_context(socket.create_connection(("127.0.0.1", daemon.port), 60))

        def ask(request):
            (link := client()).sendall(request)
            with link.makefile("rb") as answer:
                return answer.read()

        for _ in range(220):
            client()
        client().sendall(b"\xff" * 20_000)
        assert ask(b"POST /metrics HTTP/1.1\r\n\r\n").startswith(b"HTTP/1.1 405")
        assert ask(b"HEAD /metrics?x=1 HTTP/1.1\r\n\r\n").endswith(b"close\r\n\r\n")
        assert daemon.get("/other")[0] == 404
        assert daemon.get("/-/ready") == (200, "ready\n")


def test_run_returns_its_counts_and_loads_neither_scipy_nor_plotting(tmp_path, mosquitto):
    command = [sys.executable, "-c", FROM_PYTHON]
    with Daemon(tmp_path, observed_plan(), mosquitto.url, command=command) as daemon:
        flood(mosquitto.port, [("sensors/p1", b"x"), ("sensors/p1", b"9")])
        daemon.wait_until_judged(1)
    counts = {"p1": 1, "meter": 0, "level": 0}
    result = {"samples": counts, "alarms": counts, "rejected": {"not_a_number": 1}}
    assert json.loads(daemon.log.splitlines()[-1]) == [result, [], True]
