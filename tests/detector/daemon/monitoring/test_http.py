"""The address of the endpoints. test_service.py has their answers."""

from cusumd.detector.daemon.config import Config
from cusumd.detector.daemon.monitoring.http import parse_address


def test_metrics_bind_to_loopback_unless_a_host_is_named():
    addresses = [Config().metrics, "9", ":9", "[::]:9"]
    expected = [("127.0.0.1", 12878), ("127.0.0.1", 9), ("127.0.0.1", 9), ("::", 9)]
    assert [parse_address(address) for address in addresses] == expected
