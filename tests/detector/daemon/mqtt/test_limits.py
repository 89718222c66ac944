"""Brokers that allow less than a default mosquitto, or use more of the protocol."""

from contextlib import contextmanager

import pytest

from tests.support.broker import OPEN_CONFIG, Aedes, Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood, publish_packet
from tests.support.processes import wait_for
from tests.support.samples import (
    as_messages,
    flat_plan,
    hear_everything,
    heard_alarms,
    hourly,
    statuses,
)
from tests.support.scripted import PINGREQ, PUBACK, PUBCOMP, PUBLISH, PUBREC, ScriptedBroker

NO_RETAIN, QOS_0 = "takes no retained messages", "publishing at QoS 0"
READ_ONLY = "broker.publish = false"


@contextmanager
def scripted(folder, config=None):
    with (
        ScriptedBroker() as broker,
        Daemon(folder, flat_plan(), broker.url, config, ready=False) as daemon,
    ):
        yield broker, daemon
        broker.hang_up()


@pytest.mark.parametrize(
    ("limits", "protocol", "expected"),
    [
        ("retain_available false", "auto", {NO_RETAIN}),
        ("retain_available false", "3.1.1", {NO_RETAIN}),
        ("max_qos 0", "3.1.1", {QOS_0}),
        ("max_qos 0\nretain_available false", "auto", {NO_RETAIN, QOS_0}),
    ],
)
def test_alarms_and_the_will_keep_to_the_limits(tmp_path, limits, protocol, expected):
    with (
        Mosquitto(tmp_path / "broker", f"{OPEN_CONFIG}{limits}\n") as broker,
        Peer(broker.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan(), broker.url, f'broker.protocol = "{protocol}"') as daemon,
    ):
        peer.publish_all(as_messages(hourly([4, 5])), qos=0)
        metrics = daemon.wait_until_judged(2)
        daemon.kill()
        wait_for(lambda: statuses(peer) == ["online", "offline"], "the will")
    assert [alarm[3] for alarm in heard_alarms(peer)] == [3.5, 4.5]
    assert peer.objects("cusumd/incidents/")[-1]["alarms"] == 2
    assert {message.qos for message in peer.messages} == {QOS_0 not in expected}
    assert (metrics("cusumd_ready"), metrics("cusumd_mqtt_disconnects_total")) == (1, 0)
    assert {warning for warning in (NO_RETAIN, QOS_0) if warning in daemon.log} == expected


def test_a_lost_session_is_noticed_behind_a_refused_will(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", f"{OPEN_CONFIG}retain_available false\n") as broker,
        Daemon(tmp_path, flat_plan(), broker.url) as daemon,
    ):
        daemon.stop()
        flood(broker.port, [("sensors/p1", b"0")] * 500)  # with no times, a repeat would count
        daemon.start()
        assert daemon.wait_until_judged(500)("cusumd_mqtt_sessions_lost_total") == 0
        broker.stop()
        broker.start()
        daemon.wait_for_metric("cusumd_mqtt_sessions_lost_total", 1)
        assert daemon.metric("cusumd_samples_total") == 500
    assert daemon.log.count(NO_RETAIN) == 2  # once a run


def test_a_broker_that_takes_no_will(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\nmessage_size_limit 6\n") as broker,
        Daemon(tmp_path, flat_plan(), broker.url) as daemon,
    ):
        flood(broker.port, [("sensors/p1", b"1")])
        daemon.wait_until_judged(1)
    assert "refuses a will" in daemon.log


def test_a_passing_refusal_does_not_weaken_the_will(tmp_path):
    def will_flags(connect):
        return connect[7] & 0b0011_1100

    with scripted(tmp_path, "broker.protocol = 5") as (broker, _):
        retained_at_qos_1 = 0b0010_1100
        assert will_flags(broker.accept()) == retained_at_qos_1
        assert will_flags(broker.accept()) == 0
        broker.greet()
        assert will_flags(broker.accept()) == retained_at_qos_1


def test_the_config_can_state_the_limits(tmp_path, mosquitto):
    config = "[broker]\nqos = 0\nretain = false"
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan(), mosquitto.url, config) as daemon,
    ):
        flood(mosquitto.port, as_messages(hourly([4])))
        daemon.wait_until_judged(1)
        daemon.kill()
        wait_for(lambda: statuses(peer) == ["online", "offline"], "the will")
        with Peer(mosquitto.port, "cusumd/#") as late:
            hear_everything(late)
    assert [message.qos for message in peer.messages[:4]] == [0] * 4
    assert [message.topic for message in late.messages] == ["cusumd/mark"]


def test_what_connack_changes_is_logged_and_kept_to(tmp_path):
    a_day, keepalive = b"\x11\x00\x01\x51\x80", b"\x13\x00\x01"
    with scripted(tmp_path, "broker.keepalive = 600") as (broker, daemon):
        broker.accept()
        broker.greet(a_day + keepalive)
        broker.grant()
        assert broker.expect(PUBLISH).endswith(b"online")
        broker.expect(PINGREQ)  # far sooner than 600 s
        assert "cuts the session expiry from 30d to 1d" in daemon.log
        assert "sets the keep-alive to 1s" in daemon.log


def test_no_wildcard_is_sent_to_a_broker_that_has_none(tmp_path):
    config = '[[source]]\ntopic = "a/#"\n[[source]]\ntopic = "b"\nname = "p1"'
    with scripted(tmp_path, config) as (broker, daemon):
        broker.accept()
        broker.greet(b"\x28\x00")
        assert b"\x00\x01b" in broker.grant()
        daemon.wait_for_log("refuses the subscription to a/#. It allows no wildcards.")


def test_qos_2_and_a_jump_in_packet_ids_are_legal(tmp_path):
    ids = [*range(1, 701), 5000, 5001]
    samples = as_messages(hourly([0] * 702))
    packets = [publish_packet(*sample, n, b"\0") for sample, n in zip(samples, ids, strict=True)]
    with scripted(tmp_path, READ_ONLY) as (broker, daemon):
        broker.accept()
        broker.greet()
        broker.grant()
        broker.send(b"".join(packets[:-1]) + b"\x34" + packets[-1][1:])
        assert [int.from_bytes(broker.expect(PUBACK)) for _ in ids[:-1]] == ids[:-1]
        assert int.from_bytes(broker.expect(PUBREC)) == 5001
        broker.send(b"\x62\x02\x13\x89")
        assert int.from_bytes(broker.expect(PUBCOMP)[:2]) == 5001
        assert daemon.wait_until_judged(702)("cusumd_mqtt_disconnects_total") == 0


def test_a_reason_for_dropping_the_connection_is_passed_on(tmp_path):
    with scripted(tmp_path, READ_ONLY) as (broker, daemon):
        for _ in range(3):
            broker.accept()
            broker.greet()
            broker.grant()
            broker.send(b"\xe0\x02\x97\x00")
        daemon.wait_for_log("keeps dropping the connection: quota exceeded")


def test_a_broker_that_hangs_up_on_a_subscription(tmp_path):
    with (
        Aedes(tmp_path / "broker", hide="sensors") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, ready=False) as daemon,
    ):
        daemon.wait_for_log("before it grants a subscription")
    assert "Another client" not in daemon.log


def test_with_publishing_off_nothing_is_sent_or_kept(tmp_path, mosquitto):
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan(), mosquitto.url, READ_ONLY) as daemon,
    ):
        flood(mosquitto.port, as_messages(hourly([4, 5])))
        metrics = daemon.wait_until_judged(2)
        daemon.kill()
        hear_everything(peer)
    assert [message.topic for message in peer.messages] == ["cusumd/mark"]
    assert metrics("cusumd_alarms_total") == 2
    assert (metrics("cusumd_ready"), metrics("cusumd_published_total")) == (1, 0)


def test_samples_at_qos_0_get_one_warning(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon, Peer(mosquitto.port) as peer:
        for count, qos in enumerate([1, 0, 0], 1):
            peer.publish("sensors/p1", "0", qos=qos)
            daemon.wait_until_judged(count)
            assert daemon.log.count("WARNING") == daemon.log.count("come at QoS 0") == 1 - qos
