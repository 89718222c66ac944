"""A wrong clock, with no broker. The machine's clocks are the test's to move."""

import json
import random
import time
from contextlib import ExitStack

import msgspec
import pytest

from cusumd.detector.daemon import timekeeper
from cusumd.detector.daemon.config import Config, SamplesConfig
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.plan.file import Plan
from tests.support.samples import HOUR, as_messages, flat_plan, observed_plan

NOON = 1_767_268_800.0  # 1 January 2026
DAY = 24 * HOUR


class Machine:
    """A daemon's intake, on a machine whose clock is `error` seconds ahead of the true `now`."""

    def __init__(self, folder, stack):
        self.now, self.error = NOON, 0.0
        self.folder, self._stack = StateFolder(folder), stack

    def boot(self, plan, **settings):
        """Start again as after a crash, with only what was committed."""
        self._stack.close()
        self.folder.path.mkdir(exist_ok=True)
        ledger = self._stack.enter_context(open_ledger(self.folder, msgspec.convert(plan, Plan)))
        self.intake = Intake(ledger, Config(samples=SamplesConfig(**settings)))
        self._stack.callback(self.intake.timekeeper.postponed.close)

    def receive(self, *samples):
        self.intake.take([Message(*message, time.time()) for message in as_messages(samples)])
        self.intake.commit()

    def idle(self, seconds):
        self.intake.tick(0)
        self.now += seconds
        self.intake.tick(0)
        self.intake.commit()

    def sensor(self, name="p1"):
        return self.intake.ledger.detector.sensors[name]

    @property
    def rejected(self):
        return {reason: count for reason, count in self.intake.rejected.items() if count}

    @property
    def published(self):
        return [json.loads(row.payload) for _, row in self.intake.ledger.store.outbox(0, 9999)]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    with ExitStack() as stack:
        machine = Machine(tmp_path / "state", stack)
        monkeypatch.setattr(time, "time", lambda: machine.now + machine.error)
        monkeypatch.setattr(time, "monotonic", lambda: machine.now - NOON + 1000)
        yield machine


def run_lie(machine, mishap):
    """Three honest days, then 40 hours of a lie on a meter and on a related level.

    `mishap` is given the samples of hours 12 to 24 of the lie. Returns the alarms and incidents.
    """
    noise = random.Random(1)
    steps = [
        [
            (name, NOON + hour * HOUR, noise.gauss(0, 0.5) + 3 * (hour >= 72 and name != "flow"))
            for name in ("meter", "level", "flow")
        ]
        for hour in range(112)
    ]
    machine.now = NOON
    machine.boot(observed_plan())
    for hours, deliver in ((steps[:84], backlog), (steps[84:97], mishap), (steps[97:], backlog)):
        samples = [sample for step in hours for sample in step]
        machine.now = samples[-1][1] + 30
        deliver(machine, samples)
    published = machine.published
    alarms = [message for message in published if "state" not in message]
    return alarms, {(m["id"], m["state"]) for m in published if "state" in m}


def backlog(machine, samples):
    machine.receive(*samples)


def slip(error, seconds):
    def mishap(machine, samples):
        machine.receive(*samples[:-3])
        machine.error = error
        machine.idle(seconds)
        machine.receive(*samples[-6:])  # some repeats, and the newest
        machine.error = 0
        machine.idle(1)

    return mishap


def stale_boot(error, crashes):
    def mishap(machine, samples):
        machine.error = error
        machine.boot(observed_plan())
        machine.receive(*samples)
        machine.idle(30)
        assert machine.intake.waiting_samples == len(samples)
        assert machine.intake.timekeeper.signals_held_up == 3
        if crashes:
            machine.boot(observed_plan())
        machine.error = 0
        machine.idle(0.25)
        assert machine.intake.waiting_samples == 0

    return mishap


@pytest.mark.parametrize(
    "mishap",
    [
        slip(-10 * DAY, 2),
        slip(-3 * DAY, 2),
        slip(-3 * DAY, 60),
        slip(10 * DAY, 2),
        slip(-NOON, 60),
        stale_boot(-13 * HOUR, crashes=False),
        stale_boot(-6 * DAY, crashes=True),
    ],
)
def test_a_lie_across_a_wrong_clock_raises_the_same_alarms(machine, tmp_path, mishap):
    alarms, incidents = run_lie(machine, backlog)
    assert len([alarm for alarm in alarms if alarm["sensor"] == "meter"]) > 10
    assert [state for _, state in incidents] == ["open", "open"]
    machine.folder = StateFolder(tmp_path / "second")
    assert run_lie(machine, mishap) == (alarms, incidents)


def test_a_lie_outlasts_a_wrong_clock_that_its_gateway_shares(machine, tmp_path, caplog):
    def mishap(machine, samples):
        machine.receive(*samples)
        machine.error = -10 * DAY
        machine.idle(11)
        machine.receive(*[(name, time.time(), value) for name, _, value in samples[-3:]])
        machine.idle(11)
        machine.error = 0
        machine.idle(11)

    alarms, incidents = run_lie(machine, backlog)
    machine.folder = StateFolder(tmp_path / "second")
    alarms_across, incidents_across = run_lie(machine, mishap)
    assert "so a clock was wrong" in caplog.text
    assert len({a["id"] for a in alarms} & {a["id"] for a in alarms_across}) >= 0.8 * len(alarms)
    assert incidents_across == incidents


def test_a_long_slip_with_no_sample_changes_nothing(machine):
    machine.boot(observed_plan())
    machine.receive(*[("meter", NOON - hours * HOUR, 0.0) for hours in range(50, -1, -1)])
    before = machine.intake.ledger.detector.state()
    for machine.error in (-10 * DAY, 0):
        machine.idle(HOUR)
    assert machine.intake.ledger.detector.state() == before


@pytest.mark.parametrize("error", [-10 * DAY, 10 * DAY])
def test_a_slip_does_not_move_a_sample_without_a_time(machine, error):
    machine.boot(flat_plan())
    machine.error = error
    machine.receive(("p1", None, 1))
    assert machine.sensor().last_judged == NOON


def test_a_gateway_that_shares_a_stale_clock_rewinds_nothing_if_it_is_soon_mended(machine):
    machine.boot(flat_plan())
    machine.receive(("p1", NOON - 14 * HOUR, 0), ("p1", NOON, 1))
    machine.error = -15 * DAY
    machine.boot(flat_plan())
    machine.receive(("p1", time.time(), 0))
    machine.idle(5)
    machine.error = 0
    machine.idle(10)
    machine.receive(("p1", NOON, 1))
    assert machine.rejected == {"too_late": 1, "repeated": 1}


def test_a_stored_sample_does_not_vouch_for_a_stale_clock(machine):
    machine.boot(flat_plan())
    machine.receive(("p1", NOON - 20 * HOUR, 0), ("p1", NOON - HOUR, 0))
    machine.error = -13 * HOUR
    machine.boot(flat_plan())
    machine.receive(("p1", NOON, 0), ("p1", NOON - 13 * HOUR, 0))
    machine.idle(11)
    assert machine.intake.ledger.detector.late_counts("p1") == (1, 0)
    assert machine.sensor().last_judged == NOON - HOUR


def test_a_clock_that_was_ahead_strands_no_observer(machine):
    def hours_ago(hours):
        start = time.time() // HOUR * HOUR
        return [(name, start - hours * HOUR, 0) for name in ("meter", "level", "flow")]

    machine.error = 3000 * DAY
    machine.boot(observed_plan())
    machine.receive(*hours_ago(2), *hours_ago(1))
    machine.error = 0
    machine.boot(observed_plan())
    for hours in range(50, 0, -1):
        machine.receive(*hours_ago(hours))
    machine.idle(11)
    machine.receive(*hours_ago(0))
    assert machine.rejected == {}
    for name in ("meter", "level"):
        assert (machine.sensor(name).samples, machine.sensor(name).last_judged) == (53, NOON)
        assert not any(machine.sensor(name).health())


def test_samples_without_a_time_are_judged_while_the_clock_is_in_doubt(machine):
    machine.error = 3 * DAY
    machine.boot(flat_plan())
    machine.receive(("p1", None, 1))
    machine.error = 0
    for seconds, expected in ((60, NOON + 3 * DAY), (600, NOON + 660)):
        machine.idle(seconds)
        machine.receive(("p1", None, 1))
        assert machine.sensor().last_judged == pytest.approx(expected, abs=1e-3)
    assert machine.sensor().samples == 3


def test_early_samples_hold_up_no_others_and_strays_are_rejected(machine):
    machine.boot(flat_plan("p1", "p2"))
    machine.receive(("p1", NOON + 7 * DAY, 9), ("p1", NOON + 7 * DAY + 1, 9), ("p2", NOON + DAY, 9))
    assert (machine.intake.waiting_samples, machine.rejected) == (2, {"future": 1})
    for seconds, waiting in ((1, 2), (120, 1)):
        machine.idle(seconds)
        machine.receive(("p1", machine.now, 0))
        machine.idle(0)
        assert machine.sensor().last_judged == machine.now
        assert machine.intake.waiting_samples == waiting
        assert machine.intake.timekeeper.signals_held_up == 1
    machine.idle(7 * DAY)
    assert machine.rejected == {"future": 2}
    assert (machine.sensor("p1").alarms, machine.sensor("p2").alarms) == (0, 1)


def test_one_signal_cannot_take_the_others_room(machine, monkeypatch):
    monkeypatch.setattr(timekeeper, "_MOST_WAITING", 10)
    machine.boot(flat_plan("p1", "p2"))
    machine.receive(*[("p1", NOON + hours * HOUR, 0) for hours in range(1, 21)])
    machine.boot(flat_plan("p1", "p2"))
    machine.receive(("p1", NOON + DAY, 0), ("p2", NOON + DAY, 0))
    assert (machine.intake.waiting_samples, machine.rejected) == (6, {"future": 1})


def test_a_long_queue_is_judged_in_order_and_in_pieces(machine, monkeypatch):
    monkeypatch.setattr(timekeeper, "_RELEASED_AT_ONCE", 4)
    machine.error = -DAY
    machine.boot(flat_plan("p1", "p2"), max_lag="1m")
    machine.receive(*[("p1", NOON - hours * HOUR, 0) for hours in range(10, 0, -1)])
    machine.error = 0
    machine.receive(("p1", NOON, 0), ("p2", NOON, 0))
    assert (machine.sensor("p1").samples, machine.sensor("p2").samples) == (4, 1)
    machine.idle(1)
    assert machine.sensor().samples == 11
    assert (machine.intake.ledger.detector.late_counts("p1"), machine.rejected) == ((0, 0), {})


@pytest.mark.parametrize("ledger_commits", [False, True])
def test_a_crash_as_the_wait_ends_judges_each_sample_once(machine, ledger_commits):
    machine.boot(flat_plan())
    machine.receive(("p1", NOON + HOUR, 4), ("p1", NOON + 2 * HOUR, 4))
    machine.now += 3 * HOUR
    machine.intake.tick(0)
    if ledger_commits:
        machine.intake.ledger.commit()
    machine.boot(flat_plan())
    machine.idle(0)
    assert (machine.sensor().samples, machine.intake.waiting_samples) == (2, 0)


def test_a_waiting_sample_of_a_sensor_that_has_left_the_plan_is_counted(machine):
    machine.boot(flat_plan())
    machine.receive(("p1", NOON + HOUR, 4))
    machine.boot(flat_plan("p2"))
    machine.idle(HOUR)
    assert machine.rejected == {"unknown_sensor": 1}


def test_a_damaged_queue_is_set_aside(machine):
    machine.boot(flat_plan())
    (machine.folder.path / "waiting.db").write_bytes(b"junk" * 500)
    machine.boot(flat_plan())
    machine.receive(("p1", NOON + HOUR, 4))
    assert (len(machine.folder.damaged_files()), machine.intake.waiting_samples) == (1, 1)
