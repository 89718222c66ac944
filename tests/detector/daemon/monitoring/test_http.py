"""The address of the endpoints, and the status page. test_service.py has the other answers."""

import asyncio
from http import HTTPStatus

from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.monitoring.http import Endpoints, listen, parse_address


def test_metrics_bind_to_loopback_unless_a_host_is_named():
    addresses = [Config().metrics, "9", ":9", "[::]:9"]
    expected = [("127.0.0.1", 12878), ("127.0.0.1", 9), ("127.0.0.1", 9), ("::", 9)]
    assert [parse_address(address) for address in addresses] == expected


async def test_a_page_that_fails_is_logged_and_the_server_goes_on(caplog):
    async def page(path, query):
        return HTTPStatus.OK, f"{path} {query['name']}".encode()

    async def get(target):
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(f"GET {target} HTTP/1.1\r\n\r\n".encode())
        answer = await reader.read()
        writer.close()
        return answer.decode()

    with listen("127.0.0.1", 0) as listener:
        async with Endpoints(None, Health(), page).served_on(listener):
            failed, served = await get("/"), await get("/sensor?name=S%C3%BCd+1%2B")
    assert failed.startswith("HTTP/1.1 500")
    assert "the status page failed: KeyError('name')" in caplog.text
    assert "Content-Type: text/html" in served
    assert served.endswith("/sensor Süd 1+")
