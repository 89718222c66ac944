import pytest

from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.mqtt.packet_ids import PacketIds

BURST = 1_000_000


def messages(ids, **fields):
    return [Message("a", b"", 0.0, packet_id, **fields) for packet_id in ids]


@pytest.mark.parametrize(
    ("ids", "size", "unbroken"),
    [
        ([*range(1, 900), 0, 905, 906], BURST, 900),
        ([*range(1, 900), 0, 905, 906], 60_000, 902),  # too little to fill a socket
        ([*range(64_000, 65_536), 1, 2], BURST, 1538),  # the ids wrap round
        ([*range(1, 900), 1, 2], BURST, 901),  # a broker that reuses ids
        ([*range(1, 2000, 2)], BURST, 1000),  # one that never counts in order
    ],
)
def test_only_a_jump_after_a_burst_of_ids_in_order_is_taken_for_a_skip(ids, size, unbroken):
    assert PacketIds(window=50_000).count_before_skip(messages(ids), size, 0.0) == unbroken


@pytest.mark.parametrize(("seconds_apart", "unbroken"), [(0, 0), (1, 1)])
def test_what_counts_is_the_pace_before_the_jump_however_late_it_shows(seconds_apart, unbroken):
    packet_ids = PacketIds(window=50_000)
    for packet_id in range(1, 900):
        packet_ids.count_before_skip(messages([packet_id]), 1000, packet_id * seconds_apart)
    assert packet_ids.count_before_skip(messages([905]), 1000, 86_400) == unbroken


@pytest.mark.parametrize(("sent_again", "unbroken"), [([900], 999), ([], 1000)])
def test_a_broker_that_had_skipped_nothing_is_believed_next_time(sent_again, unbroken):
    packet_ids = PacketIds(window=50_000)
    assert packet_ids.count_before_skip(messages([*range(1, 900), 905]), BURST, 0.0) == 899
    packet_ids.restart()
    packet_ids.count_before_skip(messages([*sent_again, 905], redelivered=True), 100, 1.0)
    later = messages([*range(906, 1905), 2000])
    assert packet_ids.count_before_skip(later, BURST, 2.0) == unbroken
