"""The shipped broker config and ACL."""

import subprocess

import pytest

from tests.support.daemon import Daemon, patched
from tests.support.deployment import DEPLOY, PASSWORDS, PLAN, logged_in, secured_broker
from tests.support.needs import program
from tests.support.processes import wait_for


@pytest.fixture
def broker(tmp_path):
    with secured_broker(tmp_path / "broker") as broker:
        yield broker


@pytest.fixture
def daemon(tmp_path, broker):
    env = {"CUSUMD_MQTT_PASSWORD": PASSWORDS["cusumd"]}
    folder, config = tmp_path / "daemon", DEPLOY / "cusumd.toml"
    with Daemon(folder, PLAN, broker.url, config, env=env, command=patched()) as daemon:
        yield daemon


def heard_until_mark(broker, listener):
    """The broker delivers in order, so whatever it let through has come before the mark."""
    with logged_in(broker, "cusumd") as marker:
        marker.publish("cusumd/mark", "")
    wait_for(lambda: any(m.topic == "cusumd/mark" for m in listener.messages), "the mark")
    return {m.topic: m.payload for m in listener.messages if m.topic != "cusumd/mark"}


@pytest.mark.parametrize("login", [[], ["-u", "north"], ["-u", "north", "-P", "wrong"]])
def test_no_way_in_without_the_password(broker, login):
    address = ["-h", "127.0.0.1", "-p", str(broker.port)]
    command = [program("mosquitto_pub"), *address, *login, "-t", "sensors/north", "-m", "1"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "not authorised" in result.stderr


@pytest.mark.parametrize("user", ["north", "gateway", "operator"])
def test_only_the_daemon_can_raise_or_clear_an_alarm(broker, daemon, user):
    incident, status = "cusumd/incidents/north", f"cusumd/status/{daemon.client_id}"
    with logged_in(broker, "north") as sensor:
        sensor.publish("sensors/north", "9")
    daemon.wait_until_judged(1)
    with logged_in(broker, "operator", "cusumd/#") as before, logged_in(broker, user) as other:
        other.publish("cusumd/alarms/south", '{"sensor": "south"}')
        other.publish_all(
            [(incident, '{"state": "closed"}'), (incident, ""), (status, "")], retain=True
        )
        with logged_in(broker, "operator", "cusumd/#") as after:
            seen = heard_until_mark(broker, after)
        assert heard_until_mark(broker, before) == seen
    assert seen.keys() == {incident, status}
    assert (after.objects(incident)[0]["state"], seen[status]) == ("open", b"online")


def test_a_sensor_speaks_only_for_itself_and_hears_nothing(broker, daemon):
    with logged_in(broker, "north", "#") as sensor, logged_in(broker, "operator") as operator:
        operator.publish("sensors/south", "9")
        sensor.publish_all([("sensors/south", "9"), ("sensors/north", "9")])
        metrics = daemon.wait_until_judged(1)
        sensor.publish("sensors/north", "0")  # its answer comes after anything sent to the sensor
        assert sensor.messages == []
    assert metrics.nonzero("cusumd_samples_total", "sensor") == {"north": 1}


def test_the_queue_outlasts_an_outage_and_a_restart_of_the_broker(broker, daemon):
    daemon.stop()
    with logged_in(broker, "gateway") as gateway:
        gateway.publish_all(("sensors/north", {"value": 0, "time": 10**9 + n}) for n in range(3000))
    broker.stop()
    broker.start()
    daemon.start()
    assert daemon.wait_until_judged(3000)("cusumd_mqtt_sessions_lost_total") == 0
