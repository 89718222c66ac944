"""The rules of a Sparkplug B host application.

- A birth names the metrics, with their aliases, types and present values. Data may carry only an
  alias. A death ends the birth; a node's death counts only for the session (`bdSeq`) that it names.
- Nodes report by exception. A good value therefore stands until the metric changes or turns bad,
  its device dies, or a message may have been missed. `holding.py` gives it again each step.
- A message that overtook another waits briefly for it. After that, there is a gap in `seq`.
- A missed birth, a gap, a lost link and a birth that is not of the present are each mended by
  asking the node for a rebirth, if the node matters to the plan.
- Historical values are judged as stored samples, and never held. A template's members are named
  `instance/member`. cusumd is not a primary host, and publishes no STATE.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from cusumd.detector.events import Rejection
from cusumd.detector.payloads.formats.decoder import Decoder, Readings
from cusumd.detector.payloads.formats.sparkplug import wire
from cusumd.detector.payloads.formats.sparkplug.nodes import Device, Node, Nodes
from cusumd.detector.payloads.formats.sparkplug.ordering import Received
from cusumd.detector.payloads.formats.sparkplug.relevance import Relevance
from cusumd.detector.payloads.naming.templates import NameMatcher
from cusumd.detector.payloads.naming.topics import TopicPattern
from cusumd.detector.payloads.readings import (
    LONGEST_LABEL,
    Command,
    Reading,
    RejectionError,
    excerpt,
)
from cusumd.detector.payloads.senders import Sender

_TOPIC_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Node Info/", "Properties/")

# These are judgements.
_REQUESTS_A_TICK = 50  # the most nodes that are asked for a birth at once
_MOST_WAITING_BYTES = 4_000_000  # the memory for messages that wait for an earlier one
_MESSAGE_BYTES = 1000  # what such a message is taken to cost, beyond its own bytes


class Host(Decoder):
    """The decoder of one Sparkplug source, which follows every node that it hears."""

    _relevance: Relevance

    def __init__(self, pattern: TopicPattern, max_bytes: int, *, rebirth: bool) -> None:
        self._max_bytes = max_bytes
        self._rebirth = rebirth
        self._nodes = Nodes()
        self._waiting: dict[Node, None] = {}  # an ordered set of the nodes with early messages
        self._waiting_bytes = 0
        # A node that the topic names can be asked at once. Others are unknown until they speak.
        levels = pattern.levels
        self._is_one_node = len(levels) == 5 and "+" not in (levels[1], levels[3])
        if self._is_one_node:
            self._nodes.heard(levels[1], levels[3]).needs_birth = True

    def set_names(self, matcher: NameMatcher) -> None:
        self._relevance = Relevance(matcher, self._nodes)
        for node in self._nodes:
            node.has_signals = self._is_one_node
            node.is_known &= bool(node.devices)
            for device in node.devices.values():
                # Only a birth gives the present value of a metric that is new to the plan.
                node.needs_birth |= self._relevance.mark(node, device)

    def decode(self, topic: str, payload: bytes, now: float) -> Readings:
        levels = topic.split("/")
        kind = levels[2] if len(levels) > 2 else ""
        if levels[1:2] == ["STATE"] or kind in ("NCMD", "DCMD"):
            return ()  # between other hosts and the nodes, or our own request coming back
        if _TOPIC_LEVELS.get(kind) != len(levels) or not all(levels) or len(topic) > LONGEST_LABEL:
            raise RejectionError("unknown_topic", "not a topic of Sparkplug B")
        message = wire.parse(payload, self._max_bytes)
        node = self._nodes.heard(levels[1], levels[3])
        device = "".join(levels[4:])
        if node.sequencer.is_early(kind, message):
            size = _MESSAGE_BYTES + message.ByteSize()
            if self._waiting_bytes + size <= _MOST_WAITING_BYTES:
                self._waiting_bytes += size
                node.sequencer.early[message.seq] = Received(kind, device, message, now, size)
                self._waiting[node] = None
                node.clock.is_waiting = True
                return ()
        received = Received(kind, device, message, now, 0)
        if node.sequencer.early:
            return self._follow_all(node, _in_turn(node, received))
        return self._follow(node, received)

    def overdue(self, now: float) -> Readings:
        for node in [node for node in self._waiting if node.sequencer.is_overdue(now)]:
            yield from self._follow_all(node, node.sequencer.take_all())

    def commands(self, now: float) -> Iterator[Command]:
        if not self._rebirth:
            return
        requests = 0
        for node in self._nodes:
            if node.wants_birth() and self._relevance.matters(node) and node.ask_now(now):
                yield Command(f"spBv1.0/{node.group}/NCMD/{node.name}", wire.rebirth_request(now))
                requests += 1
                if requests == _REQUESTS_A_TICK:
                    return

    def doubt(self) -> None:
        for node in self._nodes:
            node.doubt()

    def disconnected(self) -> None:
        for node in self._nodes:
            self._nodes.drop_births(node)
            node.needs_birth = True

    def _follow_all(self, node: Node, messages: Iterable[Received]) -> Readings:
        for received in messages:
            self._waiting_bytes -= received.size
            yield from self._follow(node, received)
        if not node.sequencer.early:
            del self._waiting[node]
            node.clock.is_waiting = False

    def _follow(self, node: Node, received: Received) -> Readings:
        """Apply a message whose turn has come."""
        kind, name, message, arrived, _ = received
        if kind == "NDEATH":
            if _session_of(message) in (None, node.session) or node.session is None:
                # With no birth to end, it may be an old will, and the node alive again since.
                node.needs_birth &= not node.devices
                self._nodes.drop_births(node)
            return ()
        if kind == "NBIRTH":
            self._nodes.drop_births(node)
            node.session = _session_of(message)
            node.needs_birth = False
            node.clock.in_doubt = True
            node.is_known = False
        if not node.sequencer.advance(message):
            node.doubt()
        sent = message.timestamp / 1000 if message.timestamp else arrived
        node.clock.observe(sent, arrived)
        if kind == "DDEATH":
            self._nodes.drop_device(node, name)
            return ()
        if kind.endswith("BIRTH"):
            born = _born(node, name, message)
            self._relevance.mark(node, born)
            self._nodes.add_device(node, name, born)
            return _readings(node, born, message, message.timestamp)
        if (device := node.devices.get(name)) is None:
            device = Device(node.labels(name), {}, {}, Sender(node.clock))
            device.sender.ended = True
            node.needs_birth = True
            if node.devices:  # its other births are fresh, so this device may be a new one
                node.is_known = False
        elif "" not in node.devices:
            node.needs_birth = True
        elif not node.needs_birth:
            node.is_known = True  # data comes after all the births
        return _readings(node, device, message, birth_stamp=0)


def _in_turn(node: Node, received: Received) -> Iterator[Received]:
    """Yield a message in its place among those that came early.

    Each must be followed before the next is asked for, because that moves the sequence on.
    """
    sequencer = node.sequencer
    message = received.message
    if received.kind == "NBIRTH":  # what was stamped since then overtook it
        yield from sequencer.take_all(before=message.timestamp or float("inf"))
    elif received.kind == "NDEATH" or message.seq != sequencer.next_seq:
        yield from sequencer.take_all()
    yield received
    yield from iter(sequencer.take_next, None)


def _session_of(message: Any) -> int | None:
    for metric in message.metrics:
        if metric.name == b"bdSeq":
            return int(metric.long_value or metric.int_value)
    return None


def _born(node: Node, name: str, message: Any) -> Device:
    device = Device(node.labels(name), {}, {}, Sender(node.clock))
    for metric in message.metrics:
        if field := wire.name_of(metric):
            if metric.HasField("alias"):
                device.names[metric.alias] = field
            for leaf_name, leaf in wire.leaves(field, metric):
                device.types[leaf_name] = leaf.datatype
    return device


def _readings(node: Node, device: Device, message: Any, birth_stamp: int) -> Readings:
    labels = device.labels
    sender = device.sender
    for metric in message.metrics:
        if metric.name:
            field = wire.name_of(metric)
        else:
            alias = metric.alias
            has_alias = alias or metric.HasField("alias")  # protobuf reads a missing one as 0
            field = device.names.get(alias, "") if has_alias else ""
            if not field:
                node.needs_birth = True
                yield _unborn(device, f"alias {alias}")
                continue
        if field == "bdSeq" or field.startswith(_HOUSEKEEPING):
            continue
        for name, leaf in wire.leaves(field, metric):
            if (datatype := device.types.get(name)) is None:
                datatype = leaf.datatype
            if not datatype and wire.is_integer(leaf):  # its sign is unknown
                node.needs_birth = True
                yield _unborn(device, f"the type of {excerpt(name)}")
                continue
            good = wire.is_good(leaf)
            is_past = leaf.is_historical
            if leaf is not metric:  # a template's marks hold for all of its members
                good = good and wire.is_good(metric)
                is_past = is_past or metric.is_historical
            # A birth gives the present value, though the metric's own time may be its last change.
            stamp = 0 if is_past else birth_stamp
            stamp = stamp or leaf.timestamp or metric.timestamp or message.timestamp
            time = stamp / 1000 if stamp else None
            flag = None if good else False
            yield Reading(name, wire.value_of(leaf, datatype), time, labels, flag, sender, is_past)


def _unborn(device: Device, what: str) -> Rejection:
    return Rejection("no_birth", f"no birth of {excerpt(device.labels['origin'])} has given {what}")
