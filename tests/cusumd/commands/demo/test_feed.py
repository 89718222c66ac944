import contextlib
import json
import os
import subprocess
import sys
import time
from datetime import datetime

import pytest

from cusumd._commands.demo.feed import STEP_SECONDS, is_attacked, reading_at, write_feed_plan
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm
from cusumd.detector.plan.file import load_plan
from tests.support.broker import Mosquitto, Peer
from tests.support.needs import program
from tests.support.processes import wait_for


def base_install(setting=""):
    code = f"import sys; sys.modules.update(amqtt=None, matplotlib=None); {setting}"
    return [sys.executable, "-c", f"{code}\nfrom cusumd._cli import main; main()", "demo"]


@contextlib.contextmanager
def feeding(url, **environment):
    """The feed, with a step of one second."""
    command = base_install(
        "from cusumd._commands.demo import feed; feed.STEP_SECONDS, feed._RETRY_SECONDS = 1, 0.2"
    )
    with subprocess.Popen(
        [*command, "--feed", url],
        env=os.environ | environment,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def locked_broker(tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "meter", "right"], check=True
    )
    with Mosquitto(tmp_path, f"allow_anonymous false\npassword_file {passwords}\n") as broker:
        yield broker


def test_the_plan_alone_is_written_on_the_base_install(tmp_path):
    hourly = base_install("from cusumd._commands.demo import feed; feed.STEP_SECONDS = 3600")
    command = [*hourly, "--plan-only", tmp_path / "stack", "--json"]
    printed = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert [str(path) for path in (tmp_path / "stack").iterdir()] == [printed["plan"]]
    assert list(load_plan(printed["plan"]).sensors) == ["inflow"]


@pytest.mark.slow
def test_its_plan_catches_the_feeds_first_attack_within_minutes_at_any_hour(tmp_path):
    plan = load_plan(write_feed_plan(tmp_path))
    assert plan.step_seconds == STEP_SECONDS

    def alarms(first_step, seconds):
        detector = Core(plan)
        for step in range(first_step, first_step + seconds // STEP_SECONDS):
            events = detector.update("inflow", step * STEP_SECONDS, reading_at(step, first_step, 0))
            if any(isinstance(event, Alarm) for event in events):
                yield step - first_step

    for hour in range(24):
        first_step = (1_800_000_000 + 3600 * hour) // STEP_SECONDS
        assert any(map(is_attacked, alarms(first_step, 300)))
    in_three_days = list(alarms(first_step, 3 * 86400))
    assert len({age * STEP_SECONDS // 1800 for age in in_three_days if is_attacked(age)}) == 144
    # The statistic that an attack leaves behind can alarm a few steps after it.
    assert sum(not any(map(is_attacked, range(age - 10, age + 1))) for age in in_three_days) <= 3


def test_it_logs_in_publishes_in_real_time_and_stops_cleanly(locked_broker):
    url = f"mqtt://meter@127.0.0.1:{locked_broker.port}"
    began = time.time()
    with (
        Peer(locked_broker.port, "sensors/#", username="meter", password="right") as peer,
        feeding(url, CUSUMD_MQTT_PASSWORD="right") as process,
    ):
        wait_for(lambda: len(peer.messages) >= 3, "three readings")
        process.terminate()
        assert process.wait(60) == 0
    samples = peer.objects("sensors/inflow")
    times = [datetime.fromisoformat(sample["time"]).timestamp() for sample in samples]
    assert began - 1 <= times[0] < times[1] < times[2] <= time.time()


def test_a_wrong_password_is_an_error(locked_broker):
    url = f"mqtt://meter@127.0.0.1:{locked_broker.port}"
    with feeding(url, CUSUMD_MQTT_PASSWORD="wrong") as process:
        assert "refused the login" in process.stderr.readline()
        assert process.wait(60) == 2


def test_it_waits_for_a_broker_that_is_late_or_restarts(mosquitto):
    mosquitto.stop()
    with feeding(mosquitto.url) as process:
        assert "No connection" in process.stderr.readline()
        for _ in range(2):
            mosquitto.start()
            with Peer(mosquitto.port, "sensors/#") as peer:
                wait_for(lambda: peer.messages, "a reading")
            mosquitto.stop()
