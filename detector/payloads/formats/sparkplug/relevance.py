"""Which nodes may carry a signal of the plan. A rebirth disturbs a node, so no other is asked."""

from cusumd.detector.payloads.formats.sparkplug.nodes import Device, Node, Nodes
from cusumd.detector.payloads.naming.templates import ANY_TEXT, NameMatcher


class Relevance:
    """A node matters if its births had a name of the plan, or unseen births could have one.

    Births that were not seen can only have the names that no living device has.
    """

    def __init__(self, matcher: NameMatcher, nodes: Nodes) -> None:
        self._matcher = self._unclaimed = matcher
        self._nodes = nodes
        self._changes = -1
        self._token = object()  # replaced whenever the nodes' kept answers go out of date

    def mark(self, node: Node, device: Device) -> bool:
        """Note which of a birth's names the plan uses. Returns whether it uses any new one."""
        before = device.used
        device.used = self._matcher.used_among(device.labels, device.types)
        node.has_signals |= bool(device.used)
        return not device.used <= before

    def matters(self, node: Node) -> bool:
        if node.has_signals or node.is_known:
            return node.has_signals
        if self._changes != self._nodes.changes:
            self._changes = self._nodes.changes
            claimed = (device.used for other in self._nodes for device in other.devices.values())
            self._unclaimed = self._matcher.without(frozenset().union(*claimed))
            self._token = object()
        # The answer is kept, because it is asked for at every tick.
        if node.could_have_signals is None or node.could_have_signals[0] is not self._token:
            could = any(self._unclaimed.could_name(node.labels(name)) for name in ("", ANY_TEXT))
            node.could_have_signals = self._token, could
        return node.could_have_signals[1]
