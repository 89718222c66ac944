"""A network that stalls or is cut."""

from tests.support.daemon import Daemon, patched
from tests.support.flood import flood
from tests.support.relay import Relay
from tests.support.samples import as_messages, flat_plan, hourly, observed_plan


def test_repeated_cuts_are_not_blamed_on_another_client(tmp_path, mosquitto):
    with Relay(mosquitto.port) as relay, Daemon(tmp_path, flat_plan(), relay.url) as daemon:
        for count in range(1, 4):
            daemon.wait_for(lambda n=count: daemon.log.count("subscribed to") == n, "a connection")
            daemon.wait_for_metric("cusumd_published_total", count)  # its status
            relay.cut()
        daemon.wait_for_log("the connection keeps dropping. Check the network")
    assert "client id" not in daemon.log


def test_a_stalled_first_connection_still_gets_mqtt_5(tmp_path, mosquitto):
    hasty = patched(client={"_PROBE_SECONDS": 1.0})
    with Relay(mosquitto.port) as relay:
        relay.flowing.clear()
        with Daemon(tmp_path, flat_plan(), relay.url, ready=False, command=hasty) as daemon:
            daemon.wait_for(lambda: relay.connections == 2, "the try with MQTT 3.1.1")
            relay.flowing.set()
            daemon.wait_for(daemon.is_ready, "a connection")
    assert "with MQTT 5" in daemon.log
    assert "3.1.1" not in daemon.log


def test_a_half_open_link_does_not_cut_a_step_short(tmp_path, mosquitto):
    config = "broker.keepalive = 1\nsamples.wait = 1"  # it is noticed after two seconds
    with (
        Relay(mosquitto.port) as relay,
        Daemon(tmp_path, observed_plan(), relay.url, config) as daemon,
    ):
        flood(mosquitto.port, as_messages(hourly([0], "level")))
        daemon.wait_for_metric("cusumd_messages_total", 1)
        relay.flowing.clear()
        flood(mosquitto.port, as_messages(hourly([0], "flow")))
        daemon.wait_for_metric("cusumd_mqtt_connected", 0)
        assert daemon.metric("cusumd_samples_total", sensor="level") == 0
        relay.flowing.set()
        assert daemon.wait_until_judged(1)("cusumd_rejected_total", reason="out_of_order") == 0
