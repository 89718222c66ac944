"""The HTTP endpoints: `/metrics`, `/-/ready`, `/-/healthy` and the status page at `/`.

They are served by the event loop that does the judging, so that an answer proves it alive.
"""

import asyncio
import contextlib
import re
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from http import HTTPStatus
from urllib.parse import parse_qsl

from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.logs import LimitedLog
from cusumd.detector.daemon.monitoring.metrics import Metrics
from cusumd.detector.daemon.mqtt.broker import join_address
from cusumd.detector.errors import InputError

Page = Callable[[str, Mapping[str, str]], Awaitable[tuple[HTTPStatus, bytes]]]
"""Writes the status page's HTML for a path and a query. The shell supplies it, as it can draw."""

_METHODS = (b"GET", b"HEAD")
_PAGE_PATHS = (b"/", b"/sensor")
_HIGHEST_PORT = 65_535
_TEXT_HEADERS = "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
_HTML_HEADERS = (
    "Content-Type: text/html; charset=utf-8\r\n"
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
)

# These bound what clients can cost the daemon. They are judgements.
_LONGEST_REQUEST_BYTES = 16_384
_REQUEST_SECONDS = 5.0  # how long a client may take to send its request
_RESPONSE_SECONDS = 30.0  # how long it may take to read the answer
_MOST_CLIENTS = 200  # one more displaces the oldest
_PAGES_AT_ONCE = 4  # how many metrics pages may be in memory
_PIECES_A_WRITE = 16  # of a metrics page, whose pieces are a few kilobytes each
_MOST_QUERY_FIELDS = 20


def parse_address(address: str) -> tuple[str, int]:
    """Return the host and port of `HOST:PORT`. With no host, it is loopback."""
    match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?(\d{1,5})", address, re.ASCII)
    if not match or int(match[3]) > _HIGHEST_PORT:
        raise InputError(
            f"{address!r} is not an address for the metrics. Write HOST:PORT, "
            "such as 127.0.0.1:12878."
        )
    ipv6_host, host, port = match.groups()
    return ipv6_host or host or "127.0.0.1", int(port)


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

    def __init__(self, metrics: Metrics, health: Health, page: Page | None = None) -> None:
        self._metrics = metrics
        self._health = health
        self._page = page
        self._log = LimitedLog(lines_a_minute=1)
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
        path, _, query = rest.partition(b" ")[0].partition(b"?")
        if method in _METHODS and path == b"/metrics":
            async with self._rendering:
                await _respond(writer, method, HTTPStatus.OK, await self._metrics.render())
        elif method in _METHODS and path in _PAGE_PATHS and self._page:
            status, document = await self._status_page(self._page, path.decode(), query)
            await _respond(writer, method, status, [document], _HTML_HEADERS)
        else:
            status, text = self._short_answer(method, path)
            await _respond(writer, method, status, [f"{text}\n".encode(errors="replace")])

    async def _status_page(self, page: Page, path: str, query: bytes) -> tuple[HTTPStatus, bytes]:
        try:
            fields = parse_qsl(query.decode(errors="replace"), max_num_fields=_MOST_QUERY_FIELDS)
        except ValueError:
            return HTTPStatus.BAD_REQUEST, b"The address has too many fields.\n"
        try:
            return await page(path, dict(fields))
        except Exception as error:  # whatever it is, the judging goes on and the reader is told
            self._log.write("status_page", f"the status page failed: {error!r}")
            return HTTPStatus.INTERNAL_SERVER_ERROR, b"The page failed. The log says why.\n"

    def _short_answer(self, method: bytes, path: bytes) -> tuple[HTTPStatus, str]:
        if method not in _METHODS:
            return HTTPStatus.METHOD_NOT_ALLOWED, "use GET"
        if path == b"/-/healthy":
            return HTTPStatus.OK, "healthy"
        if path == b"/-/ready":
            status = HTTPStatus.SERVICE_UNAVAILABLE if self._health.problems else HTTPStatus.OK
            return status, self._health.summary
        page = "/, " if self._page else ""
        return HTTPStatus.NOT_FOUND, f"cusumd serves {page}/metrics, /-/ready and /-/healthy"


async def _respond(
    writer: asyncio.StreamWriter,
    method: bytes,
    status: HTTPStatus,
    body: list[bytes],
    headers: str = _TEXT_HEADERS,
) -> None:
    writer.write(
        f"HTTP/1.1 {status.value} {status.phrase}\r\n"
        f"{headers}Content-Length: {sum(map(len, body))}\r\n"
        "Connection: close\r\n\r\n".encode()
    )
    if method == b"HEAD":
        return
    for first in range(0, len(body), _PIECES_A_WRITE):
        writer.write(b"".join(body[first : first + _PIECES_A_WRITE]))
        await writer.drain()
        await asyncio.sleep(0)  # for a quick client `drain` never waits, so nothing would be judged
