"""Every connection makes the retained incidents true."""

import asyncio
import shutil

import pytest

from cusumd.detector.daemon import retained as mending
from tests.support.broker import OPEN_CONFIG, Aedes, Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.ledgers import feed, ledger_in
from tests.support.processes import wait_for
from tests.support.samples import as_messages, flat_plan, hear_everything, hourly

QUIET = [0] * 30  # enough to close an incident


def retained(broker):
    with Peer(broker.port, "cusumd/incidents/#", "cusumd/mark") as peer:
        hear_everything(peer)
    return {i["sensor"]: (i["state"], i["alarms"]) for i in peer.objects("cusumd/incidents/")}


def wait_for_retained(broker, expected):
    wait_for(lambda: retained(broker) == expected, f"the broker to retain {expected}", 20)


@pytest.mark.parametrize("may_read", [True, False])
def test_a_broker_that_comes_back_from_its_last_save(tmp_path, may_read):
    readable = "" if may_read else "write "
    rules = f"topic sensors/#\ntopic {readable}cusumd/#\n"
    (tmp_path / "acl").write_text(f"topic #\nuser daemon\n{rules}")
    config = f"persistence true\npersistence_location {tmp_path}/\nacl_file {tmp_path}/acl\n"
    plan = flat_plan("ended", "begun", "brief", "quiet")
    with (
        Mosquitto(tmp_path / "broker", OPEN_CONFIG + config) as broker,
        Daemon(tmp_path, plan, broker.url, 'broker.username = "daemon"') as daemon,
    ):
        flood(broker.port, as_messages(hourly([4], "ended")))
        daemon.wait_until_judged(1)
        broker.stop()  # it saves
        broker.start()
        later = hourly(QUIET, "ended", 1) + hourly([4, 4], "begun") + hourly([4, *QUIET], "brief")
        flood(broker.port, as_messages(later))
        daemon.wait_until_judged(1 + len(later))
        daemon.stop()
        broker.process.kill()
        broker.stop()
        broker.start()
        assert retained(broker) == {"ended": ("open", 1)}
        daemon.start()
        truth = {"ended": ("closed", 1), "begun": ("open", 2), "brief": ("closed", 1)}
        wait_for_retained(broker, truth)
        assert daemon.metric("cusumd_mqtt_sessions_lost_total") == 0


def test_what_is_true_already_is_not_published_again(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan("p1", "p2", "p3"), mosquitto.url) as daemon:
        samples = hourly([4], "p1") + hourly([4, *QUIET], "p2") + hourly([4], "p3")
        flood(mosquitto.port, as_messages(samples))
        daemon.wait_until_judged(len(samples))
        daemon.stop()
        with Peer(mosquitto.port) as peer:
            peer.publish("cusumd/incidents/p3", b"junk", retain=True)
        daemon.start()
        daemon.wait_for(lambda: daemon.metric("cusumd_published_total") > 1, "the correction")
        assert retained(mosquitto)["p3"] == ("open", 1)
        assert daemon.metric("cusumd_published_total") == 2  # that and the status


def test_an_incident_that_changes_while_the_broker_is_asked_is_not_sent_twice(
    tmp_path, monkeypatch
):
    meanwhile = hourly([4], "opens") + hourly([4], "grows", 1) + hourly(QUIET, "closes", 1)

    async def fetch_nothing(_link, topic):
        if "incidents" in topic:
            feed(ledger, meanwhile)

    async def first_corrections():
        return await anext(mending.Retained(ledger, "out", "out/status/us").corrections(None))

    monkeypatch.setattr(mending, "fetch_retained", fetch_nothing)
    with ledger_in(tmp_path, flat_plan("opens", "grows", "closes", "missing")) as ledger:
        feed(ledger, hourly([4], "grows") + hourly([4], "closes") + hourly([4], "missing"))
        corrections = asyncio.run(first_corrections())
    assert [correction.topic for correction in corrections] == ["out/incidents/missing"]


@pytest.mark.parametrize("keeps_its_id", [True, False])
def test_the_drill_leaves_no_open_incident(tmp_path, mosquitto, keeps_its_id):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        flood(mosquitto.port, [("sensors/p1", b"1000000")] * 20)
        daemon.wait_until_judged(20)
        daemon.stop()
        client_id = daemon.client_id
        shutil.rmtree(daemon.state_dir)
        if keeps_its_id:
            daemon.state_dir.mkdir()
            (daemon.state_dir / "client-id").write_text(client_id)
        daemon.start()
        wait_for_retained(mosquitto, {"p1": ("closed", 20)})
        assert daemon.metric("cusumd_incident_open") == 0


def test_a_new_spare_leaves_the_first_daemons_incident_open(tmp_path, mosquitto):
    orphan = {"sensor": "p2", "opened": "2023-01-01T00:00:00Z", "closed": None, "alarms": 1}
    with Daemon(tmp_path / "first", flat_plan(), mosquitto.url) as first:
        flood(mosquitto.port, as_messages(hourly([4])))
        first.wait_until_judged(1)
        with Daemon(tmp_path / "spare", flat_plan("p1", "p2"), mosquitto.url) as spare:
            flood(mosquitto.port, as_messages(hourly([4, 4], "p2")))
            spare.wait_until_judged(2)
            spare.stop()
            with Peer(mosquitto.port) as peer:  # the spare's mending of this shows that it is done
                peer.publish("cusumd/incidents/p2", orphan | {"state": "open"}, retain=True)
            spare.start()
            wait_for_retained(mosquitto, {"p1": ("open", 1), "p2": ("open", 2)})


def test_a_broker_that_hangs_up_on_the_reading_is_asked_only_once(tmp_path):
    with (
        Aedes(tmp_path / "broker", hide="^cusumd/") as broker,
        Daemon(tmp_path, flat_plan(), broker.url, ready=False) as daemon,
    ):
        daemon.wait_for(lambda: daemon.log.count("subscribed to") == 2, "the second connection")
        flood(broker.port, as_messages(hourly([4])))
        assert daemon.wait_until_judged(1)("cusumd_mqtt_disconnects_total") == 1
        assert len(broker.seen("hidden")) == 1
