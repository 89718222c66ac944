"""Publishes the outbox. A message leaves it only once the broker has taken it.

A refused message holds up the later ones on its topic, which keeps them in order, and no others.
It is tried again after a pause, which doubles each time.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.monitoring.health import Health
from cusumd.detector.daemon.monitoring.logs import log
from cusumd.detector.daemon.mqtt.link import Link, Receipt
from cusumd.detector.daemon.mqtt.outlet import Outlet
from cusumd.detector.daemon.state.store import Store

_FIRST_PAUSE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 30.0
_LONGEST_RISKY_PAUSE_SECONDS = 100.0
_ROWS_AT_ONCE = 100


class Letter(NamedTuple):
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
        outlet: Outlet,
        commit: Callable[[], object],
    ) -> None:
        self._store, self._health, self._outlet, self._commit = store, health, outlet, commit
        self._prefix, self._publishes = config.topics.output, config.broker.publish
        self._notices: dict[str, Letter] = {}
        self._refused: dict[str, tuple[Letter, str]] = {}  # the longest untried comes first
        self._position = 0  # each row up to this one is delivered, or on a refused topic
        self._pause, self._retry_at = _FIRST_PAUSE_SECONDS, 0.0
        self._woken = asyncio.Event()
        self.idle = asyncio.Event()
        """Set while nothing is left that the broker might take."""
        if store.waiting and not self._publishes:
            log.warning("publishing is off, so %d unsent messages are dropped", store.waiting)

    def wake(self) -> None:
        """Call this after a commit. Raises `sqlite3.Error`."""
        if self._store.waiting and not self._publishes:
            for row_id, _ in self._store.outbox(self._position, self._store.waiting):
                self._store.mark_delivered(row_id)
                self._position = row_id
        elif self._store.waiting:
            self._stir()

    def announce(self, notice: Letter) -> None:
        """Send a notice, in place of any that is waiting on its topic."""
        if self._publishes:
            self._notices[notice.topic] = notice
            self._stir()

    def withdraw(self, topic: str) -> None:
        self._notices.pop(topic, None)

    async def run(self, link: Link) -> None:
        """Send for as long as the session's link lasts."""
        try:
            self._commit()  # or what has been delivered would be read again
            while True:
                self._woken.clear()
                if notices := [n for n in self._notices.values() if n.topic not in self._refused]:
                    await self._send(link, notices)
                elif letters := self._read_on():
                    if await self._send(link, letters):
                        self._position = letters[-1].row_id or 0
                    await asyncio.sleep(0)  # a long run of refused topics must not hold the loop
                elif self._refused and time.monotonic() >= self._retry_at:
                    await self._retry(link)
                else:
                    await self._rest()
        finally:
            await self._outlet.part_from(link)

    def _stir(self) -> None:
        self.idle.clear()
        self._woken.set()

    async def _rest(self) -> None:
        self.idle.set()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(
                self._retry_at - time.monotonic() if self._refused else None
            ):
                await self._woken.wait()

    def _read_on(self) -> list[Letter]:
        return [
            Letter(f"{self._prefix}/{topic}", payload, 1, retain, row_id)
            for row_id, (topic, payload, retain) in self._store.outbox(
                self._position, _ROWS_AT_ONCE
            )
        ]

    async def _retry(self, link: Link) -> None:
        """Try the refused topics in turn, until the broker hangs up."""
        is_risky = self._outlet.risks_samples
        longest = _LONGEST_RISKY_PAUSE_SECONDS if is_risky else _LONGEST_PAUSE_SECONDS
        self._pause = min(2 * self._pause, longest)
        firsts = [self._notices.get(topic, first) for topic, (first, _) in self._refused.items()]
        try:
            await self._send(link, firsts, again=True)
        finally:
            self._retry_at = time.monotonic() + self._pause
        self._commit()

    async def _send(self, first: Link, letters: Sequence[Letter], *, again: bool = False) -> bool:
        """Send a window at a time. Returns False if a lost link has cut that short."""
        while letters := [each for each in letters if again or each.topic not in self._refused]:
            link = await self._outlet.link_for(letters[0].topic, first)
            is_wary = self._outlet.is_wary
            window = 1 if is_wary else link.limits.in_flight
            batch, letters = letters[:window], letters[window:]
            receipts = [link.send(m.topic, m.payload, qos=m.qos, retain=m.retain) for m in batch]
            try:
                await link.settle()
            finally:  # the session cancels this as soon as its link is lost
                if link.lost_over_publish:
                    self._outlet.note_hang_up()
                    if is_wary and receipts[0] == Receipt():
                        receipts[0].refusal = link.cause
                self._note(link, batch, receipts)
            if not link.is_open:
                self._commit()
                return False
        return True

    def _note(self, link: Link, batch: Sequence[Letter], receipts: Sequence[Receipt]) -> None:
        behind: set[str] = set()  # what follows an untaken message must follow it again
        for letter, receipt in zip(batch, receipts, strict=True):
            self._outlet.note_receipt(link, letter.topic, receipt)
            self._health.refused += receipt.refusal is not None
            if letter.topic in behind:
                continue
            if receipt.taken:
                self._note_delivery(letter)
                continue
            behind.add(letter.topic)
            if receipt.refusal:
                self._note_refusal(letter, receipt.refusal)
        self._report()

    def _note_delivery(self, letter: Letter) -> None:
        self._health.published += 1
        if self._refused.pop(letter.topic, None):
            self._position = 0
        if letter.row_id is not None:
            self._store.mark_delivered(letter.row_id)
        elif self._notices.get(letter.topic) is letter:
            del self._notices[letter.topic]

    def _note_refusal(self, letter: Letter, refusal: str) -> None:
        if not self._refused:
            self._pause = _FIRST_PAUSE_SECONDS
            self._retry_at = time.monotonic() + self._pause
        self._refused.pop(letter.topic, None)
        self._refused[letter.topic] = (letter, refusal)

    def _report(self) -> None:
        if not self._refused:
            self._health.clear("publish_refused")
            return
        topic, others = min(self._refused), len(self._refused) - 1
        text = f"the broker refuses what we publish on {topic}: {self._refused[topic][1]}"
        self._health.report("publish_refused", text + f" (and on {others} more)" * bool(others))
