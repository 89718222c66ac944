"""MQTT over a WebSocket (RFC 6455), as a socket that paho can use.

paho has its own, but it holds a frame of any size in memory, reads one frame a turn of the event
loop, and answers a ping without the mask that servers require.
"""

import base64
import contextlib
import hashlib
import os
import re
import socket
import ssl
import struct

from cusumd.detector.daemon.mqtt.framing import ProtocolError

_KEY_SUFFIX = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
_BINARY, _CLOSE, _PING, _PONG = 0x2, 0x8, 0x9, 0xA
_FINAL = _MASKED = 0x80
_LENGTH_BYTES = {126: 2, 127: 8}
_LONGEST_RESPONSE_BYTES = 16_384
_READ_BYTES = 2**17


class WebSocket:
    """The payloads of a WebSocket's frames, read and written as one stream of bytes."""

    def __init__(self, stream: socket.socket, host: str, path: str) -> None:
        """Upgrade a connected, blocking socket. Raises `OSError`, and then closes it."""
        self.fileno, self.setblocking, self.close = stream.fileno, stream.setblocking, stream.close
        self._stream = stream
        self._unread = b""
        self._left_in_frame = 0
        self._received, self._unsent = bytearray(), bytearray()
        self._framed = self._ended = False
        try:
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _upgrade(stream, host, path)
        except OSError:
            stream.close()
            raise

    def pending(self) -> bool:
        """Say whether `recv` has something that the event loop would not notice."""
        decrypted = isinstance(self._stream, ssl.SSLSocket) and self._stream.pending()
        return bool(self._received or self._ended or decrypted)

    def recv(self, size: int) -> bytes:
        if not self._received and not self._ended:
            piece = self._stream.recv(_READ_BYTES)
            self._ended = not piece
            self._take_frames(self._unread + piece)
        if not self._received and not self._ended:
            raise BlockingIOError
        payload = bytes(self._received[:size])
        del self._received[:size]
        return payload

    def send(self, data: bytes) -> int:
        """Send all of `data`, or raise `BlockingIOError`. Then call again with the same data."""
        if not self._framed:
            self._unsent += _frame(_BINARY, data)
            self._framed = True
        self._flush()
        self._framed = False
        return len(data)

    def _flush(self) -> None:
        while self._unsent:
            del self._unsent[: self._stream.send(self._unsent)]

    def _take_frames(self, data: bytes) -> None:
        """Pass on payloads as they come, without waiting for a frame's end."""
        at = 0
        while not self._ended:
            payload = data[at : at + self._left_in_frame]
            self._received += payload
            self._left_in_frame -= len(payload)
            at += len(payload)
            if at + 2 > len(data):
                break
            opcode, length = data[at] & 0x0F, data[at + 1]
            if length & _MASKED or (opcode >= _CLOSE and length in _LENGTH_BYTES):
                raise ProtocolError("a WebSocket frame that no server may send")
            body = at + 2 + _LENGTH_BYTES.get(length, 0)
            end = body + length if opcode >= _CLOSE else body
            if end > len(data):
                break
            if opcode < _CLOSE:
                self._left_in_frame = int.from_bytes(data[at + 2 : body]) or length
            elif opcode == _PING:
                self._answer_ping(data[body:end])
            self._ended, at = opcode == _CLOSE, end
        self._unread = data[at:]

    def _answer_ping(self, payload: bytes) -> None:
        if len(self._unsent) < _READ_BYTES:  # a server that never reads must not fill our memory
            self._unsent += _frame(_PONG, payload)
        with contextlib.suppress(OSError):  # what is left goes with the next packet
            self._flush()


def _frame(opcode: int, payload: bytes) -> bytes:
    size, mask = len(payload), os.urandom(4)
    if size < 126:
        head = struct.pack("!BB", _FINAL | opcode, _MASKED | size)
    elif size < 2**16:
        head = struct.pack("!BBH", _FINAL | opcode, _MASKED | 126, size)
    else:
        head = struct.pack("!BBQ", _FINAL | opcode, _MASKED | 127, size)
    masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
    return head + mask + masked.to_bytes(size)


def _upgrade(stream: socket.socket, host: str, path: str) -> None:
    key = base64.b64encode(os.urandom(16))
    stream.sendall(
        f"GET {path} HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        f"Sec-WebSocket-Key: {key.decode()}\r\nSec-WebSocket-Version: 13\r\n"
        "Sec-WebSocket-Protocol: mqtt\r\n\r\n".encode()
    )
    response = b""
    with contextlib.suppress(ConnectionResetError):
        while not response.endswith(b"\r\n\r\n") and len(response) < _LONGEST_RESPONSE_BYTES:
            if not (byte := stream.recv(1)):  # one at a time, because frames may follow
                break
            response += byte
    status = re.match(rb"HTTP/\S+ (\d{3})", response)
    if not status:
        raise ConnectionError("it does not answer as a WebSocket. Check the URL's scheme and port.")
    digest = hashlib.sha1(key + _KEY_SUFFIX, usedforsecurity=False).digest()
    if status[1] != b"101" or base64.b64encode(digest) not in response:
        raise ConnectionError(
            f"it opens no WebSocket there (HTTP status {int(status[1])}). Check the URL's path."
        )
