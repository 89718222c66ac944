import contextlib
import json
import os
import signal
import subprocess
import sys
import urllib.request
from datetime import datetime
from urllib.parse import urlsplit

import psutil
import pytest

from cusumd.detector.plan.file import load_plan
from tests.support.broker import Peer
from tests.support.processes import CUSUMD, cusumd_error, wait_for

# Planning is most of the demo's time, and these tests are about what comes after it.
QUICKLY = """
import functools
from cusumd._commands.demo import function as demo
from cusumd._commands.demo import district
district.plan = functools.partial(district.plan, fixed=True)
demo._RUNS, demo.HISTORY_DAYS = 20, 35
demo.simulate = functools.partial(demo.simulate, start=["03:00", "07:00"])
"""
NO_PROXY = urllib.request.ProxyHandler({})


def patched(code):
    return [sys.executable, "-c", f"{code}\nfrom cusumd._cli import main; main()"]


@contextlib.contextmanager
def started(folder, command, *flags, **environment):
    process = subprocess.Popen(
        [*command, "demo", *flags],
        cwd=folder,
        env=os.environ | environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def read_until(stream, words):
    lines = []
    for line in stream:
        lines.append(line)
        if words in line:
            return "".join(lines)
    pytest.fail(f"the demo ended without {words!r}:\n{''.join(lines)}")


def daemon_of(process):
    [daemon] = psutil.Process(process.pid).children(recursive=True)
    return daemon


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_whole_demo_and_looking_round_afterwards(tmp_path):
    # Settings meant for the user's own daemon must not reach the demo's.
    with started(
        tmp_path, CUSUMD, "--json", "--keep-running", CUSUMD_MQTT_PASSWORD="for another broker"
    ) as process:
        story = read_until(process.stderr, "The daemon's log")
        result, daemon = json.loads(process.stdout.readline()), daemon_of(process)
        sockets = [*psutil.Process(process.pid).net_connections(), *daemon.net_connections()]
        listening = {opened.laddr for opened in sockets if opened.status == psutil.CONN_LISTEN}
        ports = [urlsplit(result[key]).port for key in ("broker", "metrics_url")]
        assert listening == {("127.0.0.1", port) for port in ports}
        assert f"Status page:      {result['status_url']}\n" in story
        with urllib.request.build_opener(NO_PROXY).open(result["status_url"]) as response:
            assert '<a href="sensor?name=inflow">' in response.read().decode()
        with Peer(ports[0], "cusumd/alarms/#") as peer:
            assert "-t sensors/inflow -m 9999" in story
            peer.publish("sensors/inflow", "9999")
            wait_for(
                lambda: any(message.topic == "cusumd/alarms/inflow" for message in peer.messages),
                "the alarm that the printed command should raise",
            )
        process.terminate()
        assert process.wait(60) == 0
        assert process.stdout.read() == ""
        assert has_ended(daemon)

    for words in ("generated", "threshold swaps", "attack starts", "ALARM over MQTT", "/metrics"):
        assert words in story
    plan = load_plan(tmp_path / "cusumd-demo/plan.json")
    start = datetime.fromisoformat(result["attack"]["start"]).timestamp()
    assert start % 86400 == plan.predicted.worst_start * plan.step_seconds
    assert 0 <= datetime.fromisoformat(result["alarm"]["time"]).timestamp() - start < 16 * 3600
    assert result["metrics"]["cusumd_alarms_total"] == len(result["alarms"])
    fixed, scheduled = result["fixed"], result["scheduled"]
    assert scheduled["worst_damage"]["mean"] < fixed["worst_damage"]["low"]
    assert scheduled["false_alarms"]["low"] < fixed["false_alarms"]["high"]
    assert (tmp_path / result["picture"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_second_run_in_the_same_folder_tells_the_same_story(tmp_path):
    def told():
        with started(tmp_path, patched(QUICKLY), "-o", "new/folder") as process:
            text, errors = process.communicate(timeout=600)
            assert process.returncode == 0, errors
        return [line for line in text.splitlines() if "127.0.0.1" not in line]

    first = told()
    assert told() == first
    assert ["Fixed", "Scheduled"] in [line.split() for line in first]
    assert "A picture of it all: new/folder/demo.png" in first
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize(
    "name",
    [
        "SIGINT",
        "SIGKILL",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("SIGTERM", "SIGHUP")),
    ],
)
def test_a_signal_in_mid_stream_leaves_no_process(tmp_path, name):
    if name == "SIGKILL" and sys.platform != "linux":
        pytest.skip("only Linux can stop the child of a killed process")
    # A test runner in the background hands down these signals as ignored.
    endless = QUICKLY + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "from cusumd._commands.demo import story; story.QUIET_DAYS = 200"
    )
    with started(tmp_path, patched(endless), TMPDIR=str(tmp_path)) as process:
        read_until(process.stdout, "Streaming")
        daemon = daemon_of(process)
        process.send_signal(getattr(signal, name))
        errors = process.communicate(timeout=60)[1]
        if name == "SIGKILL":
            wait_for(lambda: has_ended(daemon), "the daemon to stop")
        else:
            assert has_ended(daemon)
            assert process.returncode == 130
            assert "Traceback" not in errors
            assert [path.name for path in tmp_path.iterdir()] == ["cusumd-demo"]


@pytest.mark.slow
def test_it_fails_if_the_alarm_never_comes(tmp_path):
    no_attack = QUICKLY + (
        "import dataclasses\n"
        "def honest(*arguments, write=demo.write_story):\n"
        "    story = write(*arguments)\n"
        "    return dataclasses.replace(story, readings=district.demand(story.times))\n"
        "demo.write_story = honest"
    )
    with started(tmp_path, patched(no_attack), "--json") as process:
        text, errors = process.communicate(timeout=600)
        assert (process.returncode, text) == (1, "")
        assert "the alarm never came" in errors
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)


def test_it_fails_and_names_the_log_if_the_daemon_dies(tmp_path):
    dying = QUICKLY + (
        "def without_daemon(story, broker, daemon, narrate, stream=demo.stream):\n"
        "    daemon.process.kill()\n"
        "    return stream(story, broker, daemon, narrate)\n"
        "demo.stream = without_daemon"
    )
    with started(tmp_path, patched(dying)) as process:
        errors = process.communicate(timeout=600)[1]
    assert process.returncode == 1
    assert "the daemon stopped" in errors
    assert "daemon.log" in errors


@pytest.mark.parametrize("module", ["amqtt", "matplotlib"])
def test_without_the_extra_it_says_how_to_install_and_writes_nothing(tmp_path, module):
    with started(tmp_path, patched(f"import sys; sys.modules['{module}'] = None")) as process:
        errors = process.communicate(timeout=600)[1]
    assert process.returncode == 2
    assert "pip install '.[demo]'" in errors
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--seed", "-1"], "--seed"),
        (["--plan-only", "a", "--keep-running"], "neither together"),
        (["--output", "file"], "cannot make the folder"),
        (["--feed", "not a url"], "not a broker's URL"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, flags, cause):
    (tmp_path / "file").touch()
    assert cause in cusumd_error("demo", *flags, cwd=tmp_path)
