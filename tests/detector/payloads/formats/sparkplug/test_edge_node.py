"""Sparkplug B as npm's sparkplug-client speaks it, through mosquitto."""

import pytest

from tests.support.broker import Peer
from tests.support.decoding import NOW, brief, router_for
from tests.support.edge_node import REBIRTH, EdgeNode
from tests.support.processes import wait_for

MS = int(NOW * 1000)
VALUES = {
    "Int8": -128,
    "Int16": -5,
    "Int32": -(2**31),
    "Int64": -(2**40),
    "UInt8": 255,
    "UInt16": 65535,
    "UInt32": 2**32 - 1,
    "UInt64": 2**63,
    "Float": -0.375,
    "Double": 0.1,
    "Boolean": True,
}
BIRTH = [
    {"name": kind, "alias": alias, "type": kind, "value": 0} for alias, kind in enumerate(VALUES)
]


class Listener:
    """Makes the edge node publish, and gives what the router made of it."""

    def __init__(self, node, peer):
        self.node, self.peer = node, peer
        signals = [*VALUES, "pump/motor/speed"]
        self.router = router_for(signals, format="sparkplug", name="{field}")

    def hear(self, method, metrics, *options):
        device = ["north"] if "Device" in method else []
        self.node.call(method, *device, {"timestamp": MS, "metrics": metrics}, *options)
        return self.next()

    def next(self):
        wait_for(lambda: self.peer.messages, "a message")
        message = self.peer.messages.pop(0)
        return brief(self.router.decode(message.topic, message.payload, NOW))

    def born(self):
        assert self.hear("publishNodeBirth", []) == []
        assert self.hear("publishDeviceBirth", BIRTH) == [(kind, NOW, 0) for kind in VALUES]


@pytest.fixture
def listener(mosquitto):
    with Peer(mosquitto.port, "spBv1.0/#") as peer, EdgeNode(mosquitto.url) as node:
        yield Listener(node, peer)


def test_every_type_by_alias_plain_and_compressed(listener):
    listener.born()
    metrics = [
        {"alias": alias, "type": kind, "value": value, "timestamp": MS + 500}
        for alias, (kind, value) in enumerate(VALUES.items())
    ]
    for options in ({}, {"compress": True}, {"compress": True, "algorithm": "GZIP"}):
        results = listener.hear("publishDeviceData", metrics, options)
        assert results == [(kind, NOW + 0.5, value) for kind, value in VALUES.items()]


def test_null_quality_and_history(listener):
    def metric(value, quality, **more):
        properties = {"Quality": {"type": "Int32", "value": quality}}
        return {"alias": 9, "type": "Double", "value": value, "properties": properties} | more

    listener.born()
    past = metric(3, 192, isHistorical=True, timestamp=MS - 1000)
    results = listener.hear(
        "publishDeviceData", [metric(None, 192), metric(1, 500), metric(2, 192), past]
    )
    assert results == ["null", "bad_quality", ("Double", NOW - 1, 3), ("Double", NOW, 2)]
    assert ("Double", NOW + 60, 2) in brief(listener.router.tick(NOW + 75))


def test_templates(listener):
    def template(name, member, is_definition=False):
        value = {"isDefinition": is_definition, "metrics": [member]}
        return {"name": name, "type": "Template", "value": value}

    motor = template("motor", {"name": "speed", "type": "Int16", "value": -7})
    metrics = [template("Pump", motor, is_definition=True), template("pump", motor)]
    assert listener.hear("publishNodeBirth", metrics) == [("pump/motor/speed", NOW, -7)]


def test_the_node_understands_a_rebirth_request(listener):
    data = [{"alias": 1, "type": "Int16", "value": 1}]
    assert listener.hear("publishDeviceData", data) == ["no_birth"]
    (request,) = listener.router.tick(NOW)
    listener.peer.publish(request.topic, request.payload, qos=0)
    wait_for(lambda: REBIRTH in listener.node.events, "the request")
    assert listener.next() == []


def test_values_stand_through_a_wrap_of_seq_until_the_will(listener):
    listener.born()
    for _ in range(260):
        listener.node.call("publishNodeData", {"timestamp": MS, "metrics": []})
    assert [listener.next() for _ in range(260)] == [[]] * 260
    assert brief(listener.router.tick(NOW + 75)) == [(kind, NOW + 60, 0) for kind in VALUES]
    listener.node.process.kill()
    assert listener.next() == []
    assert listener.router.tick(NOW + 135) == []
