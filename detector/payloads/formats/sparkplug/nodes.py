"""What births have said about each edge node, within a fixed amount of memory."""

import sys
from collections import OrderedDict
from collections.abc import Iterator

import msgspec

from cusumd.detector.payloads.formats.sparkplug.ordering import Sequencer
from cusumd.detector.payloads.readings import Labels
from cusumd.detector.payloads.senders import Sender, SenderClock

MEMORY_BYTES = 64_000_000
"""Enough for about 150,000 metrics. Past it, the nodes unheard for longest are forgotten."""

# What each thing is taken to cost in memory, beyond its texts. Like the limit, they are judgements.
_NODE_BYTES = 2000
_DEVICE_BYTES = 1500
_METRIC_BYTES = 300

# The wait between two requests for a node's birth doubles within these bounds, also judgements.
_FIRST_WAIT_SECONDS = 5.0
_LONGEST_WAIT_SECONDS = 300.0


class Device(msgspec.Struct):
    """One birth, a device's or the node's own: its metrics' names by alias, and their datatypes.

    `used` holds the names that the plan has among them.
    """

    labels: Labels
    names: dict[int, str]
    types: dict[str, int]
    sender: Sender
    used: frozenset[str] = frozenset()

    def size(self) -> int:
        texts = (*self.labels.values(), *self.names.values(), *self.types)
        entries = max(len(self.names), len(self.types))
        return _DEVICE_BYTES + entries * _METRIC_BYTES + sum(map(sys.getsizeof, texts))


class Node:
    """One edge node. Its own metrics are the device named ""."""

    def __init__(self, group: str, name: str) -> None:
        self.group = group
        self.name = name
        self.devices: dict[str, Device] = {}
        self.size = 0
        self.session: int | None = None
        self.sequencer = Sequencer()
        self.clock = SenderClock()
        self.needs_birth = False
        self.has_signals = False
        """Whether the source's topic names it, or one of its births had a name of the plan."""
        self.is_known = False
        """Whether all of its births have been seen at some time."""
        self.could_have_signals: tuple[object, bool] | None = None
        """The answer that `Relevance` keeps, with the token under which it holds."""
        self._asked = -_LONGEST_WAIT_SECONDS
        self._wait = 0.0

    def labels(self, device: str) -> Labels:
        origin = "/".join(filter(None, (self.group, self.name, device)))
        device = device or self.name
        return {"origin": origin, "group": self.group, "node": self.name, "device": device}

    def doubt(self) -> None:
        """Note that a change may have been missed, so no value stands until it is reported."""
        self.needs_birth = True
        for device in self.devices.values():
            device.sender.ended = True
            device.sender = Sender(self.clock)

    def wants_birth(self) -> bool:
        """Say whether a birth was missed, or the last may be an old one that the broker kept."""
        return self.needs_birth or (self.clock.in_doubt and bool(self.devices))

    def ask_now(self, now: float) -> bool:
        """Say whether to ask for a birth. The wait doubles while requests keep being needed."""
        since = abs(now - self._asked)
        if since < self._wait:
            return False
        has_been_quiet = since > 2 * self._wait
        wait = 0.0 if has_been_quiet else 2 * self._wait
        self._asked = now
        self._wait = min(max(wait, _FIRST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS)
        return True


class Nodes:
    """Every node heard of. Devices are changed only through here, so that the sizes add up."""

    def __init__(self) -> None:
        self._nodes: OrderedDict[tuple[str, str], Node] = OrderedDict()
        self._size = 0
        self.changes = 0
        """A count of the births and deaths of devices that the plan uses."""

    def __iter__(self) -> Iterator[Node]:
        return iter(self._nodes.values())

    def heard(self, group: str, name: str) -> Node:
        if (node := self._nodes.get((group, name))) is None:
            node = self._nodes[group, name] = Node(group, name)
            self._grow(node, _NODE_BYTES + sys.getsizeof(group) + sys.getsizeof(name))
        self._nodes.move_to_end((group, name))
        return node

    def add_device(self, node: Node, name: str, device: Device) -> None:
        self.drop_device(node, name)
        size = device.size()
        if node.size + size <= MEMORY_BYTES:
            node.devices[name] = device
            if device.used:
                self.changes += 1
            self._grow(node, size)
        else:
            device.sender.ended = True

    def drop_device(self, node: Node, name: str) -> None:
        if device := node.devices.pop(name, None):
            device.sender.ended = True
            if device.used:
                self.changes += 1
            self._grow(node, -device.size())

    def drop_births(self, node: Node) -> None:
        for name in list(node.devices):
            self.drop_device(node, name)
        node.session = node.sequencer.next_seq = None

    def _grow(self, node: Node, size: int) -> None:
        if self._nodes.get((node.group, node.name)) is not node:
            return  # it was forgotten while its messages waited for their turn
        node.size += size
        self._size += size
        while self._size > MEMORY_BYTES:
            _, forgotten = self._nodes.popitem(last=False)
            forgotten.doubt()
            if forgotten.has_signals:
                self.changes += 1
            self._size -= forgotten.size
