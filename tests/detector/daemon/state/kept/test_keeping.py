"""What is kept, for how long, and within what room."""

import math
import random
import shutil
import tracemalloc

import numpy as np
import pytest

from cusumd.detector.clock import DAY
from cusumd.detector.daemon.retention import Retention
from cusumd.detector.daemon.state import ledger as ledger_module
from cusumd.detector.daemon.state.kept import reader
from cusumd.detector.daemon.state.kept.opening import read_kept
from cusumd.detector.daemon.state.kept.reader import Mark
from cusumd.detector.events import Incident
from tests.support.ledgers import feed, kept_samples, ledger_in
from tests.support.samples import HOUR, START, flat_plan, hourly, noisy, observed_plan

pytestmark = pytest.mark.usefixtures("small_batches")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(ledger_module, "BATCH_BYTES", 20_000)


def unmarked(kept):
    return [sample[:3] for sample in kept_samples(kept)]


def judged(kept, sensor):
    return reader.Judged(*map(np.concatenate, zip(*kept.judged(sensor), strict=True)))


def test_sensors_inputs_and_totals_come_back_as_they_came(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_RECORDS", 7)
    plan = observed_plan() | {"format": 2, "readings": {"meter": {"total": True}}}
    samples = [
        (name, time, (time - START) / HOUR * 5 if name == "meter" else value)
        for name, time, value in noisy(["p1", "meter", "level", "flow"], 300)
    ]
    rejected = [("p1", START, 9.0), ("nobody", START, 1.0), ("p1", START + 999 * HOUR, math.nan)]
    with ledger_in(tmp_path, plan) as ledger:
        feed(ledger, samples + rejected)
        assert ledger.keeper.bytes > 0
        assert unmarked(ledger.kept()) == samples
        assert set(judged(ledger.kept(), "meter").reading) == {5.0}
        assert max(len(block.time) for block in ledger.kept().samples(["p1", "flow"])) <= 16
    assert unmarked(read_kept(ledger.folder)) == samples


def test_a_verdict_has_the_statistic_that_alarmed_and_marks_follow_the_incident(tmp_path):
    with ledger_in(tmp_path, flat_plan()) as ledger:
        events = feed(ledger, hourly([0, 2, 4] + [-0.5] * 9))
        found = judged(ledger.kept(), "p1")
        (incident,) = ledger.kept().incidents("p1")
    assert found.statistic.tolist()[:4] == [0, 1.5, 5, 0]
    assert (set(found.threshold), set(found.expected)) == ({3}, {0})
    # Evidence of 8 is spent at 1 a sample.
    assert incident == events[-1] == Incident("p1", START + 2 * HOUR, START + 10 * HOUR, 1)
    assert found.mark.tolist() == [Mark.HONEST] * 2 + [Mark.INCIDENT] * 8 + [Mark.HONEST] * 2


def test_stored_and_held_samples_take_their_places(tmp_path):
    with ledger_in(tmp_path, flat_plan()) as ledger:
        feed(ledger, hourly([0.1]))
        ledger.detector.update_held("p1", START + HOUR, 0.1)
        ledger.detector.update_held("p1", START + 2 * HOUR, 0.1)
        ledger.detector.update_held("p1", START + 2 * HOUR, 0.9)
        feed(ledger, hourly([0.5], first=4) + hourly([0.2], first=1) + hourly([0.4], first=3))
        assert unmarked(ledger.kept()) == hourly([0.1, 0.2, 0.1, 0.4, 0.5])
        assert judged(ledger.kept(), "p1").reading[[0, 3, 4]].tolist() == [0.1, 0.4, 0.5]


def test_a_huge_reading_is_kept_whole(tmp_path):
    plan = flat_plan()
    plan["sensors"]["p1"]["scale"] = 1e-30
    with ledger_in(tmp_path, plan) as ledger:
        feed(ledger, hourly([1e12]))
        assert judged(ledger.kept(), "p1").reading.tolist() == [1e12]


def test_kills_at_any_point_keep_each_reading_once(tmp_path):
    """A kill just after a batch is filed leaves its records in both a file and the store."""
    samples, chance, done = noisy(["p1", "p2"], 600), random.Random(0), 0
    while done < len(samples):
        with ledger_in(tmp_path, flat_plan("p1", "p2")) as ledger:
            count = chance.randint(50, 250)
            feed(ledger, samples[max(done - 5, 0) : done + count], commit_every=1000)
            done += count
            for name, time, value in samples[done : done + 9]:  # never committed
                ledger.record(ledger.detector.update(name, time, value + 100))
    with ledger_in(tmp_path / "unbroken", flat_plan("p1", "p2")) as unbroken:
        feed(unbroken, samples)
    assert unmarked(read_kept(ledger.folder)) == samples
    assert kept_samples(read_kept(ledger.folder)) == kept_samples(read_kept(unbroken.folder))


@pytest.mark.parametrize("wild", [None, 5.0, START + 400 * DAY, START + 9000 * DAY])
def test_eight_weeks_are_kept_whatever_one_sample_says(tmp_path, wild):
    samples = hourly([0.0] * 24 * 80)
    with ledger_in(tmp_path, flat_plan("p1", "p2")) as ledger:
        feed(ledger, [*samples[:1500], *([("p2", wild, 0.0)] if wild else []), *samples[1500:]])
        times = [time for _, time, *_ in kept_samples(ledger.kept(), ["p1"])]
    assert times == [time for _, time, _ in samples[-len(times) :]]
    assert 55 <= len(times) / 24 <= 57
    days_on_disk = {path.suffix for path in ledger.folder.readings.iterdir()} - {".marks"}
    assert len(days_on_disk) <= 58


def test_an_incident_that_outlasts_the_kept_days_still_marks_them(tmp_path):
    with ledger_in(tmp_path, flat_plan(), retention=Retention(3, 10**9)) as ledger:
        feed(ledger, hourly([4] + [0.5] * 24 * 40))
        assert {mark for *_, mark in kept_samples(ledger.kept())} == {Mark.INCIDENT}
    assert len(list(ledger.folder.readings.glob("*.marks"))) <= 2


def test_readings_outlive_a_lost_state_whose_incident_marks_no_later_ones(tmp_path):
    with ledger_in(tmp_path, flat_plan()) as ledger:
        feed(ledger, hourly([0] * 100 + [4] * 300))
    ledger.folder.database.write_bytes(b"scribble" * 999)
    with ledger_in(tmp_path, flat_plan()) as ledger:
        feed(ledger, hourly([0] * 10, first=400))
        marks = {(value, mark) for _, _, value, mark in kept_samples(ledger.kept())}
    assert marks == {(0, Mark.HONEST), (4, Mark.INCIDENT)}


def test_the_cap_holds_and_the_latest_readings_stay(tmp_path, caplog):
    samples = noisy(["p1"], 1000)
    with ledger_in(tmp_path, flat_plan(), retention=Retention(56, 60_000)) as ledger:
        feed(ledger, samples)
        kept = unmarked(ledger.kept())
    assert sum(path.stat().st_blocks * 512 for path in ledger.folder.readings.iterdir()) <= 60_000
    assert 100 < len(kept) < 1000
    assert kept == samples[-len(kept) :]
    assert caplog.text.count("readings.max_bytes") == 1


def test_readings_stop_growing_on_a_disk_that_is_nearly_full(tmp_path, monkeypatch, caplog):
    samples = noisy(["p1"], 1200)
    with ledger_in(tmp_path, flat_plan()) as ledger:
        feed(ledger, samples[:500])
        before = ledger.keeper.bytes
        usage = shutil.disk_usage(tmp_path)._replace(total=10**10, free=10**7)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
        feed(ledger, samples[500:])
        assert 0 < ledger.keeper.bytes <= before
        assert unmarked(ledger.kept())[-300:] == samples[-300:]
    assert "the disk is nearly full" in caplog.text


def test_readings_that_cannot_be_filed_never_stop_the_judging(tmp_path, caplog):
    with ledger_in(tmp_path, flat_plan()) as ledger:
        ledger.folder.readings.write_text("in the way")
        feed(ledger, noisy(["p1"], 1000))
        assert ledger.detector.sensors["p1"].samples == 1000
        assert len(ledger.store.unfiled) < 30_000
    assert "could not be kept" in caplog.text


@pytest.mark.parametrize("place", [0, 5, 12, -1])
def test_a_flipped_bit_costs_one_file_which_is_set_aside(tmp_path, place):
    samples = hourly([0.25] * 400)
    with ledger_in(tmp_path, flat_plan()) as ledger:
        feed(ledger, samples)
        path = sorted(ledger.folder.readings.iterdir())[2]
        content = bytearray(path.read_bytes())
        content[place] ^= 0x10
        path.write_bytes(content)
        kept = unmarked(ledger.kept())
        ledger.commit()
    assert len(kept) == 400 - 24
    assert set(kept) < set(samples)
    assert [file.read_bytes() for file in ledger.folder.damaged_files()] == [content]


def test_memory_does_not_grow_with_the_readings(tmp_path):
    def feed_more(first):
        feed(ledger, (("p1", START + n, 0.1) for n in range(first, first + 4000)), 500)
        return tracemalloc.get_traced_memory()[0]

    with ledger_in(tmp_path, flat_plan(step_seconds=1)) as ledger:
        tracemalloc.start()
        try:
            before, after = feed_more(0), feed_more(4000)
        finally:
            tracemalloc.stop()
    assert after - before < 4000 * 8


def test_with_keeping_off_nothing_is_kept(tmp_path):
    with ledger_in(tmp_path, flat_plan(), retention=Retention(0, 10**9)) as ledger:
        feed(ledger, noisy(["p1"], 1000))
        assert (ledger.keeper, ledger.store.unfiled, kept_samples(ledger.kept())) == (None, b"", [])
    assert not ledger.folder.readings.exists()
