"""ws://, against mosquitto, aedes and the frames of RFC 6455. test_security.py has wss://."""

import asyncio
import base64
import contextlib
import hashlib
import json
import re
import socket
import threading

import aiomqtt
import pytest

from cusumd.detector.daemon.config import BrokerConfig
from cusumd.detector.daemon.mqtt import websocket
from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.daemon.mqtt.client import connect
from cusumd.detector.daemon.mqtt.framing import ProtocolError
from cusumd.detector.daemon.mqtt.websocket import WebSocket
from tests.support.broker import OPEN_CONFIG, Aedes, Mosquitto, Peer
from tests.support.daemon import Daemon, patched
from tests.support.flood import flood
from tests.support.processes import free_port, wait_for
from tests.support.samples import (
    as_messages,
    flat_plan,
    hear_everything,
    heard_alarms,
    naive_alarms,
    noisy,
)


@pytest.fixture
def ends():
    """Our WebSocket, and the server's bare socket."""

    def accept():
        server, _ = listener.accept()
        key = re.search(rb"Key: (\S+)", server.recv(1000))[1]
        digest = hashlib.sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest()
        server.sendall(
            b"HTTP/1.1 101 \r\nupgrade: websocket\r\nconnection: upgrade\r\n"
            b"sec-websocket-accept: %s\r\n\r\n" % base64.b64encode(digest)
        )
        server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server.settimeout(30)
        accepted.append(server)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        accepted = []
        (thread := threading.Thread(target=accept)).start()
        with socket.create_connection(listener.getsockname(), 30) as stream:
            ours = WebSocket(stream, "localhost", "/mqtt")
            thread.join()
            with accepted[0]:
                yield ours, accepted[0]


def unmasked(mask, payload):
    return bytes(byte ^ mask[at % 4] for at, byte in enumerate(payload))


@pytest.mark.parametrize("size", [1, 7, 50_000])
def test_frames_may_be_cut_anywhere(ends, size):
    ours, server = ends
    frames = b"\x02\x03Hel" + b"\x89\x02hi" + b"\x80\x02lo" + b"\x82\x00"
    frames += b"\x82\x7e\x01\x00" + b"a" * 256 + b"\x82\x7f" + (2**40).to_bytes(8) + b"endless"
    received = b""
    for at in range(0, len(frames), size):
        server.sendall(frames[at : at + size])
        with contextlib.suppress(BlockingIOError):
            received += ours.recv(1000)
    assert received == b"Hello" + b"a" * 256 + b"endless"
    pong = server.recv(100)
    assert (pong[:2], unmasked(pong[2:6], pong[6:])) == (b"\x8a\x82", b"hi")


def test_what_comes_before_a_close_is_read(ends):
    ours, server = ends
    server.sendall(b"\x82\x02ok" + b"\x88\x02\x03\xe8")
    assert (ours.recv(100), ours.pending(), ours.recv(100)) == (b"ok", True, b"")


def close_code(frame):
    assert frame[:2] == b"\x88\x82"
    return int.from_bytes(unmasked(frame[2:6], frame[6:]))


def test_the_servers_close_is_echoed_and_no_data_follows_it(ends):
    ours, server = ends
    server.sendall(b"\x88\x02" + (1001).to_bytes(2))
    assert ours.recv(100) == b""
    ours.send(b"too late")
    ours.close()
    assert close_code(server.makefile("rb").read()) == 1001


@pytest.mark.parametrize(
    ("frame", "code"),
    [(b"\x82\x81maskx", 1002), (b"\x83\x00", 1002), (b"\x81\x02hi", 1003)],
    ids=["masked", "unknown opcode", "text"],
)
def test_a_bad_frame_fails_the_connection(ends, frame, code):
    ours, server = ends
    server.sendall(frame)
    with pytest.raises(ProtocolError, match="a WebSocket frame"):
        ours.recv(100)
    ours.close()
    assert close_code(server.recv(100)) == code


@pytest.mark.parametrize("answers", [True, False])
async def test_closing_waits_for_the_servers_close_but_not_for_ever(ends, monkeypatch, answers):
    async def stop():
        async with ours.closing_handshake():
            ours.send(b"bye")
            ours.close()

    ours, server = ends
    ours.setblocking(False)
    monkeypatch.setattr(websocket, "_CLOSE_SECONDS", 30 if answers else 0.05)
    stopping = asyncio.create_task(stop())
    sent = await asyncio.to_thread(server.recv, 100)
    assert unmasked(sent[2:6], sent[6:9]) == b"bye"
    assert close_code(sent[9:]) == 1000
    if answers:
        assert not stopping.done()
        server.sendall(b"\x89\x00" + b"\x82\x04late" + b"\x88\x02\x03\xe8")
    await asyncio.wait_for(stopping, 10)
    assert server.recv(100) == b""


def test_a_send_that_blocks_goes_on_where_it_stopped(ends):
    ours, server = ends
    ours.setblocking(False)
    data, received, blocked = bytes(8_000_000), bytearray(), 0
    while True:
        try:
            assert ours.send(data) == len(data)
            break
        except BlockingIOError:
            blocked += 1
            received += server.recv(2**22)
    ours.close()
    while piece := server.recv(2**22):
        received += piece
    assert blocked
    frame = b"\x82\xff" + len(data).to_bytes(8) + received[10:14] * 2_000_001
    assert received[: len(frame)] == frame
    assert len(received) - len(frame) in (0, 8)  # a Close frame follows, if there was room


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_kills_lose_nothing_and_repeat_nothing(tmp_path, protocol):
    port, samples = free_port(), noisy(["p1"], 3000)
    config = f"{OPEN_CONFIG}listener {port} 127.0.0.1\nprotocol websockets\n"
    url, settings = f"ws://127.0.0.1:{port}/mqtt", f'broker.protocol = "{protocol}"'
    small_reads = patched(link={"_READ_BYTES": 1500})
    with (
        Mosquitto(tmp_path / "broker", config) as broker,
        Peer(broker.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan(), url, settings, command=small_reads) as daemon,
    ):
        for first in (0, 1500):
            flood(broker.port, as_messages(samples[first : first + 1500]))
            daemon.kill()
            daemon.start()
        assert daemon.wait_until_judged(3000)("cusumd_samples_total") == 3000
        hear_everything(peer)
    assert heard_alarms(peer) == naive_alarms(samples, lambda *_: 3.0)


async def test_aedes_at_a_path_that_it_checks(tmp_path):
    with Aedes(tmp_path / "broker", path="/water/mqtt") as broker:
        url = f"ws://127.0.0.1:{broker.port}/water/mqtt?token=hush"
        with Daemon(tmp_path, flat_plan(), url) as daemon:
            async with asyncio.timeout(60), connect(resolve_broker(url)) as client:
                await client.subscribe("cusumd/alarms/#")
                await client.publish("sensors/p1", "4", qos=1)
                assert json.loads((await anext(client.messages)).payload)["statistic"] == 3.5
        assert set(broker.seen("pong")) == {"hello"}
    assert "hush" not in daemon.log


def test_the_server_sees_a_stop_as_a_normal_closure(tmp_path):
    with Aedes(tmp_path / "broker", path="/mqtt") as broker:
        with Daemon(
            tmp_path, flat_plan(), f"ws://127.0.0.1:{broker.port}", "broker.protocol = '3.1.1'"
        ):
            assert broker.seen("closed") == []
        assert wait_for(lambda: broker.seen("closed"), "the end of the WebSocket") == ["1000"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_a_close_cancels_the_will_and_a_drop_does_not(tmp_path, protocol):
    port = free_port()
    config = f"{OPEN_CONFIG}listener {port} 127.0.0.1\nprotocol websockets\n"
    settings = resolve_broker(f"ws://127.0.0.1:{port}", BrokerConfig(protocol=protocol))
    with Mosquitto(tmp_path / "broker", config) as broker, Peer(broker.port, "will") as peer:
        async with connect(settings, will=aiomqtt.Will("will", b"closed")):
            pass
        async with connect(settings, will=aiomqtt.Will("will", b"dropped")) as client:
            client.drop("on purpose")
        wait_for(lambda: peer.messages, "a will")
    assert [message.payload for message in peer.messages] == [b"dropped"]


async def test_a_wrong_path_or_scheme_is_named(tmp_path, mosquitto):
    with Aedes(tmp_path / "broker", path="/water") as aedes:
        for port, cause in [(aedes.port, "400.*URL's path"), (mosquitto.port, "URL's scheme")]:
            with pytest.raises(aiomqtt.MqttError, match=cause):
                async with connect(resolve_broker(f"ws://127.0.0.1:{port}")):
                    pass
