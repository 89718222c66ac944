"""Chooses the link to publish on, so that a broker that hangs up to refuse cannot stop the judging.

One link usually does both jobs. But whatever is sent at QoS 0 while it reconnects is lost. So for a
while after it has ended over a publish, the daemon is *wary*: it publishes one message at a time,
which shows the one at fault, and on a second link, whose loss costs nothing. If the broker allows
no second link, the first is used, with longer pauses.

An ACL may name the client id, and so refuse on the second link what it takes on the first. The
status shows that, because it is published on every connection.
"""

import asyncio
import math
import time

import aiomqtt

from cusumd.detector.daemon.logs import LimitedLog
from cusumd.detector.daemon.mqtt.connector import Connector
from cusumd.detector.daemon.mqtt.link import Link, Receipt

# These times are judgements.
_WARY_SECONDS = 120.0  # how long the daemon stays wary after a hang-up
_BARRED_SECONDS = 3600.0  # how long it does without a second link that the broker would not allow
_TAKEOVER_SECONDS = 1.0  # a first link that ends so soon after the second opens was displaced by it
_ANSWER_SECONDS = 10.0  # the wait for the second link's answers, which no backlog stands before
_SECOND_LINK_PAUSE_SECONDS = 0.1  # from a hang-up to the opening of a new second link
_FIRST_LINK_PAUSE_SECONDS = 3.0  # from a hang-up to the next publish on the first link


class Failover:
    """The choice between the first link and a second one, which outlasts each connection."""

    def __init__(self, connector: Connector) -> None:
        self._connector = connector
        self._second: Link | None = None
        self._hung_up = self._barred = -math.inf
        self._second_opened: float | None = None  # when a second first joined this first link
        self._takeovers = 0
        self._first_takes_status = self._second_refuses_status = False
        self._log = LimitedLog(lines_a_minute=1)

    @property
    def is_wary(self) -> bool:
        return time.monotonic() < self._hung_up + _WARY_SECONDS

    @property
    def risks_samples(self) -> bool:
        """Whether a retry may cost the link that the samples come on."""
        return time.monotonic() < self._barred + _BARRED_SECONDS

    def note_hang_up(self) -> None:
        self._hung_up = time.monotonic()

    def note_receipt(self, link: Link, topic: str, receipt: Receipt) -> None:
        if topic != self._connector.status_topic:
            return
        if link is self._second:
            self._second_refuses_status = receipt.refusal is not None
            return
        if receipt.taken and self._links_differ() and self.is_wary:
            self._bar("it refuses there what it takes on the first")
        self._first_takes_status = receipt.taken
        self._second_refuses_status = False

    async def link_for(self, topic: str, first: Link) -> Link:
        """Return the link for the next publish. Raises `MqttError` once `first` is lost."""
        if not self.is_wary or self.risks_samples:
            await self._close_second()
        elif first.is_open and not (self._second and self._second.is_open):
            await self._pause(_SECOND_LINK_PAUSE_SECONDS)
            await self._open_second(first)
        if self.risks_samples:
            await self._pause(_FIRST_LINK_PAUSE_SECONDS)
        if not first.is_open:
            await first.until_lost()
        if topic == self._connector.status_topic and self._links_differ():
            return first
        return self._second or first

    async def part_from(self, first: Link) -> None:
        """Learn from the way that the first link ended, and close the second."""
        second_opened = self._second_opened
        self._second_opened = None
        if first.lost_over_publish:
            self.note_hang_up()
        elif first.cause and second_opened:
            self._second_refuses_status = False  # the broker may only have been going down
            is_takeover = time.monotonic() < second_opened + _TAKEOVER_SECONDS
            self._takeovers = self._takeovers + 1 if is_takeover else 0
            if self._takeovers > 1:  # once may be chance
                self._bar("it drops the first one")
        await self._close_second()

    def _links_differ(self) -> bool:
        return self._first_takes_status and self._second_refuses_status

    async def _pause(self, seconds: float) -> None:
        await asyncio.sleep(self._hung_up + seconds - time.monotonic())

    async def _open_second(self, first: Link) -> None:
        self._second = None
        try:
            self._second = await self._connector.open_second(first)
            self._second.timeout = _ANSWER_SECONDS
        except aiomqtt.MqttError as error:
            if first.is_open:  # unless the broker itself has gone, which takes a moment to show
                await asyncio.sleep(_TAKEOVER_SECONDS)
            if first.is_open:
                self._bar(str(error))
        finally:
            self._second_opened = self._second_opened or time.monotonic()

    async def _close_second(self) -> None:
        if second := self._second:
            self._second = None
            await second.close()

    def _bar(self, cause: str) -> None:
        self._barred = time.monotonic()
        self._log.write(
            "the second connection",
            f"the broker allows no second connection, as {self._connector.client_id}-out, to "
            f"publish on ({cause}). Each publish that it hangs up on may cost some samples sent "
            "at QoS 0.",
        )
