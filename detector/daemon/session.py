"""The lasting session with the broker: connect, subscribe, publish, and do it all again."""

import asyncio
import contextlib
import logging
import random
import sqlite3
import time
from collections.abc import Coroutine
from typing import Any

import aiomqtt

from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.logs import LONGEST_LOGGED_TOPIC, LimitedLog, log, one_line
from cusumd.detector.daemon.mqtt import subscriptions
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.connector import Connector
from cusumd.detector.daemon.mqtt.drops import Drops
from cusumd.detector.daemon.mqtt.failover import Failover
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.mqtt.link import Link
from cusumd.detector.daemon.mqtt.outbox import Outbox, Publication
from cusumd.detector.daemon.retained import Retained

# These are judgements.
_FIRST_PAUSE_SECONDS = 0.1  # before the first try to connect again; it doubles each time
_RETRY_SECONDS = 3.0  # the longest such pause, and the one after a refused subscription
_LEAST_JITTER = 0.7  # a pause is cut to between this share and all of it, to spread daemons out
_STEADY_SECONDS = 10.0  # a connection that lasts this long counts as steady
_DRAIN_SECONDS = 3.0  # how long a stop waits for the broker to take the outbox


class Session:
    """The daemon's side of the session, which judges, commits and acknowledges in that order."""

    def __init__(
        self, broker: Broker, client_id: str, config: Config, intake: Intake, health: Health
    ) -> None:
        self.busy_seconds = 0.0
        self.tried = asyncio.Event()
        """Set once the first try has subscribed or failed."""
        self._config = config
        self._intake = intake
        self._health = health
        self._ledger = intake.ledger
        self._connector = Connector(broker, client_id, config, self._take)
        self._outbox = Outbox(
            self._ledger.store, health, config, Failover(self._connector), self.commit
        )
        self._listening = self._warned_of_qos_0 = False
        self._stopping = asyncio.Event()
        self._fault: Exception | None = None
        self._drops = Drops(client_id)
        self._retained = Retained(self._ledger, config.topics.output, self._connector.status_topic)
        self._warnings: list[str] = []
        self._log = LimitedLog(lines_a_minute=5)

    async def run(self) -> None:
        """Keep connected until `stop`."""
        pause = _FIRST_PAUSE_SECONDS
        while not self._stopping.is_set():
            began = time.monotonic()
            # While nothing can be saved, the samples are safer in the broker's queue.
            lost_over_publish = False
            if self.commit():
                lost_over_publish = await self._connect_once()
            if self._fault:
                raise self._fault
            self.tried.set()
            if lost_over_publish:  # the failover keeps this from happening again soon
                continue
            if time.monotonic() - began > _STEADY_SECONDS:
                pause = _FIRST_PAUSE_SECONDS
            jitter = random.uniform(_LEAST_JITTER, 1)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), pause * jitter)
            pause = min(2 * pause, _RETRY_SECONDS)

    def stop(self) -> None:
        self._stopping.set()

    def tick(self, idle_seconds: float) -> None:
        """Do what is due without a message. Call it several times a second."""
        if self._stopping.is_set() or "store_failing" in self._health.problems:
            return
        try:
            if self._listening and self._connector.link:
                self._tick_while_listening(self._connector.link, idle_seconds)
            else:
                self._intake.follow_clock()
        except sqlite3.Error as error:
            self._report_store(error)
        else:
            self.commit()

    def _tick_while_listening(self, link: Link, idle_seconds: float) -> None:
        is_sound = link.take_proof() and idle_seconds > 0  # else a backlog may still be coming
        self._intake.tick(idle_seconds, link_is_sound=is_sound)
        if self._intake.waits.is_overdue:
            link.ping()
        while self._intake.commands:
            command = self._intake.commands.pop()
            self._outbox.announce(Publication(command.topic, command.payload, qos=0))

    def commit(self) -> bool:
        """Save what has happened. If that fails, leave the broker until it works again."""
        try:
            self._intake.commit()
            self._outbox.wake()
        except sqlite3.Error as error:
            self._report_store(error)
            return False
        if "store_failing" in self._health.problems:
            self._health.clear("store_failing")
            self._log.write("the store", "the state can be saved again", logging.INFO)
        return True

    def _take(self, messages: list[Message]) -> bool:
        """Judge a batch and commit it. Returns whether the link may acknowledge it."""
        if self._stopping.is_set() or "store_failing" in self._health.problems:
            return False  # unacknowledged, they will come again
        began = time.monotonic()
        try:
            self._intake.take(messages)
            while self._intake.retained:
                self._retained.note(self._intake.retained.pop())
        except sqlite3.Error as error:
            self._report_store(error)
            return False
        except Exception as fault:  # aiomqtt would swallow it, and we would run on, half done
            self._fault = fault
            self.stop()
            return False
        committed = self.commit()
        if not self._warned_of_qos_0:
            self._warn_of_qos_0(messages)
        self.busy_seconds += time.monotonic() - began
        return committed

    def _warn_of_qos_0(self, messages: list[Message]) -> None:
        fleeting = (message.topic for message in messages if not message.packet_id)
        if topic := next((topic for topic in fleeting if not self._intake.is_own(topic)), None):
            self._warned_of_qos_0 = True
            log.warning(
                "samples come at QoS 0, as on '%s', so any sent while we are away are lost",
                one_line(topic[:LONGEST_LOGGED_TOPIC]),
            )

    def _report_store(self, error: sqlite3.Error) -> None:
        self._health.report("store_failing", f"cannot save the state, so not judging: {error}")
        if self._connector.link:
            self._connector.link.give_up("the state cannot be saved")

    async def _connect_once(self) -> bool:
        """Use one connection until it ends. Returns whether a publish may have ended it."""
        connector = self._connector
        try:
            await _first_of(connector.open(), self._stopped_while_connecting())
            if connector.link and (connector.link.is_open or not self._stopping.is_set()):
                await self._use_link(connector.link)
                await connector.link.close()
        except sqlite3.Error as error:
            self._report_store(error)
        except aiomqtt.MqttError as error:
            if not self._stopping.is_set():
                self._report_loss(error)
            return bool(connector.link and connector.link.lost_over_publish)
        finally:
            if connector.link:
                connector.link.drop("closed")
            self._health.problems.setdefault("disconnected", "not connected to the broker")
            self._health.clear("not_subscribed")
            connector.link = None
            self._listening = False
            self._outbox.withdraw(connector.status_topic)
            self._intake.disconnected()
        return False

    async def _stopped_while_connecting(self) -> None:
        """Return on a stop, unless the link has opened by then.

        An open link must be closed in good order, or it could lose its last acknowledgements.
        """
        await self._stopping.wait()
        if self._connector.link and self._connector.link.is_open:
            await asyncio.Future()

    async def _use_link(self, link: Link) -> None:
        self._health.clear("disconnected")
        self._health.problems["not_subscribed"] = "not yet subscribed"
        self._log_connection(link)
        had_subscribed = subscriptions.ever_subscribed(self._ledger.store)
        if had_subscribed and not link.session_present:
            self._health.sessions_lost += 1
            text = "the broker has no session for us, so samples sent while we were away are lost"
            self._log.write("lost sessions", text)
        self._retained.begin(state_was_deleted=link.session_present and not had_subscribed)
        announced = asyncio.Event()
        await _first_of(
            link.until_lost(),
            self._outbox.run(link),
            self._listen(link, announced),
            self._mend_retained(link, announced),
            self._drain_once_stopped(),
        )

    def _log_connection(self, link: Link) -> None:
        connector = self._connector
        url = connector.broker.url
        text = f"connected to {url} as {connector.client_id}, with MQTT {link.protocol}"
        if link.protocol != "5" and self._config.broker.publish:
            text += ", on which a broker may discard an alarm without saying so"
        self._log.write("connections", text, logging.INFO)
        keepalive_seconds = connector.broker.keepalive_seconds
        warnings = list(link.limits.session_warnings(connector.session_seconds, keepalive_seconds))
        if self._config.broker.publish:
            warnings += link.limits.publishing_warnings()
        if warnings != self._warnings:
            for warning in warnings:
                log.warning("%s", warning)
        self._warnings = warnings

    async def _listen(self, link: Link, announced: asyncio.Event) -> None:
        """Subscribe and say so. Never returns."""
        filters = self._intake.router.subscriptions
        if self._ledger.state_was_lost:
            await self._retained.fetch_incidents(link)
        await subscriptions.drop_stale(link, self._ledger.store, filters)
        while True:
            granted = await subscriptions.subscribe(link, filters)
            self._listening = bool(granted)
            self.tried.set()
            refused = [topic for topic in filters if topic not in granted]
            if not refused:
                break
            text = f"the broker refuses the subscription to {', '.join(refused)}"
            hint = "" if link.limits.wildcards else ". It allows no wildcards."
            self._health.report("not_subscribed", text + hint)
            self._announce(b"offline")
            announced.set()
            await asyncio.sleep(_RETRY_SECONDS)
        if 0 in granted.values():
            self._log.write("QoS", "the broker grants only QoS 0, so samples can be lost")
        self._log.write("subscriptions", f"subscribed to {', '.join(filters)}", logging.INFO)
        self._health.clear("not_subscribed")
        if self._drops.needs_status(link) and self._config.broker.publish:
            self._drops.note_status(await self._retained.fetch_own_status(link))
        if not self._stopping.is_set():  # or it would take the place of the last "offline"
            self._announce(b"online")
        announced.set()
        await asyncio.sleep(_STEADY_SECONDS)
        self._drops.forget()
        self._health.clear("connection_unstable")
        await asyncio.Future()

    async def _mend_retained(self, link: Link, announced: asyncio.Event) -> None:
        """Make the retained incidents true. Never returns."""
        if self._config.broker.publish and link.limits.retain:
            await announced.wait()
            await self._outbox.idle.wait()  # what was in the outbox may be all that is missing
            async for corrections in self._retained.corrections(link):
                for correction in corrections:
                    self._outbox.announce(correction)
                self.commit()
        await asyncio.Future()

    async def _drain_once_stopped(self) -> None:
        """Once stopped, give the broker a moment to take what is left."""
        await self._stopping.wait()
        self._announce(b"offline")
        try:
            await asyncio.wait_for(self._outbox.idle.wait(), _DRAIN_SECONDS)
        except TimeoutError:
            log.info("%d messages wait for the next start", self._ledger.store.waiting)
            raise aiomqtt.MqttError("stopping") from None  # leaves the will to say it

    def _announce(self, status: bytes) -> None:
        self._outbox.announce(Publication(self._connector.status_topic, status, retain=True))

    def _report_loss(self, error: aiomqtt.MqttError) -> None:
        link = self._connector.link
        url = self._connector.broker.url
        if link is None or "disconnected" in self._health.problems:
            self._drops.forget()  # the broker itself is away, so no rival is to blame
            self._health.report("disconnected", f"cannot connect to {url}: {error}")
            return
        self._health.disconnects += 1
        when = " while publishing" if link.lost_over_publish else ""
        self._health.report("disconnected", f"lost the connection to {url}{when}: {error}")
        if link.given_up or link.lost_over_publish:
            return
        if text := self._drops.note(link, was_listening=self._listening):
            self._health.report("connection_unstable", text)


async def _first_of(*work: Coroutine[Any, Any, object]) -> None:
    """Run until one ends, cancel the others, and raise what it raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
