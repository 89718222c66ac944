"""The daemon's ordinary day, through a real broker."""

import json
import random
import subprocess
import sys
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.broker import Mosquitto, Peer
from tests.support.daemon import Daemon, patched
from tests.support.flood import flood
from tests.support.needs import program
from tests.support.processes import free_port, is_listening, wait_for
from tests.support.samples import (
    as_messages,
    flat_plan,
    hear_everything,
    heard_alarms,
    hourly,
    naive_alarms,
    noisy,
    observed_plan,
    statuses,
)

ROME = ZoneInfo("Europe/Rome")
HAND_WRITTEN = """
{"format": 1, "timezone": "Europe/Rome", "period": "day", "step_seconds": 3600,
 "sensors": {"p1": {"mean": 0, "scale": 1, "drift": 0.5, "sides": "both",
                    "thresholds": [{"from": "07:00", "value": 3.0}, {"from": "22:00", "value": 8.0}]}}}
"""  # noqa: E501
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker
async def serve():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.sleep(300)
asyncio.run(serve())
"""


def threshold_in_rome(sensor, time):
    clock = datetime.fromtimestamp(time, ROME).strftime("%H:%M")
    if sensor == "p1":
        return 3.0 if "07:00" <= clock < "22:00" else 8.0
    return 1.0 if "02:30" <= clock < "23:15" else 5.0


def round_both_clock_changes(sensors):
    noise = random.Random(1)
    starts = [datetime(2024, month, day, tzinfo=UTC) for month, day in ((3, 29), (10, 25))]
    return [
        (sensor, start.timestamp() + 600 * step, noise.gauss(1.2 if step % 288 < 200 else -1.2, 1))
        for start in starts
        for step in range(4 * 144)
        for sensor in sensors
    ]


@pytest.mark.parametrize(("protocol", "more"), [("5", []), ("3.1.1", ["zone 3/p1"])])
def test_a_hand_written_plan_alarms_like_a_naive_cusum(tmp_path, mosquitto, protocol, more):
    plan = json.loads(HAND_WRITTEN)
    swaps = [{"from": "02:30", "value": 1.0}, {"from": "23:15", "value": 5.0}]
    plan["sensors"] |= {name: {"drift": 0.5, "thresholds": swaps} for name in more}
    samples = round_both_clock_changes(plan["sensors"])
    expected = naive_alarms(samples, threshold_in_rome)
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, plan, mosquitto.url, f'broker.protocol = "{protocol}"') as daemon,
    ):
        flood(mosquitto.port, as_messages(samples))
        metrics = daemon.wait_until_judged(len(samples))
        hear_everything(peer)
        assert f"with MQTT {protocol}" in daemon.log
    assert heard_alarms(peer) == expected
    assert {alarm["time"][-6:] for alarm in peer.objects("cusumd/alarms/")} == {"+01:00", "+02:00"}
    for sensor in plan["sensors"]:
        own = [alarm for alarm in expected if alarm[0] == sensor]
        assert len(peer.objects(f"cusumd/alarms/{sensor}")) == len(own)
        assert metrics("cusumd_alarms_total", sensor=sensor) == len(own)
        assert metrics("cusumd_last_alarm_timestamp_seconds", sensor=sensor) == own[-1][1]
        last = samples[-1][1]
        assert metrics("cusumd_last_sample_timestamp_seconds", sensor=sensor) == last
        assert metrics("cusumd_threshold", sensor=sensor) == threshold_in_rome(sensor, last)


def test_any_name_is_safe_in_topics_and_metrics(tmp_path, mosquitto):
    topics = {"Pump #1": "Pump %231", "relay/0": "relay/0", 'a"\\\nb+é%': 'a"\\%0Ab%2Bé%25'}
    plan = observed_plan()
    plan["sensors"] |= flat_plan(*topics)["sensors"]
    predicted = {"basis": "gaussian", "false_alarms": 0.5, "delay": [], "damage": []}
    plan["sensors"]["p1"]["predicted"] = predicted
    with Daemon(tmp_path, plan, mosquitto.url) as daemon, Peer(mosquitto.port, "cusumd/#") as peer:
        peer.publish_all([(f"sensors/{topic}", "4") for topic in topics.values()])
        metrics = daemon.wait_until_judged(3)
        hear_everything(peer)
    alarms = [message for message in peer.messages if "/alarms/" in message.topic]
    assert {json.loads(m.payload)["sensor"]: m.topic for m in alarms} == {
        name: f"cusumd/alarms/{topic}" for name, topic in topics.items()
    }
    assert metrics.nonzero("cusumd_alarms_total", "sensor") == dict.fromkeys(topics, 1)
    assert metrics("cusumd_promised_false_alarms_per_second") == 0.5 / 86400
    assert metrics.nonzero("cusumd_observer_warming_up", "sensor") == {"meter": 1, "level": 1}
    lint = [program("promtool"), "check", "metrics"]
    verdict = subprocess.run(lint, input=metrics.text, text=True, capture_output=True)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


def test_incidents_and_status_are_retained_under_the_chosen_prefix(tmp_path, mosquitto):
    def retained():
        with Peer(mosquitto.port, "lab/out/#") as late:
            hear_everything(late, "lab/out")
        return statuses(late), [(i["state"], i["alarms"]) for i in late.objects("lab/out/incid")]

    config = '[topics]\ninput = "lab/in"\noutput = "lab/out"'
    with Daemon(tmp_path, flat_plan(), mosquitto.url, config) as daemon:
        flood(mosquitto.port, as_messages(hourly([4, 4, 4]), "lab/in"))
        daemon.wait_until_judged(3)
        assert retained() == (["online"], [("open", 3)])
        flood(mosquitto.port, as_messages(hourly([0] * 30, first=3), "lab/in"))
        daemon.wait_until_judged(33)
    assert retained() == (["offline"], [("closed", 3)])


def test_a_burst_does_not_overflow_a_default_mosquitto(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\n") as broker,
        Daemon(tmp_path, flat_plan(), broker.url) as daemon,
    ):
        flood(broker.port, as_messages(hourly([0] * 20_000)))
        daemon.wait_until_judged(20_000)


def test_a_window_of_one_message_and_qos_0_both_flow(tmp_path):
    config = "allow_anonymous true\nmax_inflight_messages 1\n"
    with (
        Mosquitto(tmp_path / "broker", config) as broker,
        Daemon(tmp_path, flat_plan(), broker.url, 'broker.protocol = "3.1.1"') as daemon,
        Peer(broker.port) as peer,
    ):
        peer.publish_all(as_messages(hourly([0] * 50)))
        daemon.wait_until_judged(50)
        peer.publish_all(as_messages(hourly([0] * 50, first=50)), qos=0)
        daemon.wait_until_judged(100)


def test_two_daemons_split_by_topic_give_the_alarms_of_one(tmp_path, mosquitto):
    names = ["north/a", "north/b", "south/a"]
    samples = noisy(names, 500)

    def daemon_for(zone):
        plan = flat_plan(*(name for name in names if name.startswith(zone)))
        config = f'[[source]]\ntopic = "sensors/{zone}/#"\nname = "{zone}/{{field}}"'
        return Daemon(tmp_path / zone, plan, mosquitto.url, config)

    with (
        daemon_for("north") as north,
        daemon_for("south") as south,
        Peer(mosquitto.port, "cusumd/#") as peer,
    ):
        flood(mosquitto.port, as_messages(samples))
        assert north.wait_until_judged(1000)("cusumd_rejected_total") == 0
        assert south.wait_until_judged(500)("cusumd_rejected_total") == 0
        hear_everything(peer)
    assert sorted(heard_alarms(peer)) == sorted(naive_alarms(samples, lambda *_: 3.0))


def test_the_session_forgets_the_topics_of_an_earlier_config(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url):
        pass
    with Daemon(tmp_path, flat_plan(), mosquitto.url, 'topics.input = "lab"') as daemon:
        flood(mosquitto.port, [("sensors/p1", b"1"), ("lab/p1", b"1")])
        assert daemon.wait_until_judged(1)("cusumd_messages_total") == 1


def test_a_dead_input_delays_its_dependant_but_does_not_blind_it(tmp_path, mosquitto):
    with Daemon(tmp_path, observed_plan(), mosquitto.url, "samples.wait = 0.5") as daemon:
        flood(mosquitto.port, [("sensors/level", b"50")])
        metrics = daemon.wait_until_judged(1)
        assert metrics("cusumd_alarms_total", sensor="level") == 1
        assert metrics("cusumd_observer_missing_inputs", sensor="level") > 0
        stale = "cusumd_staleness_seconds"
        assert metrics(stale, sensor="flow") > metrics(stale, sensor="level") >= 0.5
        arrival = metrics("cusumd_last_sample_timestamp_seconds", sensor="level")
        assert arrival == pytest.approx(time.time(), abs=60)


def test_it_falls_back_for_a_broker_without_mqtt_5(tmp_path):
    port, hasty = free_port(), patched(client={"_PROBE_SECONDS": 0.2})
    with subprocess.Popen([sys.executable, "-c", AMQTT, str(port)]) as broker:
        try:
            wait_for(lambda: is_listening(port), "amqtt")
            with Daemon(tmp_path, flat_plan(), f"mqtt://127.0.0.1:{port}", command=hasty) as daemon:
                with Peer(port, "cusumd/alarms/#") as peer:
                    peer.publish("sensors/p1", "4")
                    daemon.wait_for(lambda: peer.messages, "the alarm")
                assert "with MQTT 3.1.1" in daemon.log
        finally:
            broker.kill()
