"""The rules about time, and about waiting, with no broker."""

import json
import logging
import time
from contextlib import ExitStack

import msgspec
import pytest

from cusumd.detector.daemon.config import Config, SamplesConfig
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.plan.file import Plan
from tests.support.samples import HOUR, flat_plan, observed_plan

NOON = 1_767_268_800.0  # 1 January 2026


@pytest.fixture
def start(tmp_path):
    """Starts an intake, in place of any earlier one, on the same state."""
    with ExitStack() as stack:

        def start(plan, **settings):
            stack.close()
            config = Config(samples=SamplesConfig(**settings))
            plan, aggregate = msgspec.convert(plan, Plan), config.samples.aggregate
            ledger = stack.enter_context(
                open_ledger(StateFolder(tmp_path), plan, aggregate=aggregate)
            )
            return Intake(ledger, config)

        yield start


def send(intake, stamp, value=1.0, *, arrived=NOON, sensor="p1"):
    """Returns the reason for rejection, or "waits" if it waits for the clock."""
    before, waiting = dict(intake.rejected), intake.waiting_samples
    payload = json.dumps({"value": value, "time": stamp}).encode()
    intake.take([Message(f"sensors/{sensor}", payload, arrived)])
    intake.commit()
    if intake.waiting_samples > waiting:
        return "waits"
    return next((reason for reason in before if intake.rejected[reason] > before[reason]), None)


def watched(intake, sensor="p1"):
    return intake.ledger.detector.sensors[sensor]


def chart(intake, sensor="p1"):
    return watched(intake, sensor).charts[0]


@pytest.mark.parametrize(("lead", "fate"), [(302, "waits"), (86400, "waits"), (1e9, "future")])
def test_a_stamp_far_in_the_future_changes_nothing(start, lead, fate):
    intake = start(flat_plan(step_seconds=10))
    assert send(intake, NOON - 1) is None
    assert send(intake, NOON + lead, 99) == fate
    assert send(intake, NOON + 1, arrived=NOON + 1) is None
    assert send(intake, NOON + 1 + lead, 99, arrived=NOON + 1) == fate
    assert (watched(intake).samples, chart(intake).up) == (2, 1.0)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("lead", [2, 30, 299])
def test_a_stamp_a_little_ahead_is_judged_once_and_makes_no_later_one_old(start, lead, restart):
    plan = flat_plan()
    plan["sensors"]["p1"]["thresholds"] += [{"from": "12:00:02", "value": 50}]
    intake = start(plan)
    assert [send(intake, NOON - 1), send(intake, NOON + lead)] == [None, None]
    intake = start(plan) if restart else intake
    assert chart(intake).threshold == 50
    again = [send(intake, stamp) for stamp in (NOON - 2, NOON - 1, NOON + lead)]
    assert again == ["out_of_order", "repeated", "repeated"]
    assert send(intake, NOON + 1, arrived=NOON + 1) is None
    assert send(intake, NOON + lead, arrived=NOON + 1) == "repeated"
    assert send(intake, NOON, arrived=NOON + 1) == "out_of_order"
    assert (watched(intake).samples, chart(intake).up, chart(intake).threshold) == (3, 1.5, 3)


def test_stamps_that_run_ahead_are_each_judged_once_over_a_restart(start):
    stamps = [NOON + 60 * minute for minute in range(6)]
    intake = start(flat_plan(step_seconds=60))
    assert [send(intake, stamp) for stamp in stamps] == [None] * 6
    intake = start(flat_plan(step_seconds=60))
    for arrived in (NOON + 1, NOON + HOUR):
        assert all(send(intake, stamp, arrived=arrived) for stamp in stamps)
    assert watched(intake).samples == 6


def test_a_sample_without_a_time_is_not_moved_by_a_stray_stamp(start):
    intake = start(flat_plan())
    assert [send(intake, stamp) for stamp in (NOON + 200, None, None)] == [None] * 3
    assert watched(intake).last_judged == pytest.approx(NOON, abs=1e-3)


@pytest.mark.parametrize(("sensor", "aggregate"), [("p1", True), ("level", False)])
def test_a_stray_stamp_cannot_open_a_step_for_held_samples(start, sensor, aggregate):
    intake = start(observed_plan(), aggregate=aggregate)
    assert send(intake, NOON + 200, sensor=sensor) == "waits"
    assert send(intake, NOON, sensor=sensor) is None


@pytest.mark.parametrize(
    ("lead", "aggregate", "early"),
    [(200, False, 0), (400, False, 5), (4, True, 0), (200, True, 1), (400, True, 5)],
)
def test_a_gateway_whose_clock_is_steadily_ahead(start, lead, aggregate, early):
    intake = start(flat_plan(step_seconds=10), aggregate=aggregate)
    reasons = [send(intake, NOON + 10 * n + lead, arrived=NOON + 10 * n) for n in range(5)]
    assert reasons == ["waits"] * early + [None] * (5 - early)


def lenient_at_night():
    plan = flat_plan()
    swaps = [{"from": "06:00", "value": 3}, {"from": "22:00", "value": 50}]
    plan["sensors"]["p1"]["thresholds"] = swaps
    return plan


@pytest.mark.parametrize(
    ("settings", "reason", "alarms"),
    [({}, None, 0), ({"max_lag": "1h"}, "too_old", 0), ({"judge_by": "arrival"}, None, 1)],
)
def test_a_stamp_forged_to_pick_the_lenient_threshold(start, settings, reason, alarms):
    intake = start(lenient_at_night(), **settings)
    assert send(intake, NOON - 9 * HOUR, 10) == reason
    assert watched(intake).alarms == alarms


def test_samples_without_a_time_that_arrive_together_all_count(start):
    intake = start(flat_plan())
    assert [send(intake, None, 4) for _ in range(50)] == [None] * 50
    alarms = [m for _, m in intake.ledger.store.outbox(0, 999) if m.topic == "alarms/p1"]
    assert len({json.loads(alarm.payload)["id"] for alarm in alarms}) == 50


@pytest.mark.parametrize("ending", ["accepted", "removed"])
def test_an_incident_can_be_ended_just_after_a_wrong_clock_is_set_back(start, ending):
    wrong = time.time() + 3000 * 86400
    send(start(flat_plan()), wrong, 9, arrived=wrong)
    intake = start(flat_plan())
    intake.ledger.detector.rewind("p1", time.time())
    if ending == "accepted":
        intake.ledger.accept(["p1"])
    else:
        intake.change_plan(msgspec.convert(flat_plan("p2"), Plan))
    intake.ledger.commit()
    _, last = intake.ledger.store.outbox(0, 99)[-1]
    assert json.loads(last.payload)["state"] == "closed"


def test_lag_and_interval_are_measured_and_a_fast_sensor_is_named_once(start, caplog):
    intake = start(flat_plan("p1", "p2", step_seconds=60))
    for count in range(20):
        send(intake, NOON + 6 * count, 0, arrived=NOON + 6 * count + 2)
        outage = 86400 * (count > 5)
        send(intake, NOON + 60 * count + outage, 0, arrived=NOON + 10**6, sensor="p2")
        intake.warn_of_fast_sensors()
    assert (intake.paces["p1"].interval, intake.paces["p1"].lag) == (6, 2)
    assert 60 <= intake.paces["p2"].interval < 70
    (warning,) = [r.message for r in caplog.records if r.levelno == logging.WARNING]
    assert warning.startswith("'p1' publishes every 6s, faster than the plan's step of 1m")


def test_a_step_waits_for_its_end_by_the_sensors_own_clock(start):
    intake = start(flat_plan(step_seconds=300), aggregate=True, wait=10)
    for minute, value in enumerate([1, 2, 3, 2, 2]):
        assert send(intake, NOON - HOUR + 60 * minute, value) is None
        intake.tick(0)
        intake.tick(60)
        assert watched(intake).samples == 0
    intake.tick(10)
    assert (watched(intake).samples, chart(intake).up) == (1, 1.5)
    assert send(intake, NOON - HOUR + 299) == "out_of_order"


def test_a_join_waits_only_in_idle_time_and_afresh_for_each_step(start):
    intake = start(observed_plan(), wait=10)
    for step in range(3):
        send(intake, NOON + (step - 9) * HOUR, sensor="level")
        for idle_seconds in (0, 0, 9):
            intake.tick(idle_seconds)
        assert watched(intake, "level").samples == step
    intake.tick(1)
    assert watched(intake, "level").samples == 3


def test_a_wait_ends_only_on_a_sound_link_and_starts_again_after_an_outage(start):
    intake = start(observed_plan(), wait=10)
    send(intake, NOON - HOUR, sensor="level")
    for idle_seconds in (0, 19):
        intake.tick(idle_seconds, link_is_sound=False)
    assert intake.waits.is_overdue
    intake.disconnected()
    for idle_seconds, samples in ((0, 0), (9, 0), (1, 1)):
        intake.tick(idle_seconds)
        assert watched(intake, "level").samples == samples


def test_a_steps_mean_waits_for_that_of_a_slower_relative(start):
    intake = start(observed_plan(), aggregate=True, wait=10)
    detector = intake.ledger.detector
    send(intake, NOON - HOUR, 4, sensor="level")
    send(intake, NOON - 2, 4, sensor="flow")
    send(intake, NOON, sensor="level")
    for _ in range(15):
        intake.tick(1)
        assert bool(watched(intake, "level").samples) != ("flow" in detector.open_steps())
    assert watched(intake, "level").samples == 1


def test_held_samples_are_judged_when_a_restart_ends_their_wait(start):
    intake = start(observed_plan(), aggregate=True)
    send(intake, NOON - 5, 9)
    send(intake, NOON - 5, 9, sensor="level")
    assert watched(start(observed_plan(), aggregate=True)).samples == 0
    intake = start(flat_plan("p1", "level"))
    assert (watched(intake).alarms, watched(intake, "level").alarms) == (1, 1)


def test_new_thresholds_do_not_cut_a_join_short(start):
    intake, plan = start(observed_plan()), observed_plan()
    send(intake, NOON - 5, sensor="level")
    plan["sensors"]["level"]["thresholds"] = [{"from": "00:00", "value": 7}]
    intake.change_plan(msgspec.convert(plan, Plan))
    assert watched(intake, "level").samples == 0
    send(intake, NOON - 5, sensor="flow")
    assert (watched(intake, "level").samples, chart(intake, "level").threshold) == (1, 7)


def test_relearning_is_logged(start, caplog):
    intake = start(observed_plan())
    for hour in range(130):
        send(intake, NOON + (hour - 200) * HOUR, 20 * (hour > 50), sensor="meter")
    assert "'meter': its incident has outlasted the observer's limit" in caplog.text


def test_a_fault_in_a_decoder_costs_one_message(start, monkeypatch):
    intake = start(flat_plan())
    with monkeypatch.context() as patch:
        patch.setattr(intake.router, "decode", lambda *_: 1 / 0)
        assert send(intake, NOON - 2) == "malformed"
    assert send(intake, NOON - 1) is None


def test_a_sensor_that_sends_only_invalid_values_is_silent(start):
    intake = start(flat_plan())
    send(intake, NOON - HOUR)
    heard = intake.paces["p1"].heard
    for value in (-9999, -999, -999.9000244140625):
        assert send(intake, NOON, value) == "invalid"
    assert (intake.paces["p1"].heard, watched(intake).samples) == (heard, 1)


@pytest.mark.parametrize("lead", [-1, 0.3])
def test_stored_samples_alarm_on_the_usual_topic_and_leave_the_lag_alone(start, lead, caplog):
    send(start(flat_plan()), NOON + lead, 0)
    intake = start(flat_plan())
    assert [send(intake, NOON - hours * HOUR, 9) for hours in (3, 2, 2)] == [None, None, "repeated"]
    messages = [message for _, message in intake.ledger.store.outbox(0, 99)]
    assert [message.topic for message in messages] == ["alarms/p1"] * 2
    alarm = json.loads(messages[0].payload)
    assert (alarm["time"], alarm["late"]) == ("2026-01-01T09:00:00+00:00", True)
    assert (intake.paces["p1"].lag, intake.paces["p1"].interval) == (0, HOUR)
    assert "an alarm on a stored sample of 2026-01-01T09:00" in caplog.text


@pytest.mark.parametrize("restart", [False, True])
def test_a_stored_sample_waits_for_its_relatives_only_so_long(start, restart):
    intake = start(observed_plan(), wait=10)
    for sensor in ("level", "flow"):
        send(intake, NOON - 1, 0, sensor=sensor)
    send(intake, NOON - 5 * HOUR, 9, sensor="level")
    intake = start(observed_plan(), wait=10) if restart else intake
    for idle_seconds, late in ((0, (0, 0)), (9, (0, 0)), (1, (1, 1))):
        intake.tick(idle_seconds)
        assert intake.ledger.detector.late_counts("level") == late


def test_a_new_plan_carries_on_a_backfill_and_a_total(start):
    plan = flat_plan("p1", "p2") | {"readings": {"p2": {"total": True}}}
    intake = start(plan)
    for sensor, hours, value in [("p1", 0, 0), ("p1", 3, 2), ("p2", 1, 500)]:
        send(intake, NOON - hours * HOUR, value, sensor=sensor)
    for sensor in plan["sensors"].values():
        sensor["thresholds"] = [{"from": "00:00", "value": 2}]
    intake.change_plan(msgspec.convert(plan, Plan))
    assert send(intake, NOON - 3 * HOUR, 2) == "repeated"
    send(intake, NOON - 2 * HOUR, 2)
    send(intake, NOON, 504, sensor="p2")
    latest = intake.ledger.latest_alarms
    assert (latest["p1"].statistic, latest["p2"].statistic) == (3, 3.5)
