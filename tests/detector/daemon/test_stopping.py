"""A clean stop, at the worst moments."""

import sys

from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.flood import flood
from tests.support.samples import flat_plan, hear_everything, statuses

# SIGTERM comes as the first messages are judged, which were read with the broker's greeting.
STOPPED_AT_ONCE = """
import signal, time
from cusumd._cli import main
from cusumd.detector.daemon.mqtt.link import Link
from cusumd.detector.daemon.session import Session
read, take = Link._read, Session._take
def read_late(link):
    time.sleep(0 if link._client.is_connected() else 0.02)
    return read(link)
def take_and_stop(session, messages):
    taken = take(session, messages)
    session.stop()
    signal.raise_signal(signal.SIGTERM)
    return taken
Link._read, Session._take = read_late, take_and_stop
main()
"""

# SIGTERM comes just as the subscription is answered.
STOPPED_AS_IT_SUBSCRIBES = """
import asyncio, signal
from cusumd._cli import main
from cusumd.detector.daemon.mqtt.link import Link
subscribe, send = Link.subscribe_to, Link.send
async def stop_and_subscribe(link, topic, qos=1):
    if not qos:  # this one only reads what is retained
        return await subscribe(link, topic, qos)
    link.leaving = asyncio.Event()
    granted = await subscribe(link, topic)
    signal.raise_signal(signal.SIGTERM)
    await link.leaving.wait()
    return granted
def send_and_tell(link, topic, payload, **options):
    if payload == b"offline":
        link.leaving.set()
    return send(link, topic, payload, **options)
Link.subscribe_to, Link.send = stop_and_subscribe, send_and_tell
main()
"""


def run_until_it_stops(tmp_path, mosquitto, script):
    daemon = Daemon(tmp_path, flat_plan(), mosquitto.url, command=[sys.executable, "-c", script])
    daemon.launch()
    try:
        assert daemon.process.wait(60) == 0, daemon.log
    finally:
        daemon.kill()


def test_it_repeats_no_sample_even_without_a_time(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        assert daemon.stop() == 0
        flood(mosquitto.port, [("sensors/p1", b"0")] * 10_000 + [("sensors/p1", b"4")])
        run_until_it_stops(tmp_path, mosquitto, STOPPED_AT_ONCE)
        daemon.start()
        daemon.wait_for_metric("cusumd_alarms_total", 1)
        assert daemon.metric("cusumd_samples_total") == 10_001


def test_its_last_word_is_offline(tmp_path, mosquitto):
    with Peer(mosquitto.port, "cusumd/#") as peer:
        run_until_it_stops(tmp_path, mosquitto, STOPPED_AS_IT_SUBSCRIBES)
        hear_everything(peer)
    assert statuses(peer)[-1] == "offline"
