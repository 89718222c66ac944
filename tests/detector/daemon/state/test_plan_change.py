"""A new plan starts warm, from the kept honest readings."""

import logging
from functools import cache

import numpy as np
import pytest

import cusumd
from cusumd.detector.daemon.retention import Retention
from cusumd.detector.daemon.state import commands, plan_change
from cusumd.detector.events import Alarm
from tests.support.district import district, samples_of
from tests.support.ledgers import feed, kept_samples, ledger_in
from tests.support.signals import fitted, isolating_plan, only, pages, town

WEEK = 7 * 24
METERS = ["north", "south", "east", "west"]
LIVE, RELOAD, END = 8 * WEEK, 13 * WEEK + 30, 14 * WEEK


@cache
def meters_plan(weeks):
    times, flows = town(7 * weeks)
    return isolating_plan(fitted(times, flows, METERS))


def meters(lie_from=None):
    """The meters, of which `north` reads 60% high for 60 hours."""
    times, flows = town(END // 24, seed=1)
    if lie_from is not None:
        flows[lie_from : lie_from + 60, 0] *= 1.6
    return {"time": times, **dict(zip(METERS, flows.T, strict=True))}


def expected_readings(ledger):
    return [sensor.expected for sensor in ledger.detector.sensors.values()]


@pytest.mark.parametrize("by_restart", [False, True])
@pytest.mark.parametrize("lie_from", [RELOAD - 12, RELOAD + 1])
def test_a_lie_is_seen_as_well_across_a_recalibration(tmp_path, caplog, lie_from, by_restart):
    caplog.set_level(logging.INFO)
    table, old, new = meters(lie_from), meters_plan(8), meters_plan(7)
    assert old.sensors["north"].observer.identity() != new.sensors["north"].observer.identity()
    with ledger_in(tmp_path / "unchanged", old) as ledger:
        unchanged = feed(ledger, samples_of(table, LIVE, END), 999)
    with ledger_in(tmp_path, old) as ledger:
        events = feed(ledger, samples_of(table, LIVE, RELOAD), 999)
        if not by_restart:
            ledger.change_plan(new)
            events += feed(ledger, samples_of(table, RELOAD, END), 999)
    if by_restart:
        with ledger_in(tmp_path, new) as ledger:
            events += feed(ledger, samples_of(table, RELOAD, END), 999)
    assert pages(events) == pages(unchanged)[:1] == [("north", lie_from)]
    assert len(only(events, Alarm)) >= 0.9 * len(only(unchanged, Alarm)) > 20
    assert len(kept_samples(ledger.kept())) == 4 * (END - LIVE)
    assert ledger.detector.sensors["north"].samples == END - LIVE
    assert "learnt from the kept readings" in caplog.text


def test_samples_that_come_while_it_learns_are_judged_once_and_taught_too(tmp_path, monkeypatch):
    monkeypatch.setattr(plan_change, "_SLICE_SAMPLES", 100)
    table, old, new = meters(), meters_plan(8), meters_plan(7)
    with ledger_in(tmp_path / "slowly", old) as slowly:
        feed(slowly, samples_of(table, LIVE, RELOAD), 999)
        row = RELOAD
        for _ in slowly.prepare_plan(new):
            feed(slowly, samples_of(table, row, row + 1))
            row += 1
        assert slowly.detector.plan is old
        slowly.change_plan(new)
        feed(slowly, samples_of(table, row, row + 1))
    with ledger_in(tmp_path / "at once", old) as at_once:
        feed(at_once, samples_of(table, LIVE, RELOAD), 999)
        at_once.prepare_plan(new)  # which settles how far back to look, and teaches nothing yet
        feed(at_once, samples_of(table, RELOAD, row), 999)
        at_once.change_plan(new)
        feed(at_once, samples_of(table, row, row + 1))
    assert row - RELOAD > 10
    assert expected_readings(slowly) == expected_readings(at_once)
    assert slowly.detector.sensors["east"].samples == row + 1 - LIVE


def test_a_start_that_learns_gives_signs_of_life_between_slices(tmp_path):
    with ledger_in(tmp_path, meters_plan(8)) as ledger:
        feed(ledger, samples_of(meters(), LIVE, LIVE + WEEK), 999)
    beats = []
    with ledger_in(tmp_path, meters_plan(7), heartbeat=lambda: beats.append(1)):
        assert len(beats) == 2  # 672 samples, in slices of 500


def test_paused_readings_teach_a_new_plan_nothing(tmp_path):
    def expected_after_works(name, reading):
        table = meters()
        table["north"][RELOAD - 48 : RELOAD] = reading
        with ledger_in(tmp_path / name, meters_plan(8)) as ledger:
            start = str(table["time"][RELOAD - 48])
            commands.carry_out(commands.Pause(["north"], start, 48 * 3600), ledger)
            feed(ledger, samples_of(table, LIVE, RELOAD), 999)
            ledger.change_plan(meters_plan(7))
            feed(ledger, samples_of(table, RELOAD, RELOAD + 1))
        return expected_readings(ledger)

    assert expected_after_works("drained", 0.0) == expected_after_works("flushed", 500.0)


def test_a_lost_state_is_relearnt_from_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr("cusumd.detector.daemon.state.ledger.BATCH_BYTES", 10_000)
    with ledger_in(tmp_path, meters_plan(8)) as ledger:
        feed(ledger, samples_of(meters(), LIVE, RELOAD), 999)
    ledger.folder.database.write_bytes(b"scribble" * 999)
    with ledger_in(tmp_path, meters_plan(8)) as ledger:
        feed(ledger, samples_of(meters(), RELOAD, RELOAD + 1))
        assert not ledger.detector.health("north").warming_up


def test_with_no_readings_the_log_says_who_is_warming_up(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    with ledger_in(tmp_path, meters_plan(8), retention=Retention(0, 10**9)) as ledger:
        feed(ledger, samples_of(meters(), LIVE, LIVE + 5))
        ledger.change_plan(meters_plan(7))
    assert "no kept readings" in caplog.text
    assert "north" in caplog.text


def test_an_accepted_level_outlives_a_plan_from_the_old_history(tmp_path):
    table, live = district(10 * WEEK), 6 * WEEK
    swap, accept, reload = live + 249, live + 260, live + 400
    table["p2"][swap:] += 2
    history = {name: column[:live] for name, column in table.items()}
    old, new = (
        isolating_plan(cusumd.calibrate(history, readings=True, ignore=ignore).model)
        for ignore in ((), "p3")
    )
    with ledger_in(tmp_path, old) as ledger:
        assert pages(feed(ledger, samples_of(table, live, accept), 999)) == [("p2", swap)]
        commands.carry_out(["p2"], ledger)
        feed(ledger, samples_of(table, accept, reload), 999)
        ledger.change_plan(new)
        assert pages(feed(ledger, samples_of(table, reload, 10 * WEEK), 999)) == []
        assert np.isclose(ledger.detector.sensors["p2"].expected, table["p2"][-1], atol=0.5)
