"""systemd's notification protocol, sd_notify(3). Outside systemd it does nothing."""

import contextlib
import os
import socket
import time

from cusumd.detector.daemon.logs import one_line

# A judgement: twice as many as sd_watchdog_enabled(3) advises, so that one may come late.
_BEATS_A_WATCHDOG_PERIOD = 4


class Notifier:
    """The sender of the daemon's state to `$NOTIFY_SOCKET`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        watched = is_ours and microseconds.isdecimal()
        watchdog_seconds = int(microseconds) / 1e6 if watched else 0.0
        self._beat_seconds = watchdog_seconds / _BEATS_A_WATCHDOG_PERIOD
        self._next_beat = 0.0
        self._status = ""

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def alive(self, status: str) -> None:
        """Feed the watchdog, and keep `systemctl status` true. Call this often."""
        if status != self._status:
            self._status = status
            self._send(f"STATUS={one_line(status)}")
        if self._beat_seconds and time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + self._beat_seconds
            self._send("WATCHDOG=1")

    def _send(self, text: str) -> None:
        if self._address:
            sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            with sender, contextlib.suppress(OSError):
                sender.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)
