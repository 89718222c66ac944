"""Nothing that goes wrong with publishing stops the judging, and no refused alarm is lost."""

import signal

import pytest

from tests.support.broker import OPEN_CONFIG, Aedes, Mosquitto, Peer
from tests.support.daemon import Daemon, patched
from tests.support.flood import flood
from tests.support.processes import wait_for
from tests.support.samples import as_messages, flat_plan, hear_everything, heard_alarms, hourly

DEFAULT_CONFIG = "allow_anonymous true\n"
PAUSES = ("_FIRST_PAUSE_SECONDS", "_LONGEST_PAUSE_SECONDS", "_LONGEST_RISKY_PAUSE_SECONDS")
HASTY = patched(
    session={"_RETRY_SECONDS": 0.2},
    outbox=dict.fromkeys(PAUSES, 0.05),
    failover={"_FIRST_LINK_PAUSE_SECONDS": 0.1, "_SECOND_LINK_PAUSE_SECONDS": 0.01},
)


def wait_for_refusal(daemon, text):
    daemon.wait_for(lambda: text in daemon.get("/-/ready")[1], text)
    assert daemon.metric("cusumd_problem", reason="publish_refused") == 1


def judge_at_qos_0_through_retries(daemon, peer, first):
    """Send samples one by one until three more retries have failed. Each must be judged."""

    def settled():  # a broker may answer first and hang up later, but a retry comes after both
        metrics = daemon.metrics()
        is_connected = metrics.nonzero("cusumd_problem") == {"publish_refused": 1}
        return is_connected and metrics("cusumd_publish_refused_total") >= so_far + 3 and metrics

    so_far = daemon.metric("cusumd_publish_refused_total")
    before = daemon.wait_for(settled, "some retries")
    judged, refused = before("cusumd_samples_total"), before("cusumd_publish_refused_total")
    for count in range(1, 1000):
        peer.publish_all(as_messages(hourly([0], first=first + count)), qos=0)
        daemon.wait_for_metric("cusumd_samples_total", judged + count)
        if daemon.metric("cusumd_publish_refused_total") >= refused + 3:
            break
    after = daemon.metrics()
    assert after("cusumd_publish_refused_total") >= refused + 3
    assert after("cusumd_mqtt_disconnects_total") == before("cusumd_mqtt_disconnects_total")
    assert daemon.log.count("while publishing") <= 1
    assert after.nonzero("cusumd_problem") == {"publish_refused": 1}


# With no limit on its queues, Debian's mosquitto 2.0.11 also hangs up when it refuses.
@pytest.mark.parametrize(
    ("config", "protocol", "reason"),
    [
        (DEFAULT_CONFIG, "5", "not authorized"),
        (OPEN_CONFIG, "5", "not authorized"),
        (OPEN_CONFIG, "3.1.1", "the broker hung up"),  # after it has acknowledged the alarm
    ],
    ids=["answers", "answers and hangs up", "hangs up"],
)
def test_a_refused_alarm_waits_even_over_a_kill_and_holds_up_no_other(
    tmp_path, config, protocol, reason
):
    acl = tmp_path / "acl"
    acl.write_text("topic deny cusumd/alarms/p1\ntopic readwrite #\n")
    plan, settings = flat_plan("p1", "p2"), f'broker.protocol = "{protocol}"'
    with (
        Mosquitto(tmp_path / "broker", f"{config}acl_file {acl}\n") as broker,
        Daemon(tmp_path, plan, broker.url, settings, command=HASTY) as daemon,
        Peer(broker.port, "cusumd/#") as peer,
    ):
        flood(broker.port, as_messages(hourly([4, 5]) + hourly([4], "p2")))
        wait_for_refusal(daemon, f"cusumd/alarms/p1: {reason}")
        wait_for(lambda: heard_alarms(peer), "the other sensor's alarm")
        daemon.wait_for_metric("cusumd_outbox_messages", 2)
        daemon.kill()
        daemon.start(ready=False)
        wait_for_refusal(daemon, f"cusumd/alarms/p1: {reason}")
        assert [alarm[0] for alarm in heard_alarms(peer)] == ["p2"]
        acl.write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        daemon.wait_until_judged(3)
        daemon.wait_for(daemon.is_ready, "the end of the refusals")
        hear_everything(peer)
    assert [(a[0], a[3]) for a in heard_alarms(peer)] == [("p2", 3.5), ("p1", 3.5), ("p1", 4.5)]


@pytest.mark.parametrize(
    ("config", "protocol", "reason"),
    [
        (f"{DEFAULT_CONFIG}message_size_limit 100", "5", "packet too large"),
        (f"{OPEN_CONFIG}message_size_limit 100", "5", "packet too large"),
        (f"{DEFAULT_CONFIG}max_packet_size 120", "5", "and its maximum is 120"),
        (f"{DEFAULT_CONFIG}max_packet_size 120", "3.1.1", "cusumd/alarms/p1"),
    ],
    ids=["answers", "answers and hangs up", "says so first", "hangs up"],
)
def test_an_alarm_that_is_too_large_waits_for_a_larger_limit(tmp_path, config, protocol, reason):
    settings = f'broker.protocol = "{protocol}"'
    with (
        Mosquitto(tmp_path / "broker", config + "\n") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, settings, command=HASTY) as daemon,
    ):
        with Peer(broker.port) as peer:
            peer.publish_all(as_messages(hourly([4])), qos=0)
            wait_for_refusal(daemon, reason)
            judge_at_qos_0_through_retries(daemon, peer, first=1)
        daemon.process.send_signal(signal.SIGSTOP)
        broker.stop()
        broker.config = OPEN_CONFIG
        broker.start()
        with Peer(broker.port, "cusumd/alarms/#") as peer:
            daemon.process.send_signal(signal.SIGCONT)
            assert wait_for(lambda: heard_alarms(peer), "the alarm")[0][3] == 3.5
    assert "Another client" not in daemon.log


@pytest.mark.parametrize("deny", ["alarms/p1", "^cusumd/"])
def test_aedes_hangs_up_and_the_judging_goes_on(tmp_path, deny):
    with (
        Aedes(tmp_path / "broker", deny=deny) as broker,
        Peer(broker.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan("p1", "p2"), broker.url, command=HASTY, ready=False) as daemon,
    ):
        daemon.wait_for_log("subscribed to")
        flood(broker.port, as_messages(hourly([4, 5]) + hourly([4], "p2")))
        wait_for_refusal(daemon, "cusumd/alarms/p1")
        daemon.wait_for_metric("cusumd_samples_total", 3)
        judge_at_qos_0_through_retries(daemon, peer, first=2)
        if deny == "alarms/p1":
            wait_for(lambda: heard_alarms(peer), "the other sensor's alarm")
        broker.set_rules()
        assert daemon.wait_until_judged(3)("cusumd_publish_refused_total") > 3
        daemon.wait_for(daemon.is_ready, "the end of the refusals")
        hear_everything(peer)
    assert [alarm[3] for alarm in heard_alarms(peer) if alarm[0] == "p1"] == [3.5, 4.5]
    assert "Another client" not in daemon.log


@pytest.mark.parametrize("rule", ["banned", "mute"])
def test_with_no_second_connection_the_first_is_used(tmp_path, rule):
    with (
        Aedes(tmp_path / "broker", deny="alarms/p1", **{rule: "-out$"}) as broker,
        Peer(broker.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan("p1", "p2"), broker.url, command=HASTY) as daemon,
    ):
        daemon.wait_for_metric("cusumd_published_total", 1)
        flood(broker.port, as_messages(hourly([4]) + hourly([4], "p2")))
        wait_for_refusal(daemon, "cusumd/alarms/p1")
        assert wait_for(lambda: heard_alarms(peer), "the other sensor's alarm")[0][0] == "p2"
        daemon.wait_for_log("allows no second connection")
    assert "Another client" not in daemon.log


def test_a_broker_that_restarts_is_not_taken_to_refuse_a_second_connection(tmp_path):
    with (
        Aedes(tmp_path / "broker", deny="alarms/p1") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, command=HASTY) as daemon,
    ):
        flood(broker.port, as_messages(hourly([4])))
        wait_for_refusal(daemon, "cusumd/alarms/p1")
        broker.stop()
        daemon.wait_for_metric("cusumd_mqtt_connected", 0)
        refused = daemon.metric("cusumd_publish_refused_total")
        broker.start()
        daemon.wait_for(
            lambda: daemon.metric("cusumd_publish_refused_total") > refused + 3, "more retries"
        )
    assert "allows no second connection" not in daemon.log


def test_a_second_connection_that_takes_over_the_session_loses_no_sample(tmp_path):
    config = f"{OPEN_CONFIG}use_username_as_clientid true\nmessage_size_limit 100\n"
    with Mosquitto(tmp_path / "broker", config) as broker:
        url = broker.url.replace("//", "//watch@")
        with (
            Daemon(tmp_path, flat_plan(), url, command=HASTY) as daemon,
            Peer(broker.port, username="gateway") as peer,
        ):
            peer.publish_all(as_messages(hourly([4] + [0] * 1999)))
            daemon.wait_for_log("allows no second connection")
            daemon.wait_for_metric("cusumd_samples_total", 2000)
            assert daemon.metric("cusumd_mqtt_sessions_lost_total") == 0


def test_a_refused_sparkplug_command_is_a_refused_publish(tmp_path):
    config = '[[source]]\nformat = "sparkplug"'
    with (
        Aedes(tmp_path / "broker", deny="NCMD") as broker,
        Peer(broker.port, "spBv1.0/+/NCMD/#") as peer,
        Daemon(tmp_path, flat_plan("water/gw1/p1"), broker.url, config, command=HASTY) as daemon,
    ):
        peer.publish("spBv1.0/water/NDATA/gw1", b"\x18\x05")  # data, with no birth before it
        wait_for_refusal(daemon, "spBv1.0/water/NCMD/gw1")
        broker.set_rules()
        wait_for(lambda: peer.messages, "the request for a birth")
        daemon.wait_for(daemon.is_ready, "the end of the refusals")
        assert daemon.metric("cusumd_mqtt_disconnects_total") == 1
