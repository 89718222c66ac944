"""MQTT over a WebSocket (RFC 6455), as a socket that paho can use. wsproto does the framing.

paho has its own, but it holds a frame of any size in memory, reads one frame a turn of the event
loop, and answers a ping without the mask that servers require.
"""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import AsyncIterator

from wsproto import ConnectionType, WSConnection, events
from wsproto.connection import ConnectionState
from wsproto.frame_protocol import CloseReason
from wsproto.utilities import RemoteProtocolError

from cusumd.detector.daemon.mqtt.framing import ProtocolError

# These three are judgements.
_READ_BYTES = 2**17  # the most that is read from the socket at once
_MOST_UNSENT_BYTES = 2**17  # past this, pings go unanswered, so that they cannot fill our memory
_CLOSE_SECONDS = 1.0  # how long a stop waits for the server's Close frame

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class WebSocket:
    """The payloads of a WebSocket's frames, read and written as one stream of bytes."""

    def __init__(self, stream: socket.socket, host: str, path: str) -> None:
        """Upgrade a connected, blocking socket. If that fails, close it and raise `OSError`."""
        self._stream = stream
        self._protocol = WSConnection(ConnectionType.CLIENT)
        self._received = bytearray()
        self._unsent = bytearray()
        self._is_mid_send = False  # the data of a `send` that blocked is already in `_unsent`
        self._is_closing = False  # inside `closing_handshake`
        self._ended = False  # the server will send no more
        try:
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._upgrade(host, path)
        except OSError:
            stream.close()
            raise

    def fileno(self) -> int:
        return self._stream.fileno()

    def setblocking(self, flag: bool) -> None:
        self._stream.setblocking(flag)

    def pending(self) -> bool:
        """Say whether `recv` has something that the event loop would not notice."""
        decrypted = isinstance(self._stream, ssl.SSLSocket) and self._stream.pending()
        return bool(self._received or self._ended or decrypted)

    def recv(self, size: int) -> bytes:
        if not self._received and not self._ended:
            self._read()
        if not self._received and not self._ended:
            raise BlockingIOError
        payload = bytes(self._received[:size])
        del self._received[:size]
        return payload

    def send(self, data: bytes) -> int:
        """Send all of `data`, or raise `BlockingIOError`. Then call again with the same data.

        After the server's Close frame the data is dropped. An error would make paho hang up
        before it had read the messages that came first.
        """
        if not self._is_mid_send and self._protocol.state is ConnectionState.OPEN:
            self._unsent += self._protocol.send(events.BytesMessage(data))
        if not self._is_closing:
            self._is_mid_send = True
            self._flush()
        self._is_mid_send = False
        return len(data)

    def close(self) -> None:
        """Hang up at once. A Close frame goes first, if the socket has room for it."""
        if self._is_closing:
            return
        self._queue_close(CloseReason.NORMAL_CLOSURE)
        with contextlib.suppress(OSError):
            self._stream.setblocking(False)
            self._flush()
        self._stream.close()

    @contextlib.asynccontextmanager
    async def closing_handshake(self) -> AsyncIterator[None]:
        """After the block, exchange Close frames with the server and hang up (RFC 6455, 7.1).

        paho closes its socket as soon as it has sent DISCONNECT, and a broker may hang up as soon
        as it has read that. So inside the block `close` does nothing, and what is sent is kept
        back, to go out in one write with our Close frame.
        """
        self._is_closing = True
        try:
            yield
            with contextlib.suppress(OSError, TimeoutError, ProtocolError):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await self._exchange_close_frames()
        finally:
            self._is_closing = False
            self.close()

    def _upgrade(self, host: str, path: str) -> None:
        try:
            request = self._protocol.send(events.Request(host, path, subprotocols=["mqtt"]))
        except UnicodeError:
            raise ConnectionError("its host name is too long for a WebSocket") from None
        self._stream.sendall(request)
        with contextlib.suppress(ConnectionResetError, RemoteProtocolError, ProtocolError):
            while piece := self._stream.recv(_READ_BYTES):
                self._protocol.receive_data(piece)
                answer = next(self._protocol.events(), None)
                if isinstance(answer, events.AcceptConnection):
                    self._take_frames()  # some may have come with the answer
                    return
                if isinstance(answer, events.RejectConnection):
                    raise ConnectionError(
                        f"it opens no WebSocket there (HTTP status {answer.status_code}). "
                        "Check the URL's path."
                    )
        raise ConnectionError("it does not answer as a WebSocket. Check the URL's scheme and port.")

    def _read(self) -> None:
        if piece := self._stream.recv(_READ_BYTES):
            self._protocol.receive_data(piece)
            self._take_frames()
        else:
            self._ended = True

    def _take_frames(self) -> None:
        """Pass on payloads as they come, without waiting for a frame's end."""
        for event in self._protocol.events():
            if type(event) is events.BytesMessage:
                self._received += event.data
            elif isinstance(event, events.Ping):
                self._answer_ping(event)
            elif isinstance(event, events.TextMessage):
                self._queue_close(CloseReason.UNSUPPORTED_DATA)
                raise ProtocolError("a WebSocket frame of text, which MQTT does not allow")
            elif isinstance(event, events.CloseConnection):
                self._note_close(event)
                return

    def _answer_ping(self, ping: events.Ping) -> None:
        if self._protocol.state is ConnectionState.OPEN and len(self._unsent) < _MOST_UNSENT_BYTES:
            self._unsent += self._protocol.send(ping.response())
        with contextlib.suppress(OSError):  # what is left goes with the next packet
            self._flush()

    def _note_close(self, close: events.CloseConnection) -> None:
        # wsproto reports a bad frame as a Close too, but then it leaves the connection open.
        is_bad_frame = self._protocol.state is ConnectionState.OPEN
        self._ended = True
        self._queue_close(close.code)
        if is_bad_frame:
            raise ProtocolError(f"a WebSocket frame that no server may send: {close.reason}")

    def _queue_close(self, code: int) -> None:
        """Queue our Close frame, unless that is done already."""
        if self._protocol.state in (ConnectionState.OPEN, ConnectionState.REMOTE_CLOSING):
            self._unsent += self._protocol.send(events.CloseConnection(code))

    def _flush(self) -> None:
        while self._unsent:
            sent = self._stream.send(self._unsent)
            del self._unsent[:sent]

    async def _exchange_close_frames(self) -> None:
        self._queue_close(CloseReason.NORMAL_CLOSURE)
        while not self._ended:
            await self._until_ready()
            with contextlib.suppress(*_WOULD_BLOCK):
                self._flush()
            with contextlib.suppress(*_WOULD_BLOCK):
                self._read()
            self._received.clear()  # unacknowledged, these messages will come again

    async def _until_ready(self) -> None:
        """Wait until the socket can be read, or can take some of what is unsent."""
        loop = asyncio.get_running_loop()
        ready = asyncio.Event()
        loop.add_reader(self._stream, ready.set)
        if self._unsent:
            loop.add_writer(self._stream, ready.set)
        try:
            await ready.wait()
        finally:
            loop.remove_reader(self._stream)
            loop.remove_writer(self._stream)
