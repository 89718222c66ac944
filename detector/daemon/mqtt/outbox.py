"""Publishes the outbox. A message leaves it only once the broker has taken it.

A refused message holds up the later ones on its topic, which keeps them in order, and no others.
It is tried again after a pause, which doubles each time.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.logs import log
from cusumd.detector.daemon.mqtt.failover import Failover
from cusumd.detector.daemon.mqtt.link import Link, Receipt
from cusumd.detector.daemon.state.store import Store

# These are judgements.
_FIRST_PAUSE_SECONDS = 2.0  # before a refused message is first tried again
_LONGEST_PAUSE_SECONDS = 30.0  # the doubling stops here
_LONGEST_RISKY_PAUSE_SECONDS = 100.0  # or here, if a retry may cost the link that samples come on
_ROWS_AT_ONCE = 100  # how many messages are read from the store at a time


class Publication(NamedTuple):
    """A message to publish, with its whole topic. Only a stored one has a `row_id`."""

    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    row_id: int | None = None


class Outbox:
    """The sender of stored alarms and incidents, and of notices, which are not stored."""

    def __init__(
        self,
        store: Store,
        health: Health,
        config: Config,
        failover: Failover,
        commit: Callable[[], object],
    ) -> None:
        self._store = store
        self._health = health
        self._failover = failover
        self._commit = commit
        self._prefix = config.topics.output
        self._publishes = config.broker.publish
        self._notices: dict[str, Publication] = {}
        self._refused: dict[str, tuple[Publication, str]] = {}  # the longest untried comes first
        self._position = 0  # each row up to this one is delivered, or on a refused topic
        self._pause = _FIRST_PAUSE_SECONDS
        self._retry_at = 0.0
        self._woken = asyncio.Event()
        self.idle = asyncio.Event()
        """Set while nothing is left that the broker might take."""
        if store.waiting and not self._publishes:
            log.warning("publishing is off, so %d unsent messages are dropped", store.waiting)

    def wake(self) -> None:
        """Look for new messages in the store, after a commit. Raises `sqlite3.Error`."""
        if self._store.waiting and not self._publishes:
            for row_id, _ in self._store.outbox(self._position, self._store.waiting):
                self._store.mark_delivered(row_id)
                self._position = row_id
        elif self._store.waiting:
            self._note_work()

    def announce(self, notice: Publication) -> None:
        """Send a notice, in place of any that is waiting on its topic."""
        if self._publishes:
            self._notices[notice.topic] = notice
            self._note_work()

    def withdraw(self, topic: str) -> None:
        self._notices.pop(topic, None)

    async def run(self, link: Link) -> None:
        """Send for as long as the session's link lasts."""
        try:
            self._commit()  # or what has been delivered would be read again
            while True:
                self._woken.clear()
                if notices := self._not_refused(self._notices.values()):
                    await self._send(link, notices)
                elif publications := self._next_stored():
                    if await self._send(link, publications):
                        self._position = publications[-1].row_id or 0
                    await asyncio.sleep(0)  # a long run of refused topics must not hold the loop
                elif self._refused and time.monotonic() >= self._retry_at:
                    await self._retry(link)
                else:
                    await self._wait_for_work()
        finally:
            await self._failover.part_from(link)

    def _note_work(self) -> None:
        self.idle.clear()
        self._woken.set()

    async def _wait_for_work(self) -> None:
        """Wait for a new message, or until a retry is due."""
        self.idle.set()
        until_retry = self._retry_at - time.monotonic() if self._refused else None
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(until_retry):
                await self._woken.wait()

    def _next_stored(self) -> list[Publication]:
        rows = self._store.outbox(self._position, _ROWS_AT_ONCE)
        return [
            Publication(f"{self._prefix}/{topic}", payload, qos=1, retain=retain, row_id=row_id)
            for row_id, (topic, payload, retain) in rows
        ]

    def _not_refused(self, publications: Iterable[Publication]) -> list[Publication]:
        return [message for message in publications if message.topic not in self._refused]

    async def _retry(self, link: Link) -> None:
        """Try the refused topics in turn, until the broker hangs up."""
        is_risky = self._failover.risks_samples
        longest = _LONGEST_RISKY_PAUSE_SECONDS if is_risky else _LONGEST_PAUSE_SECONDS
        self._pause = min(2 * self._pause, longest)
        firsts = [self._notices.get(topic, first) for topic, (first, _) in self._refused.items()]
        try:
            await self._send(link, firsts, again=True)
        finally:
            self._retry_at = time.monotonic() + self._pause
        self._commit()

    async def _send(
        self, first: Link, publications: Sequence[Publication], *, again: bool = False
    ) -> bool:
        """Send a window at a time. Returns False if a lost link has cut that short.

        Refused topics are passed over, unless they are being tried `again`.
        """
        while True:
            if not again:
                publications = self._not_refused(publications)
            if not publications:
                return True
            link = await self._failover.link_for(publications[0].topic, first)
            is_wary = self._failover.is_wary
            window = 1 if is_wary else link.limits.in_flight
            batch = publications[:window]
            publications = publications[window:]
            receipts = [
                link.send(message.topic, message.payload, qos=message.qos, retain=message.retain)
                for message in batch
            ]
            try:
                await link.settle()
            finally:  # the session cancels this as soon as its link is lost
                if link.lost_over_publish:
                    self._failover.note_hang_up()
                    if is_wary and receipts[0] == Receipt():  # sent alone, so it was the cause
                        receipts[0].refusal = link.cause
                self._note_receipts(link, batch, receipts)
            if not link.is_open:
                self._commit()
                return False

    def _note_receipts(
        self, link: Link, batch: Sequence[Publication], receipts: Sequence[Receipt]
    ) -> None:
        behind: set[str] = set()  # what follows an untaken message must follow it again
        for publication, receipt in zip(batch, receipts, strict=True):
            self._failover.note_receipt(link, publication.topic, receipt)
            if receipt.refusal is not None:
                self._health.refused += 1
            if publication.topic in behind:
                continue
            if receipt.taken:
                self._note_delivery(publication)
                continue
            behind.add(publication.topic)
            if receipt.refusal:
                self._note_refusal(publication, receipt.refusal)
        self._report()

    def _note_delivery(self, publication: Publication) -> None:
        self._health.published += 1
        if self._refused.pop(publication.topic, None):
            self._position = 0
        if publication.row_id is not None:
            self._store.mark_delivered(publication.row_id)
        elif self._notices.get(publication.topic) is publication:
            del self._notices[publication.topic]

    def _note_refusal(self, publication: Publication, refusal: str) -> None:
        if not self._refused:
            self._pause = _FIRST_PAUSE_SECONDS
            self._retry_at = time.monotonic() + self._pause
        self._refused.pop(publication.topic, None)
        self._refused[publication.topic] = (publication, refusal)

    def _report(self) -> None:
        if not self._refused:
            self._health.clear("publish_refused")
            return
        topic = min(self._refused)
        _, refusal = self._refused[topic]
        text = f"the broker refuses what we publish on {topic}: {refusal}"
        if others := len(self._refused) - 1:
            text += f" (and on {others} more)"
        self._health.report("publish_refused", text)
