"""Notices the messages that a broker skips under a burst. It has no I/O.

Mosquitto discards packets when more than its queue's length wait for the socket. It goes on
counting them as in flight, and sends them only on a new connection. The one sign is a jump in its
packet ids. But any broker may choose its ids freely, so a jump counts as a skip only if:

- it ends a long run of ids in order,
- it follows enough traffic to have filled a socket's buffers, and
- the last such jump, if it was recent, did turn out to be a skip.
"""

import math
from collections.abc import Sequence

from cusumd.detector.daemon.mqtt.framing import Message

_PACKET_IDS = 65_535  # ids run from 1 to this, and then start again

# These are judgements.
_CONVINCING_RUN = 500  # so many ids in order show that the broker counts them up
_BURST_BYTES = 2**17  # so much recent traffic could have filled a socket's buffers
_BURST_SECONDS = 30.0  # traffic stops being recent with this time constant
_DOUBT_SECONDS = 3600.0  # after a jump that proved to be no skip, others are ignored for this long


class PacketIds:
    """The packet ids of one session, over all of its connections."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._last_id = self._run = 0
        self._recent_bytes = self._heard = 0.0
        self._skipped_id = 0
        self._doubt_until = -math.inf

    def restart(self) -> None:
        """Begin a new connection."""
        self._run = 0

    def count_before_skip(self, messages: Sequence[Message], size: int, now: float) -> int:
        """Count the messages that precede a skip. They came in `size` bytes, at monotonic `now`."""
        after_burst = self._recent_bytes + size >= _BURST_BYTES
        if messages:  # the message that shows a skip may come long after the burst
            self._recent_bytes *= math.exp((self._heard - now) / _BURST_SECONDS)
            self._heard = now
        self._recent_bytes += size
        for count, message in enumerate(messages):
            if not (packet_id := message.packet_id):
                continue
            if packet_id == self._skipped_id and message.redelivered:
                self._doubt_until = -math.inf
            jump = (packet_id - self._last_id - 1) % _PACKET_IDS
            is_likely = 0 < jump <= self._window and self._run >= _CONVINCING_RUN and after_burst
            if is_likely and now >= self._doubt_until:
                self._skipped_id = self._last_id % _PACKET_IDS + 1
                self._doubt_until = now + _DOUBT_SECONDS
                return count
            self._last_id = packet_id
            self._run = 0 if jump else self._run + 1
        return len(messages)
