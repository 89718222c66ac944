"""`/metrics`, `/-/ready` and `/-/healthy`. They are served by the loop that does the judging, so
that an answer proves it alive.
"""

import asyncio
import contextlib
import re
import socket
from collections.abc import AsyncIterator
from http import HTTPStatus

from cusumd.detector.daemon.monitoring.health import Health
from cusumd.detector.daemon.monitoring.metrics import Metrics
from cusumd.detector.daemon.mqtt.broker import join_address
from cusumd.detector.errors import InputError

_LONGEST_REQUEST_BYTES = 16_384
_REQUEST_SECONDS = 5.0
_RESPONSE_SECONDS = 30.0
_MOST_CLIENTS = 200
_PAGES_AT_ONCE = 4


def parse_address(address: str) -> tuple[str, int]:
    """Return the host and port of `HOST:PORT`. With no host, it is loopback."""
    match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?(\d{1,5})", address, re.ASCII)
    if not match or int(match[3]) > 65535:
        raise InputError(
            f"{address!r} is not an address for the metrics. Write HOST:PORT, "
            "such as 127.0.0.1:12878."
        )
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def listen(host: str, port: int) -> socket.socket:
    """Open the metrics' port now, so that one in use stops the start."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"cannot serve the metrics on {join_address(host, port)}: {error.strerror}. "
            "Choose another address with `metrics`."
        ) from error
    return listener


class Endpoints:
    """A small HTTP server that no client can stall or make grow."""

    def __init__(self, metrics: Metrics, health: Health) -> None:
        self._metrics, self._health = metrics, health
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._rendering = asyncio.Semaphore(_PAGES_AT_ONCE)

    @contextlib.asynccontextmanager
    async def served_on(self, listener: socket.socket) -> AsyncIterator[None]:
        server = await asyncio.start_server(
            self._accept, sock=listener, limit=_LONGEST_REQUEST_BYTES
        )
        try:
            yield
        finally:
            server.close()
            for task in self._clients.values():
                task.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= _MOST_CLIENTS:  # idle clients must not keep Prometheus out
            oldest = next(iter(self._clients))
            oldest.transport.abort()
            self._clients.pop(oldest).cancel()
        self._clients[writer] = asyncio.create_task(self._serve(reader, writer))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            async with asyncio.timeout(_REQUEST_SECONDS):
                request = await reader.readuntil(b"\r\n\r\n")
            async with asyncio.timeout(_RESPONSE_SECONDS):
                await self._answer(request, writer)
                writer.close()
                await writer.wait_closed()
        except (OSError, EOFError, asyncio.LimitOverrunError):
            pass  # the client's fault, and not worth a line that anyone could cause
        finally:
            writer.transport.abort()
            self._clients.pop(writer, None)

    async def _answer(self, request: bytes, writer: asyncio.StreamWriter) -> None:
        method, _, rest = request.partition(b" ")
        path = re.split(rb"[ ?]", rest, maxsplit=1)[0]
        status, text = HTTPStatus.OK, "healthy"
        if method not in (b"GET", b"HEAD"):
            status, text = HTTPStatus.METHOD_NOT_ALLOWED, "use GET"
        elif path == b"/metrics":
            async with self._rendering:
                return await _respond(writer, method, status, await self._metrics.render())
        elif path == b"/-/ready":
            status = HTTPStatus.SERVICE_UNAVAILABLE if self._health.problems else status
            text = self._health.summary
        elif path != b"/-/healthy":
            status, text = HTTPStatus.NOT_FOUND, "cusumd serves /metrics, /-/ready and /-/healthy"
        return await _respond(writer, method, status, [f"{text}\n".encode(errors="replace")])


async def _respond(
    writer: asyncio.StreamWriter, method: bytes, status: HTTPStatus, body: list[bytes]
) -> None:
    writer.write(
        f"HTTP/1.1 {status.value} {status.phrase}\r\n"
        "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
        f"Content-Length: {sum(map(len, body))}\r\n"
        "Connection: close\r\n\r\n".encode()
    )
    for piece in body if method != b"HEAD" else ():
        writer.write(piece)
        await writer.drain()
