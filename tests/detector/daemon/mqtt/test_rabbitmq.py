"""RabbitMQ 3.10, which speaks only MQTT 3.1.1 and turns a topic's dots into slashes."""

import json

import pytest

from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.paths import ROOT
from tests.support.processes import wait_for
from tests.support.rabbitmq import rabbitmq_node
from tests.support.samples import as_messages, flat_plan, heard_alarms, hourly, naive_alarms, noisy

pytestmark = pytest.mark.slow


def test_on_one_node(tmp_path):
    """It is one test because the node is slow to start, and each worker would start its own."""
    (tmp_path / "node").mkdir()
    with rabbitmq_node(tmp_path / "node", "mqtt.sparkplug = true\n") as node:
        check_that_queued_samples_are_judged_once(tmp_path / "queued", node)
        check_that_a_connection_mends_a_retained_incident(tmp_path / "retained", node)
        check_that_dots_are_explained_and_cured(tmp_path / "dots", node)
        check_that_the_drill_is_closed(tmp_path / "drill", node)
        check_that_sparkplug_is_cured(tmp_path / "sparkplug", node)


def check_that_queued_samples_are_judged_once(folder, node):
    samples = noisy(["p1", "p2"], 400)
    expected = naive_alarms(samples, lambda *_: 3.0)
    with (
        Peer(node.port, "cusumd/alarms/#") as peer,
        Daemon(folder, flat_plan("p1", "p2"), node.url) as daemon,
    ):
        peer.publish_all(as_messages(samples[:400]))
        daemon.kill()
        peer.publish_all(as_messages(samples[400:]))
        daemon.start()
        metrics = daemon.wait_until_judged(800)
        wait_for(lambda: len(heard_alarms(peer)) >= len(expected), "the alarms")
    assert heard_alarms(peer) == expected
    assert metrics("cusumd_samples_total") == 800
    assert metrics("cusumd_mqtt_sessions_lost_total") == 0
    assert "with MQTT 3.1.1" in daemon.log


def check_that_a_connection_mends_a_retained_incident(folder, node):
    topic = "cusumd/incidents/north"
    with Daemon(folder, flat_plan("north"), node.url) as daemon, Peer(node.port) as peer:
        peer.publish_all(as_messages(hourly([4], "north")))
        daemon.wait_until_judged(1)
        daemon.stop()
        peer.publish(topic, b"", retain=True)
        with Peer(node.port, topic) as listener:
            daemon.start()
            assert wait_for(lambda: listener.objects(topic), "the incident")[0]["state"] == "open"


def check_that_dots_are_explained_and_cured(folder, node):
    config = '[[source]]\nrename = {"PT7/PV" = "PT7.PV"}'
    with Daemon(folder, flat_plan("FT101.PV", "PT7.PV"), node.url, config) as daemon:
        flood(node.port, [("sensors/FT101.PV", b"1")])
        daemon.wait_for_log("but 'FT101.PV' is. RabbitMQ turns a topic's dots into slashes")
        flood(node.port, [("sensors/FT101%2EPV", b"1"), ("sensors/PT7.PV", b"1")])
        judged = daemon.wait_until_judged(2).nonzero("cusumd_samples_total", "sensor")
    assert judged == {"FT101.PV": 1, "PT7.PV": 1}


def check_that_the_drill_is_closed(folder, node):
    topic = "cusumd/incidents/south"
    with Daemon(folder, flat_plan("south"), node.url) as daemon, Peer(node.port, topic) as peer:
        peer.publish("sensors/south", "1000000")
        daemon.wait_until_judged(1)
        daemon.stop()
        for path in daemon.state_dir.glob("state.db*"):
            path.unlink()
        daemon.start()
        wait_for(lambda: peer.objects(topic)[-1]["state"] == "closed", "the closing")


def check_that_sparkplug_is_cured(folder, node):
    examples = ROOT / "examples/gateways"
    plan = json.loads((examples / "plan.json").read_text())
    with Daemon(folder, plan, node.url, examples / "sparkplug/cusumd.toml") as daemon:
        birth = (examples / "sparkplug/birth.bin").read_bytes()
        flood(node.port, [("spBv1.0/water/DBIRTH/gw1/north", birth)])
        assert daemon.wait_until_judged(2)("cusumd_rejected_total", reason="unknown_topic") == 0
