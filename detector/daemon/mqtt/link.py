"""The daemon's connection to the broker.

By default aiomqtt and paho acknowledge on arrival, queue without bound and hide a refused publish.
"""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from cusumd.detector.daemon.mqtt import framing
from cusumd.detector.daemon.mqtt.broker import Broker
from cusumd.detector.daemon.mqtt.client import HUNG_UP, Client
from cusumd.detector.daemon.mqtt.framing import Framer, Message
from cusumd.detector.daemon.mqtt.packet_ids import PacketIds

# These sizes and times are judgements.
# Messages in flight don't count against the broker's queue, so a wide window absorbs bursts.
RECEIVE_MAXIMUM = 50_000

_BEHIND_BACKLOG_SECONDS = 60.0  # the wait for an answer, which queues behind incoming messages
_READ_BYTES = 2**17  # the most that is read from the socket at once
_LINGER_SECONDS = 0.005  # how long a small batch waits for more messages to share its commit
_VERDICT_SECONDS = 2.0  # for this long after a publish at QoS 0, a hang-up is put down to it

_NOT_OUR_DOING = ("session taken over", "server shutting down")


@dataclass
class Receipt:
    """What became of a published message. With neither field set, nobody knows."""

    taken: bool = False
    refusal: str | None = None


class Link(Client):
    """One connection of a lasting session.

    `take` is called with each batch of messages, and they are acknowledged if it returns True.
    Nothing more is read meanwhile, which is what bounds the memory.
    """

    def __init__(
        self,
        broker: Broker,
        protocol: str,
        *,
        client_id: str,
        will: aiomqtt.Will | None,
        session_seconds: int,
        max_payload_bytes: int,
        take: Callable[[list[Message]], bool],
        packet_ids: PacketIds,
    ) -> None:
        session: dict[str, Any] = {"clean_session": False}
        if protocol == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = session_seconds
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            session = {"clean_start": False, "properties": properties}
        super().__init__(
            broker,
            protocol,
            identifier=client_id,
            will=will,
            timeout=_BEHIND_BACKLOG_SECONDS,
            **session,
        )
        self.given_up = False
        self.lost_over_publish = False
        """Whether the connection ended in a way that a publish may have caused."""
        self._take = take
        self._packet_ids = packet_ids
        packet_ids.restart()
        self._framer = Framer(mqtt5=protocol == "5", max_payload_bytes=max_payload_bytes)
        self._batch: list[Message] = []
        self._largest_batch = 0
        self._linger: asyncio.TimerHandle | None = None
        self._unsettled: list[Receipt] = []
        self._unanswered: dict[int, Receipt] = {}
        self._pinged = self._has_answered_ping = False
        self._answered = asyncio.Event()
        self._verdict_due = -math.inf
        self._for_paho = bytearray()
        # `_read` takes over the socket, and paho reads only the packets that are left for it.
        self._read_socket = self._client._sock_recv
        self._paho_read = self._client.loop_read
        self._client._sock_recv = self._feed_paho  # type: ignore[method-assign]
        self._client.loop_read = self._read  # type: ignore[method-assign]

    async def subscribe_to(self, topic: str, qos: int = 1) -> int | None:
        """Subscribe to a topic filter. Returns the QoS granted, or None if it is refused."""
        if not self.limits.wildcards and {"#", "+"} & set(topic):
            return None
        options = SubscribeOptions(qos, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        request: Any = [(topic, options if self.protocol == "5" else qos)]
        for answer in await self.subscribe(request):
            code = answer if isinstance(answer, int) else answer.value
            if code in (0, 1, 2):  # any other code is a refusal
                return code
        return None

    def send(self, topic: str, payload: bytes, *, qos: int, retain: bool) -> Receipt:
        """Publish, within the broker's limits. `settle` fills in the receipt."""
        limits = self.limits
        receipt = Receipt()
        if not qos:
            self._verdict_due = time.monotonic() + _VERDICT_SECONDS
        qos = min(qos, limits.qos)
        retain = retain and limits.retain
        size = framing.publish_size(topic, payload, qos)
        if limits.packet_bytes and size > limits.packet_bytes:
            return Receipt(refusal=f"{size} bytes, and its maximum is {limits.packet_bytes}")
        try:
            packet_id = self._client.publish(topic, payload, qos, retain).mid
        except ValueError as error:  # such as a topic that is too long
            return Receipt(refusal=str(error))
        if qos:
            self._unanswered[packet_id] = receipt
        self._unsettled.append(receipt)
        return receipt

    async def settle(self) -> None:
        """Wait until the broker has taken or refused all that was sent, or the link is lost.

        Only MQTT 5 can say that a message was taken. QoS 0 has no answer, and on 3.1.1 a broker
        may acknowledge a message and then hang up to refuse it. The answer to a ping that follows
        shows that it has not.
        """
        timer = self._loop.call_later(self.timeout, self.drop, "a publish is unanswered")
        try:
            await self._until(lambda: not self._unanswered)
            if self.is_open and not all(receipt.taken for receipt in self._unsettled):
                await self._until(lambda: not self._pinged)  # an earlier ping would show nothing
                self.ping()
                await self._until(lambda: not self._pinged)
        finally:
            timer.cancel()
        if self.is_open:
            for receipt in self._unsettled:
                receipt.taken = receipt.refusal is None
        self._unsettled.clear()

    def ping(self) -> None:
        """Ask the broker for a sign of life, unless it has yet to answer the last such request."""
        if self.is_open and not self._pinged:
            self._pinged = True
            self._write(framing.PINGREQ)

    def take_proof(self) -> bool:
        """Say whether a ping has been answered since the last call."""
        has_answered = self._has_answered_ping
        self._has_answered_ping = False
        return has_answered

    def give_up(self, cause: str) -> None:
        """Drop the connection by our own choice."""
        self.given_up = True
        self.drop(cause)

    def drop(self, cause: str) -> None:
        super().drop(cause)
        self._hand_over()  # what came at QoS 0 will not come again

    def _end(self, cause: str) -> None:
        if self.cause is None and not self.given_up and cause not in _NOT_OUR_DOING:
            in_doubt = not all(receipt.taken for receipt in self._unsettled)
            self.lost_over_publish = in_doubt or time.monotonic() < self._verdict_due
        super()._end(cause)
        self._answered.set()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self.is_open and not condition():
            self._answered.clear()
            await self._answered.wait()

    def _read(self, max_packets: int = 1) -> MQTTErrorCode:
        try:
            piece = self._read_socket(_READ_BYTES)
        except BlockingIOError:
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        except OSError as error:
            self.drop(error.strerror or str(error))
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        if not piece:
            self.drop(HUNG_UP)
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        messages, others = self._framer.feed(piece, time.time())
        unbroken = self._packet_ids.count_before_skip(messages, len(piece), time.monotonic())
        self._batch += messages[:unbroken]
        self._for_paho += b"".join(map(self._note_answer, others))
        if not others and self.is_open:  # any bytes show life, though a response is far behind
            self._for_paho += framing.PINGRESP
        status = MQTTErrorCode.MQTT_ERR_SUCCESS
        while self._for_paho and not status:
            status = self._paho_read()
        if unbroken < len(messages):  # what follows would make the skipped samples look old
            self._hand_over()
            self.give_up("it skipped some messages, as it does when its queue overflows")
        elif messages:
            self._hand_over_soon()
        return status

    def _note_answer(self, packet: bytes) -> bytes:
        """Heed a PUBACK or a PINGRESP. Returns the packet in a form that paho accepts."""
        if packet == framing.PINGRESP:
            self._has_answered_ping |= self._pinged
            self._pinged = False
        elif packet[0] == paho.PUBACK:
            packet_id, refusal = framing.read_puback(packet)
            if receipt := self._unanswered.pop(packet_id, None):
                receipt.refusal = refusal
                receipt.taken = self.protocol == "5" and not refusal  # see `settle` for 3.1.1
            packet = framing.puback(packet_id)  # paho fails on some of mosquitto's reasons
        self._answered.set()
        return packet

    def _feed_paho(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        piece = bytes(self._for_paho[:bufsize])
        del self._for_paho[:bufsize]
        return piece

    def _hand_over_soon(self) -> None:
        """Wait a moment for more to share the commit, unless the broker's window may be full."""
        if len(self._batch) >= self._largest_batch:
            self._largest_batch = len(self._batch)
            self._hand_over()
        elif self._linger is None:
            self._linger = self._loop.call_later(_LINGER_SECONDS, self._hand_over)

    def _hand_over(self) -> None:
        """Pass the batch to `take`, and acknowledge it if it is taken."""
        if self._linger:
            self._linger.cancel()
            self._linger = None
        batch = self._batch
        self._batch = []
        if not batch:
            return
        is_taken = self._take(batch)
        if is_taken and self.cause is None and (packets := framing.acknowledgements(batch)):
            self._write(packets)

    def _write(self, packets: bytes) -> None:
        self._client._packet_queue(paho.PUBACK, packets, 0, 1)  # paho sends the bytes as they are
        self._client.loop_write()
