"""The commands of the guide to daily work, and of backing up, run against a real daemon.

They are written for a machine with systemd. Here the test plays systemd, and moves their folders.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cusumd
from cusumd.detector.clock import HOUR
from tests.support.daemon import Daemon
from tests.support.district import district, samples_of
from tests.support.flood import flood
from tests.support.paths import ROOT
from tests.support.samples import as_messages, flat_plan, hourly


def run_page(page, daemon, folder, after_accept=None):
    """Run a page's `console` blocks. Returns what each `cusumd` command printed, by its name."""
    blocks = re.findall(r"^```console\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**os.environ, "PATH": path, "STATE_DIRECTORY": str(daemon.state_dir)}
    moved = {"/var/lib/cusumd": daemon.state_dir, "/etc/cusumd": folder, "/backup": folder}
    printed = {}
    for line in re.findall(r"^\$ (.*)", "".join(blocks), re.M):
        program, verb, *_ = line.split()
        if program == "systemctl":
            {"start": daemon.start, "stop": daemon.stop, "reload": daemon.reload}[verb]()
        elif program == "journalctl":
            daemon.wait_for_log("reloaded")
        elif program != "export":
            for theirs, ours in moved.items():
                line = line.replace(theirs, str(ours))
            result = subprocess.run(
                line, shell=True, cwd=folder, env=env, capture_output=True, text=True, timeout=300
            )
            assert result.returncode == 0, line + result.stdout + result.stderr
            printed[verb] = result.stdout
            if verb == "accept":
                after_accept()
    return printed


@pytest.mark.slow
def test_the_guide_to_daily_work(tmp_path, mosquitto):
    """It is slow, as it calibrates and plans three times. It covers export to reload as a whole."""
    hours = 5 * 7 * 24
    table = district(2 * hours, start=time.time() // HOUR * HOUR - 2 * hours * HOUR)
    history = {name: column[:hours] for name, column in table.items()}
    model = cusumd.calibrate(history, readings=True, timezone="Europe/Rome").model
    cusumd.plan(model=model, pages="1/month", shift="0.3m..2m", output=tmp_path / "plan.json")
    table["p2"][-24:] += 2
    with Daemon(tmp_path, tmp_path / "plan.json", mosquitto.url, config="") as daemon:

        def send(first, end):
            flood(mosquitto.port, as_messages(samples_of(table, hours + first, hours + end)))
            daemon.wait_until_judged(4 * end)

        send(0, hours - 12)
        old_plan = daemon.plan.read_text()
        printed = run_page("living-with-it.md", daemon, tmp_path, lambda: send(hours - 12, hours))
        assert daemon.plan.read_text() != old_plan
        assert daemon.metric("cusumd_observer_warming_up") == 0
    assert re.search(r"'p2' reads (1\.9|2)[.\d]* higher than was expected", printed["accept"])
    assert "New observers have learnt from the kept readings for 4 sensors" in daemon.log
    assert printed["pause"].startswith("Paused 'p3' from ")
    assert printed["resume"] == "Resumed 'p1', 'p2', 'p3'.\n"
    assert "Left empty in incidents" in printed["export"]
    assert "sensors  'flow', 'p1', 'p2'\n  step     1h, in Europe/Rome" in printed["check"]


def test_a_backup_is_restored_whole(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        flood(mosquitto.port, as_messages(hourly([0, 4])))
        daemon.wait_until_judged(2)
        client_id = daemon.client_id
        run_page("operations.md", daemon, tmp_path)
        assert (daemon.client_id, daemon.metric("cusumd_incident_open")) == (client_id, 1)
        assert cusumd.export(tmp_path / "kept.csv", state_dir=daemon.state_dir).rows == 2
