"""The host's rules, on a clock that the test moves. test_edge_node.py checks the wire format."""

import itertools
import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd.detector.payloads import Command
from cusumd.detector.payloads.formats.sparkplug import nodes
from cusumd.detector.payloads.formats.sparkplug.wire import Payload
from tests.support.decoding import NOW, brief, decoded, router_for

INT16, DOUBLE = 2, 10
FLOW = {"name": b"flow", "alias": 1, "datatype": DOUBLE, "double_value": 1.0}
LEVEL = {"name": b"level", "alias": 2, "datatype": INT16, "is_null": True}
BAD_QUALITY = {"keys": [b"Quality"], "values": [{"int_value": 0}]}


def session(number):
    return {"name": b"bdSeq", "datatype": 8, "long_value": number}


class Link:
    """One node and the router. Times are seconds after NOW, and the step is a minute."""

    def __init__(self, lead=0, **source):
        source = {"signals": ["flow", "level"], "name": "{field}"} | source
        self.router = router_for(format="sparkplug", **source)
        self.now, self.lead, self.seq, self.requests = 0, lead, 0, []

    def send(self, kind, *metrics, node="n", **fields):
        self.seq = 0 if kind == "NBIRTH" else (self.seq + 1) % 256
        fields = {"timestamp": int((NOW + self.now + self.lead) * 1000), "seq": self.seq} | fields
        topic = f"spBv1.0/g/{kind}/{node}" + ("/d" if kind[0] == "D" else "")
        payload = Payload(metrics=metrics, **fields).SerializeToString()
        return relative(decoded(self.router, topic, payload, NOW + self.now))

    def born(self):
        self.send("NBIRTH", session(3))
        self.send("DBIRTH", FLOW, LEVEL)
        return self

    def wait(self, seconds):
        """The samples that are held over some seconds."""
        held = []
        for _ in range(seconds):
            self.now += 1
            for item in brief(self.router.tick(NOW + self.now)):
                if isinstance(item, Command):
                    self.requests.append((self.now, item.topic))
                else:
                    held.append(item)
        return relative(held)


def relative(results):
    return [r if isinstance(r, str) else (r[0], r[1] - NOW, r[2]) for r in results]


@pytest.fixture
def link():
    return Link().born()


def test_a_birth_gives_present_values_at_its_own_time():
    changed_long_ago = FLOW | {"timestamp": 1000}
    control = {"name": b"Node Control/Rebirth", "boolean_value": False}
    assert Link().send("NBIRTH", session(0), control, changed_long_ago) == [("flow", 0, 1)]


@pytest.mark.parametrize("sent", [4294967291, 65531])
def test_an_integers_sign_comes_from_the_births_type(link, sent):
    assert link.send("DDATA", {"alias": 2, "int_value": sent}) == [("level", 0, -5)]


def test_silence_means_unchanged_once_a_step(link):
    assert link.wait(200) == [("flow", 60, 1), ("flow", 120, 1), ("flow", 180, 1)]
    assert link.send("DDATA", {"alias": 1, "double_value": 2}) == [("flow", 200, 2)]
    assert link.wait(75) == [("flow", 260, 2)]
    assert link.requests == []


def test_a_node_that_reports_every_step_a_little_late_is_not_doubled(link):
    for seconds in (65, 55, 68, 60):
        assert link.wait(seconds) == []
        link.send("DDATA", {"alias": 1, "double_value": 1})


@pytest.mark.parametrize("lead", [-30, 45])
def test_held_values_keep_to_the_nodes_clock(lead):
    assert Link(lead).born().wait(75) == [("flow", 60 + lead, 1)]


@pytest.mark.parametrize("lead", [-3600, 3600])
def test_a_clock_far_from_ours_is_believed_when_a_rebirth_confirms_it(lead):
    link = Link(lead).born()
    assert link.wait(5) == []
    assert link.born().wait(75) == [("flow", 65 + lead, 1)]
    assert [time for time, _ in link.requests] == [1]


def test_an_old_birth_that_the_broker_kept_holds_nothing_and_is_asked_for_again():
    link = Link(-7200).born()
    for _ in range(5):  # the rest of the queue, which comes all at once
        link.lead += 30
        link.send("DDATA", {"alias": 1, "double_value": 2})
    assert link.wait(200) == []
    assert link.requests[0] == (1, "spBv1.0/g/NCMD/n")
    link.lead = 0
    assert link.born().wait(75) == [("flow", 260, 1)]


def test_a_queue_that_reaches_the_present_unbroken_needs_no_rebirth():
    link = Link(-7200).born()
    link.lead = 0
    assert link.send("DDATA", {"alias": 2, "int_value": 4}) == [("level", 0, 4)]
    assert link.wait(75) == [("flow", 0, 1), ("flow", 60, 1), ("level", 60, 4)]
    assert link.requests == []


def test_a_report_captured_before_a_held_sample_is_passed_on_and_then_stands(link):
    assert link.wait(75) == [("flow", 60, 1)]
    spike = {"alias": 1, "double_value": 9, "timestamp": int(NOW + 58) * 1000}
    assert link.send("DDATA", spike) == [("flow", 58, 9)]
    assert link.wait(65) == [("flow", 118, 9)]


def test_hold_for_limits_a_sparkplug_source_too():
    assert Link(hold_for="2m").born().wait(300) == [("flow", 60, 1), ("flow", 120, 1)]


def test_one_stray_timestamp_does_not_move_held_values(link):
    link.send("DDATA", {"alias": 1, "double_value": 2}, timestamp=4 * 10**12)
    assert link.wait(75) == [("flow", 60, 2)]


def test_a_jump_of_our_clock_holds_nothing_and_asks_again(link):
    link.wait(1)
    link.now += 10**6
    assert link.wait(75) == []
    assert link.requests


@pytest.mark.parametrize(
    ("metric", "reason"),
    [
        ({"is_null": True}, "null"),
        ({"double_value": 2, "properties": BAD_QUALITY}, "bad_quality"),
        ({"double_value": float("nan")}, "not_finite"),
        ({"double_value": 1e200}, "overflow"),
        ({"string_value": b"\xff"}, "not_a_number"),
    ],
)
def test_a_bad_value_is_counted_once_and_ends_the_hold(link, metric, reason):
    assert link.send("DDATA", {"alias": 1} | metric) == [reason]
    assert link.wait(200) == []


def test_a_historical_value_is_a_sample_but_not_the_present(link):
    past = {"alias": 1, "double_value": 9, "is_historical": True, "timestamp": int(NOW - 5) * 1000}
    assert link.send("DDATA", past) == [("flow", -5, 9)]
    assert link.wait(75) == [("flow", 60, 1)]


@pytest.mark.parametrize("ending", [("DDEATH",), ("NDEATH", session(3)), ("NBIRTH", session(4))])
def test_a_death_ends_the_hold_and_the_aliases(link, ending):
    link.send(*ending)
    assert link.wait(200) == []
    assert link.requests == []
    assert link.send("DDATA", {"alias": 1, "double_value": 2}) == ["no_birth"]


def test_the_death_of_an_earlier_session_is_ignored(link):
    link.send("NDEATH", session(2))
    assert link.wait(75) == [("flow", 60, 1)]


def test_seq_wraps_after_255(link):
    for _ in range(600):
        link.send("DDATA")
    assert link.wait(75) == [("flow", 60, 1)]
    assert link.requests == []


def test_a_gap_in_seq_ends_the_hold_and_asks_for_a_rebirth(link):
    link.seq += 1
    assert link.send("DDATA", {"alias": 2, "int_value": 4}) == []
    assert link.wait(75) == [("level", 0, 4), ("level", 60, 4)]
    assert link.requests[0] == (2, "spBv1.0/g/NCMD/n")


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_messages_that_swap_places_are_put_back_in_order(link, order):
    for _ in range(253):  # so that they straddle the wrap of seq
        link.send("DDATA")
    results = []
    for turn in order:
        report = {"alias": 1, "double_value": turn, "timestamp": int(NOW + turn) * 1000}
        results += link.send("DDATA", report, seq=(255 + turn) % 256)
    assert results == [("flow", 0, 0), ("flow", 1, 1), ("flow", 2, 2)]
    assert (link.wait(75), link.requests) == ([("flow", 62, 2)], [])


def test_data_may_overtake_its_devices_birth():
    link = Link()
    link.send("NBIRTH", session(3))
    assert link.send("DDATA", {"alias": 1, "double_value": 2}, seq=2) == []
    assert link.send("DBIRTH", FLOW, seq=1) == [("flow", 0, 1), ("flow", 0, 2)]
    assert (link.wait(75), link.requests) == ([("flow", 60, 2)], [])


def test_a_devices_birth_may_overtake_its_nodes():
    link = Link()
    for _ in range(2):  # at first, and in a later session
        assert link.send("DBIRTH", FLOW, seq=1) == []
        assert link.send("NBIRTH", session(3)) == [("flow", link.now, 1)]
        assert (len(link.wait(75)), link.requests) == (1, [])


def test_a_message_that_waits_is_read_before_a_death(link):
    link.send("DDATA", {"alias": 1, "double_value": 2}, seq=3)
    assert link.send("NDEATH", session(3)) == [("flow", 0, 2)]
    assert link.wait(200) == []


def asked(link, *nodes):
    """The nodes that are asked for a birth after each has sent data without one."""
    for node in nodes:
        link.send("DDATA", {"alias": 1, "double_value": 2}, node=node)
    link.requests.clear()
    link.wait(10)
    return {topic.rpartition("/")[2] for _, topic in link.requests}


@pytest.mark.parametrize(
    "source",
    [
        {"name": "{origin}/{field}", "signals": ["g/n/d/flow"]},
        {"name": "{field} at {node}.", "signals": ["flow at n."]},
        {"name": "{origin}/{field}", "signals": ["x"], "rename": {"g/n/d/flow": "x"}},
    ],
)
def test_only_a_node_that_the_plans_names_point_to_is_asked(source):
    assert asked(Link(**source), "n", "n2", "other") == {"n"}


def test_where_names_say_nothing_of_nodes_a_stranger_is_asked_until_its_birth_is_known():
    link = Link()
    assert asked(link, "other") == {"other"}
    link.send("NBIRTH", session(1), node="other")
    link.send("DBIRTH", FLOW | {"name": b"lamp"}, node="other")
    link.send("DDATA", {"alias": 1, "double_value": 2}, node="other")
    link.born().router.disconnected()
    assert asked(link, "other") == {"n"}


def test_no_stranger_is_asked_while_other_nodes_give_every_signal(link):
    assert asked(link, "other") == set()


def test_requests_slow_down_and_stop_at_a_birth():
    link = Link()
    for _ in range(80):
        assert link.send("DDATA", {"alias": 1, "double_value": 2}) == ["no_birth"]
        link.wait(1)
    link.born().wait(600)
    assert [time for time, _ in link.requests] == [1, 6, 16, 36, 76]


def test_before_a_birth_a_named_metric_is_read_unless_its_sign_is_unknown():
    assert Link().send("DDATA", FLOW, {"name": b"level", "int_value": 5}) == [
        ("flow", 0, 1),
        "no_birth",
    ]


def test_a_lost_link_forgets_births_and_asks_again_despite_an_old_will(link):
    link.router.disconnected()
    link.send("NDEATH", session(3))
    assert link.wait(75) == []
    assert link.requests[0] == (1, "spBv1.0/g/NCMD/n")


def test_a_node_named_in_the_topic_is_asked_at_the_start():
    link = Link(topic="spBv1.0/g/+/n/#")
    link.wait(1)
    assert link.requests == [(1, "spBv1.0/g/NCMD/n")]


def test_holding_and_asking_can_be_turned_off():
    link = Link(hold=False, rebirth=False).born()
    link.send("DDATA", {"alias": 99, "int_value": 1})
    assert (link.wait(200), link.requests) == ([], [])


def test_a_reload_keeps_births(link):
    link.router.set_signals(["level"], 30)
    assert link.wait(75) == []
    link.router.set_signals(["flow"], 30)
    assert link.send("DDATA", {"alias": 1, "double_value": 2}) == [("flow", 75, 2)]
    assert link.wait(45) == [("flow", 105, 2)]
    assert link.requests[0] == (76, "spBv1.0/g/NCMD/n")  # for values that are new to the plan


def test_commands_and_host_states_are_not_rejections(link):
    for topic in ("spBv1.0/STATE/scada", "spBv1.0/g/NCMD/n", "spBv1.0/g/DCMD/n/d"):
        assert decoded(link.router, topic, "{}") == []
    for topic in ("spBv1.0", "spBv1.0/g/DDATA/n", "spBv1.0/g/NDATA/n/d", "spBv1.0/g/OTHER/n"):
        assert decoded(link.router, topic, "{}") == ["unknown_topic"]


def test_a_compressed_body_cannot_pass_the_size_limit(link):
    packed = zlib.compress(bytes(5_000_000))
    assert link.send("DDATA", uuid=b"SPBV1.0_COMPRESSED", body=packed) == ["too_large"]
    assert link.send("DDATA", uuid=b"SPBV1.0_COMPRESSED", body=packed[:50]) == ["malformed"]


def test_a_flood_of_births_takes_bounded_memory_and_requests(link, monkeypatch):
    monkeypatch.setattr(nodes, "MEMORY_BYTES", 500_000)
    metrics = [FLOW | {"name": b"%d" % alias * 50, "alias": alias} for alias in range(10)]
    tracemalloc.start()
    try:
        for number in range(600):
            link.send("DBIRTH", *metrics[: number % 11], node=f"stranger{number}")
        assert tracemalloc.get_traced_memory()[0] < 500_000
    finally:
        tracemalloc.stop()
    link.router.disconnected()
    link.wait(1)
    assert len(link.requests) == 50
    assert link.born().send("DDATA", {"alias": 1, "double_value": 2}) == [("flow", 1, 2)]


METRICS = st.fixed_dictionaries(
    {},
    optional={
        "name": st.sampled_from([b"flow", b"bdSeq", b"\xff", b""]),
        "alias": st.integers(0, 2),
        "timestamp": st.integers(0, 2**64 - 1),
        "datatype": st.integers(0, 20),
        "is_historical": st.booleans(),
        "long_value": st.integers(0, 2**64 - 1),
        "template_value": st.just({"metrics": [FLOW]}),
    },
)
KINDS = st.sampled_from(["NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH"])


@given(st.lists(st.tuples(KINDS, st.lists(METRICS, max_size=3), st.integers(1, 2**64 - 1))))
def test_after_any_messages_a_birth_puts_things_right(messages):
    link = Link()
    for kind, metrics, stamp in messages:
        link.send(kind, *metrics, timestamp=stamp)
        link.wait(20)
    start = link.now
    assert link.born().wait(75) == [("flow", start + 60, 1)]
