"""Gateways' messages through mosquitto and the real daemon."""

import time
from datetime import UTC, datetime

from cusumd.detector.payloads.formats.sparkplug.wire import Payload
from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.edge_node import REBIRTH, EdgeNode
from tests.support.gateways import EXAMPLES, FLOW, PLAN


def test_one_daemon_reads_several_gateways(mosquitto, tmp_path):
    names = ("node-red", "json", "influx", "kepware", "neuron", "thingsboard", "things-stack")
    config = "\n".join(EXAMPLES[name].config.read_text() for name in names)
    config += '[samples]\njudge_by = "arrival"\n'  # the examples share one time
    with Daemon(tmp_path, PLAN, mosquitto.url, config) as daemon, Peer(mosquitto.port) as peer:
        peer.publish_all(message for name in names for message in EXAMPLES[name].messages)
        metrics = daemon.wait_until_judged(10)
    assert metrics("cusumd_samples_total", sensor=FLOW) == len(names)
    assert metrics.nonzero("cusumd_rejected_total") == {"bad_quality": 3}


def quick_plan(threshold):
    sensor = {"drift": 0.5, "thresholds": [{"from": "00:00", "value": threshold}]}
    plan = {"format": 1, "timezone": "America/Denver", "period": "day", "step_seconds": 0.5}
    return plan | {"sensors": {FLOW: sensor}}


def test_a_value_sent_once_alarms_on_its_second_step(mosquitto, tmp_path):
    config = "[[source]]\nhold = true"
    with (
        Peer(mosquitto.port, "cusumd/alarms/#") as peer,
        Daemon(tmp_path, quick_plan(5), mosquitto.url, config) as daemon,
    ):
        sent = datetime.now(UTC).replace(tzinfo=None)
        peer.publish(f"sensors/{FLOW}", {"value": 4, "timestamp": sent.isoformat()})
        alarm = daemon.wait_for(lambda: peer.objects("cusumd/alarms/"), "an alarm")[0]
        assert (alarm["statistic"], alarm["reading"]) == (7, 4)
        daemon.wait_for_log('set timezone = "America/Denver"')


def test_sparkplug_from_a_missed_birth_to_an_alarm_on_a_held_value(mosquitto, tmp_path):
    def publish(method, *device, **metric):
        metrics = [{"alias": 7, "type": "Int16", **metric}] if metric else []
        node.call(method, *device, {"timestamp": round(time.time() * 1000), "metrics": metrics})

    # A value of -5 adds 4.5 each step, so only a value that is held can pass 10.
    config = EXAMPLES["sparkplug"].config
    with (
        Peer(mosquitto.port, "cusumd/alarms/#") as operator,
        EdgeNode(mosquitto.url) as node,
        Daemon(tmp_path, quick_plan(10), mosquitto.url, config) as daemon,
    ):
        publish("publishDeviceData", "north", value=-5)
        daemon.wait_for_metric("cusumd_rejected_total", 1, reason="no_birth")
        daemon.wait_for(lambda: REBIRTH in node.events, "a rebirth request")
        publish("publishNodeBirth")
        publish("publishDeviceBirth", "north", name="flow", value=0)
        publish("publishDeviceData", "north", value=-5)
        alarm = daemon.wait_for(lambda: operator.objects("cusumd/alarms/"), "an alarm")[0]
        assert (alarm["sensor"], alarm["side"], alarm["statistic"]) == (FLOW, "down", 13.5)

        node.process.kill()
        daemon.wait_for(lambda: daemon.metric("cusumd_staleness_seconds") > 2, "silence")
        assert daemon.metric("cusumd_incident_open") == 1


def test_sparkplug_history_and_a_spike_behind_a_held_sample_are_judged(mosquitto, tmp_path):
    def send(kind, seq, *metrics):
        message = Payload(timestamp=round(time.time() * 1000), seq=seq, metrics=metrics)
        peer.publish(f"spBv1.0/g/{kind}/n", message.SerializeToString())

    def spike(seconds, **more):
        return {"alias": 1, "double_value": 100, "timestamp": round(seconds * 1000), **more}

    def alarm_times():
        alarms = peer.objects("cusumd/alarms/")
        return [round(datetime.fromisoformat(alarm["time"]).timestamp(), 3) for alarm in alarms]

    config = '[[source]]\nformat = "sparkplug"\nname = "{field}"'
    with (
        Peer(mosquitto.port, "cusumd/alarms/#") as peer,
        Daemon(tmp_path, quick_plan(5), mosquitto.url, config) as daemon,
    ):
        send("NBIRTH", 0, {"name": FLOW.encode(), "alias": 1, "datatype": 10, "double_value": 0})
        past = [int(time.time()) - 60 + step / 2 for step in range(12)]
        send("NDATA", 1, *(spike(stamp, is_historical=True) for stamp in past))
        held = daemon.wait_until_judged(1 + 12 + 3)("cusumd_last_sample_timestamp_seconds")
        assert daemon.wait_for(lambda: len(alarm_times()) == 12 and alarm_times(), "alarms") == past
        captured = round(held - 0.1, 3)
        send("NDATA", 2, spike(captured))
        daemon.wait_for(lambda: captured in alarm_times(), "an alarm at the spike's own time")
        assert daemon.metrics().nonzero("cusumd_rejected_total") == {}
