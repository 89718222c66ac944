"""Connecting with aiomqtt. Only this module and `link` touch private parts of it and of paho.

By default they hide why a connection failed, and wait out a timeout when the broker has already
hung up.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt import client as paho

from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.limits import Limits
from cusumd.detector.daemon.mqtt.websocket import WebSocket

HUNG_UP = "the broker hung up"

_VERSIONS = {"5": aiomqtt.ProtocolVersion.V5, "3.1.1": aiomqtt.ProtocolVersion.V311}

# These times are judgements.
_ANSWER_SECONDS = 10.0  # how long the broker may take to answer CONNECT
_PROBE_SECONDS = 3.0  # the same for a newer MQTT, as some brokers never answer an unknown version
_DISCONNECT_SECONDS = 1.0  # how long DISCONNECT may wait for room in the socket
_KEEPALIVE_CHECK_SECONDS = 0.25  # aiomqtt looks once a second, too seldom for a short keep-alive

_unheard = logging.Logger("mqtt", logging.CRITICAL)  # failures are raised, and logged once there

_T = TypeVar("_T")


class RefusedError(aiomqtt.MqttError):
    """The broker took the connection, and then turned it down or hung up."""


class _NotUnderstoodError(aiomqtt.MqttError):
    """The broker took the connection, but may not know this version of MQTT."""


class _HungUpError(RefusedError, _NotUnderstoodError):
    """The broker hung up on the CONNECT, for a reason that it does not give."""


class Client(aiomqtt.Client):
    """An aiomqtt client that says at once why it could not connect, and leaves no socket open."""

    def __init__(self, broker: Broker, protocol: str, **options: Any) -> None:
        super().__init__(
            **broker.client_options(),
            protocol=_VERSIONS[protocol],
            logger=_unheard,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self.protocol = protocol
        self.session_present = False
        self.limits = Limits()
        self.cause: str | None = None
        """Why the connection ended, once it has."""
        self.reason: str | None = None
        """The cause, if the broker itself gave one."""
        self._disconnected.add_done_callback(self._on_end)
        if broker.websocket_path:
            self._use_websocket(broker.http_host, broker.websocket_path)

    @property
    def is_open(self) -> bool:
        return self._client.is_connected() and self.cause is None

    async def open(self, seconds: float) -> None:
        answer = self._connected
        usual_timeout = self.timeout
        self.timeout = seconds
        try:
            await self.__aenter__()
        except aiomqtt.MqttError as error:
            if answer.cancelled():
                raise _NotUnderstoodError("it does not answer") from None
            if getattr(error, "rc", None) == "Unsupported protocol version":
                raise _NotUnderstoodError(f"it does not speak MQTT {self.protocol}") from None
            if hasattr(error, "rc"):
                raise RefusedError(str(error)) from None
            raise
        self.timeout = usual_timeout

    async def close(self) -> None:
        """Send DISCONNECT, so that the broker drops the will, and then close the socket."""
        sock: object = self._client.socket()
        async with contextlib.AsyncExitStack() as afterwards:
            if isinstance(sock, WebSocket):
                await afterwards.enter_async_context(sock.closing_handshake())
            try:
                if self.cause is None and self._client.disconnect() == paho.MQTT_ERR_SUCCESS:
                    await asyncio.wait([self._disconnected], timeout=_DISCONNECT_SECONDS)
            finally:
                self.drop("closed")

    def drop(self, cause: str) -> None:
        """Hang up without DISCONNECT, so that the broker sends the will."""
        self._client._sock_close()
        self._end(cause)

    async def until_lost(self) -> None:
        """Wait until the connection ends, and then raise `MqttError`."""
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError(self.cause)

    def _use_websocket(self, host: str, path: str) -> None:
        """Make paho upgrade the socket that it opens."""
        create_socket: Any = self._client._create_socket

        def create_websocket() -> Any:
            return WebSocket(create_socket(), host, path)

        self._client._create_socket = create_websocket  # type: ignore[method-assign]

    def _end(self, cause: str) -> None:
        if self.cause is None:
            self.cause = cause
            self._disconnected.set_exception(aiomqtt.MqttError(cause))

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:
        # aiomqtt's `asyncio.wait_for` swallows a cancellation that comes with the answer.
        try:
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None

    async def _misc_loop(self) -> None:
        while self._client.loop_misc() == paho.MQTT_ERR_SUCCESS:
            await asyncio.sleep(_KEEPALIVE_CHECK_SECONDS)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.session_present = flags.session_present
        self.limits = Limits.of_connack(properties)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        vague = reason_code == "Unspecified error" or not reason_code.is_failure
        cause = HUNG_UP if vague else str(reason_code).lower()
        if flags.is_disconnect_packet_from_server and not vague:
            self.reason = cause
        self._end(cause)

    def _on_end(self, ended: "asyncio.Future[None]") -> None:
        cause = None if ended.cancelled() else ended.exception()
        if not self._connected.done():
            self._connected.set_exception(_HungUpError(str(cause)))
            self._connected.exception()  # if the socket never opened, nobody is waiting for it

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        # This comes from the thread that connects, which runs on if we stop waiting for it.
        is_buffered = isinstance(sock, ssl.SSLSocket | WebSocket)

        def read() -> None:
            try:
                client.loop_read()
                while is_buffered and client.socket() and sock.pending():
                    client.loop_read()
            except Exception as error:  # such as bytes that are not MQTT
                self.drop(str(error))

        def watch() -> None:
            if self._disconnected.done():
                client._sock_close()
            elif client.socket() is sock:
                self._loop.add_reader(sock.fileno(), read)
                self._misc_task = self._loop.create_task(self._misc_loop())

        self._loop.call_soon_threadsafe(watch)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt defers this, and by then the socket may be closed or have nothing to write.
        def write() -> None:
            try:
                client.loop_write()
            except OSError as error:
                self.drop(str(error))

        def watch() -> None:
            if client.socket() is sock and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


ClientT = TypeVar("ClientT", bound=Client)


async def open_newest(broker: Broker, make: Callable[[str], ClientT]) -> ClientT:
    """Connect `make(protocol)`, with the newest protocol that the broker understands."""
    *newer, oldest = broker.protocols
    for protocol in newer:
        with contextlib.suppress(_NotUnderstoodError):
            return await _opened(make(protocol), _PROBE_SECONDS)
    return await _opened(make(oldest), _ANSWER_SECONDS)


async def _opened(client: ClientT, seconds: float) -> ClientT:
    try:
        await client.open(seconds)
    except BaseException:
        client.drop("closed")
        raise
    return client


@contextlib.asynccontextmanager
async def connect(broker: Broker, **options: Any) -> AsyncIterator[Client]:
    """Open a plain aiomqtt client with a clean session, for `async with`. Raises `MqttError`."""
    client = await open_newest(broker, lambda protocol: Client(broker, protocol, **options))
    try:
        yield client
        await client.close()
    finally:
        client.drop("closed")
