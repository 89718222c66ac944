"""Opens the daemon's links, with the best will that the broker accepts.

A will is the message that the broker publishes for a client that vanishes. It is sent before the
broker has stated its limits, and a broker refuses the connection if the will is beyond them. On
MQTT 3.1.1 it does not say why. So after a refusal the connector tries without a will. If that
works, the will was at fault, and it tries weaker and weaker ones.

A broker that is stalled looks like one that does not know MQTT 5. So the first link that falls back
to an older MQTT is only a trial. It shows that the broker is answering, and MQTT 5 is tried again.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import aiomqtt

from cusumd.detector.clock import parse_duration
from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.client import RefusedError, open_newest
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.mqtt.link import RECEIVE_MAXIMUM, Link
from cusumd.detector.daemon.mqtt.packet_ids import PacketIds

_WILLS = ((1, True), (1, False), (0, True), (0, False))
"""The QoS and retain flag of each will to try, best first."""


class Connector:
    """The maker of links. `link` is the session's latest, and is set before that has opened."""

    def __init__(
        self, broker: Broker, client_id: str, config: Config, take: Callable[[list[Message]], bool]
    ) -> None:
        self.broker = broker
        self.client_id = client_id
        self.status_topic = f"{config.topics.output}/status/{client_id}"
        self.session_seconds = round(parse_duration(config.broker.session_expiry))
        self.link: Link | None = None
        self._config = config
        self._take = take
        self._packet_ids = PacketIds(RECEIVE_MAXIMUM)
        self._may_fall_back = False

    async def open(self) -> None:
        """Connect `link`, and set its limits. Raises `MqttError`."""
        link = await self._open_with_best_will()
        if self._is_trial(link.protocol):
            link = await self._open_after_trial(link)
        settings = self._config.broker
        link.limits = link.limits.narrowed(settings.qos, settings.retain)
        if link.protocol == "5":  # a later hiccup must not pass for a reason to fall back
            self.broker = self._with_protocol_of(link)

    async def open_second(self, first: Link) -> Link:
        """Open a link that is only for publishing. Raises `MqttError`.

        Its session lasts too. A broker that names clients by their login gives it the first one's
        session, and a clean start would throw away the samples queued there.
        """
        name = f"{self.client_id}-out"
        packet_ids = PacketIds(window=0)
        second = await open_newest(
            self._with_protocol_of(first),
            lambda protocol: self._make(protocol, name, None, self._take_qos_0, packet_ids),
        )
        second.limits = second.limits.narrowed(first.limits.qos, first.limits.retain)
        return second

    async def _open_with_best_will(self) -> Link:
        settings = self._config.broker
        best = (settings.qos, settings.retain) if settings.publish else None
        try:
            return await self._open(self.broker, best)
        except RefusedError as refusal:
            if best is None:
                raise
            return await self._open_with_weaker_will(best, refusal)

    async def _open_after_trial(self, trial: Link) -> Link:
        await trial.close()
        self._may_fall_back = True
        try:
            link = await self._open_with_best_will()
        except aiomqtt.MqttError:
            self._may_fall_back = False
            raise
        link.session_present &= trial.session_present  # the trial has begun one, if it was lost
        return link

    async def _open_with_weaker_will(self, best: tuple[int, bool], refusal: RefusedError) -> Link:
        try:
            probe = await self._open(self.broker, None, self._take_qos_0)
        except aiomqtt.MqttError:
            raise refusal from None
        await probe.close()
        broker = self._with_protocol_of(probe)
        allowed = probe.limits.narrowed(*best)
        # The best is tried again, or a broker that was just starting would get a weak one for good.
        for qos, retain in _WILLS:
            if qos > allowed.qos or (retain and not allowed.retain):
                continue
            with contextlib.suppress(RefusedError):
                link = await self._open(broker, (qos, retain))
                link.limits = link.limits.narrowed(qos, retain)
                break
        else:
            link = await self._open(broker, None)
            link.limits = link.limits._replace(will=False)
        link.session_present &= probe.session_present  # the probe has begun one, if it was lost
        return link

    async def _open(
        self,
        broker: Broker,
        flags: tuple[int, bool] | None,
        take: Callable[[list[Message]], bool] | None = None,
    ) -> Link:
        def make(protocol: str) -> Link:
            will = aiomqtt.Will(self.status_topic, b"offline", *flags) if flags else None
            taker = take or (self._take_qos_0 if self._is_trial(protocol) else self._take)
            self.link = self._make(protocol, self.client_id, will, taker, self._packet_ids)
            return self.link

        return await open_newest(broker, make)

    def _make(
        self,
        protocol: str,
        client_id: str,
        will: aiomqtt.Will | None,
        take: Callable[[list[Message]], bool],
        packet_ids: PacketIds,
    ) -> Link:
        return Link(
            self.broker,
            protocol,
            client_id=client_id,
            will=will,
            session_seconds=self.session_seconds,
            max_payload_bytes=self._config.samples.max_payload_bytes,
            take=take,
            packet_ids=packet_ids,
        )

    def _is_trial(self, protocol: str) -> bool:
        return protocol != self.broker.protocols[0] and not self._may_fall_back

    def _take_qos_0(self, messages: list[Message]) -> bool:
        """Take only what will not come again. A brief link could lose its acknowledgements."""
        if fleeting := [message for message in messages if not message.packet_id]:
            self._take(fleeting)
        return False

    def _with_protocol_of(self, link: Link) -> Broker:
        return dataclasses.replace(self.broker, protocols=(link.protocol,))
