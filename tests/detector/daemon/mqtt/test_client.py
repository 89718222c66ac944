"""The adapter's own corners, against a real broker."""

import asyncio
import threading

import pytest

from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.daemon.mqtt.client import Client, open_newest


@pytest.mark.parametrize("socket_is_open", [False, True])
def test_giving_up_while_connecting_is_quiet_and_leaves_no_socket(mosquitto, socket_is_open):
    broker, faults = resolve_broker(mosquitto.url), []
    began, may_connect, connected = (threading.Event() for _ in range(3))

    class Slow(Client):
        def _client_connect(self):
            began.set()
            may_connect.wait(30)
            super()._client_connect()
            connected.set()

    def let_it_connect():
        may_connect.set()
        assert connected.wait(30)  # this holds the loop, so its callbacks are still to come

    async def give_up():
        asyncio.get_running_loop().set_exception_handler(lambda _, fault: faults.append(fault))
        client = Slow(broker, "5")
        connecting = asyncio.create_task(open_newest(broker, lambda _: client))
        await asyncio.to_thread(began.wait, 30)
        connecting.cancel()
        if socket_is_open:
            let_it_connect()
            client.drop("interrupted")
        await asyncio.wait([connecting])
        let_it_connect()
        await asyncio.sleep(0)
        return client._client.socket()

    assert asyncio.run(give_up()) is None
    assert faults == []


async def test_a_cancellation_that_comes_with_the_answer_is_not_lost():
    client = Client(resolve_broker(), "5")  # it never connects
    answer = asyncio.get_running_loop().create_future()
    waiting = asyncio.create_task(client._wait_for(answer, 30))
    await asyncio.sleep(0)
    answer.set_result(None)
    waiting.cancel()
    await asyncio.wait([waiting])
    assert waiting.cancelled()
