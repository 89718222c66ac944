"""Nothing is lost when the process, its disk or its state fails."""

import random
import resource
import time

import msgspec
import numpy as np
import pytest

import cusumd
from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept.opening import read_kept
from cusumd.detector.daemon.state.kept.reader import Mark
from cusumd.detector.daemon.state.ledger import restore_detector
from cusumd.detector.daemon.state.schema import read_store
from cusumd.detector.events import Alarm, Incident
from cusumd.detector.plan.file import Plan
from tests.support.broker import Peer
from tests.support.daemon import Daemon, patched
from tests.support.flood import flood
from tests.support.ledgers import kept_samples
from tests.support.processes import cusumd_error, wait_for
from tests.support.samples import (
    HOUR,
    START,
    as_messages,
    flat_plan,
    hear_everything,
    heard_alarms,
    hourly,
    naive_alarms,
    noisy,
    observed_plan,
    statuses,
)
from tests.support.signals import MONDAY
from tests.support.site import plan_with_every_chart, site

KILLS = 12
BACKLOG_STEPS = 1000
PAUSES = [("p1", 170, 40), ("flow", 400, 100), ("meter", 820, 30), ("level", 1300, 60)]

# Reads are kept small, or the whole backlog would be judged in a few commits. So are the
# batches of kept readings, so that kills fall while they are being filed.
SMALL_READS = patched(link={"_READ_BYTES": 1500}, ledger={"BATCH_BYTES": 20_000})


def kill_soon_after_it_connects(daemon, seconds, reload=None):
    connections = daemon.log.count("connected to")
    daemon.launch()
    deadline = time.monotonic() + 60
    while daemon.log.count("connected to") == connections:
        assert time.monotonic() < deadline, daemon.log
        time.sleep(0.001)
    if reload:
        reloads = daemon.log.count("reloaded")
        daemon.reload(reload)
        while daemon.log.count("reloaded") == reloads:
            assert time.monotonic() < deadline, daemon.log
            time.sleep(0.001)
    time.sleep(seconds)
    daemon.kill()


def messy_stream(steps):
    """`meter` is a total that rolls over, and each signal has outages whose samples come late."""
    arrivals, total = [], 0.0
    for number, (name, stamp, value) in enumerate(noisy(["p1", "meter", "level", "flow"], steps)):
        if name == "meter":
            total = value = (total + 50 + value) % 10_000
        is_stored = name != "p1" and (number // 4 + 3 * (number % 4)) % 100 > 85
        is_stored |= name == "p1" and number % 400 < 40
        arrivals.append((number + 80 * is_stored, (name, stamp, value)))
    return [sample for _, sample in sorted(arrivals)]


def saved_state(daemon):
    return read_store(daemon.state_dir / "state.db").state


def steps_saved(daemon):
    return restore_detector(read_store(daemon.state_dir / "state.db"), None).sensors["p1"].samples


def test_sigkill_at_random_changes_nothing(tmp_path, mosquitto):
    plan, chance = observed_plan(), random.Random(0)
    plan |= {"format": 2, "readings": {"meter": {"total": True}}}
    plan["sensors"]["meter"]["observer"]["profile"] = [50.0]
    stream = messy_stream(20_000)
    sent = saved = kills_midway = 0
    config = 'readings.keep = "3y"'
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, plan, mosquitto.url, config, command=SMALL_READS) as daemon,
    ):
        for name, first, hours in PAUSES:
            start = START + first * HOUR
            cusumd.pause(name, start=start, duration=hours * HOUR, state_dir=daemon.state_dir)
        daemon.kill()
        for _ in range(4 * KILLS):
            flood(mosquitto.port, as_messages(stream[4 * sent : 4 * (saved + BACKLOG_STEPS)]))
            sent, before = saved + BACKLOG_STEPS, saved
            kill_soon_after_it_connects(daemon, chance.uniform(0.002, 0.05))
            saved = steps_saved(daemon)
            kills_midway += before < saved < sent
            if kills_midway == KILLS:
                break
        assert kills_midway >= KILLS / 2  # on a very slow disk, many come before the first commit
        unbroken = Core(msgspec.convert(plan, Plan))
        for name, first, hours in PAUSES:
            unbroken.pause(name, float(START + first * HOUR), float(START + (first + hours) * HOUR))
        events = [e for s in stream[: 4 * sent] for e in unbroken.update(s[0], float(s[1]), s[2])]
        daemon.start()
        metrics = daemon.wait_until_judged(
            sum(sensor.samples for sensor in unbroken.sensors.values())
        )
        daemon.wait_for(lambda: saved_state(daemon) == unbroken.state(), "the same state")
        hear_everything(peer)
    kept = kept_samples(read_kept(StateFolder(daemon.state_dir)))
    assert sorted(sample[:3] for sample in kept) == sorted(stream[: 4 * sent])
    assert {(name, stamp) for name, stamp, _, mark in kept if mark == Mark.PAUSE} == {
        (name, stamp)
        for name, stamp, _ in stream[: 4 * sent]
        for paused, first, hours in PAUSES
        if name == paused and 0 <= (stamp - START) / HOUR - first < hours
    }
    assert list((daemon.state_dir / "readings").iterdir())
    assert all(unbroken.late_counts(name)[1] for name in unbroken.sensors)
    alarms = [msgspec.structs.astuple(event)[:5] for event in events if isinstance(event, Alarm)]
    assert heard_alarms(peer) == alarms
    assert metrics("cusumd_alarms_total") == len(alarms) > 50
    assert {incident["id"]: incident for incident in peer.objects("cusumd/incidents/")} == {
        event.id: event.to_json(unbroken.clock) for event in events if isinstance(event, Incident)
    }


@pytest.mark.slow
def test_every_kind_of_chart_equals_replay_through_kills_and_reloads(tmp_path, mosquitto):
    plan = plan_with_every_chart(site(70, start=MONDAY, seed=0))
    table, chance = site(100, start=MONDAY + 70 * DAY, seed=1), np.random.default_rng(0)
    for name in plan.signals:
        values = table[name]
        for first in chance.integers(len(values) - 30, size=6):
            values[first : first + 20] += chance.choice([0.5, 8]) * np.diff(values).std()
            values[first - 200 : first - 185] = values[first - 200]
        values[chance.integers(len(values) - 1, size=20)] = -9999
    replayed = cusumd.replay(plan, table).to_json()
    assert {alarm["chart"] for alarm in replayed["alarms"]} == {
        "offset",
        "jump",
        "stuck",
        "balance",
        "change",
    }
    assert plan.neighbours
    rows = np.column_stack([table[name] for name in ("time", *plan.signals)]).tolist()
    document = msgspec.json.decode(msgspec.json.encode(plan))
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, document, mosquitto.url, command=SMALL_READS) as daemon,
    ):
        daemon.kill()
        for part in range(6):
            samples = (
                (name, stamp, value)
                for stamp, *row in rows[400 * part : 400 * (part + 1)]
                for name, value in zip(plan.signals, row, strict=True)
            )
            flood(mosquitto.port, as_messages(samples))
            document["holidays"]["until"] = f"{2050 + part}-12-31"  # so that it is another plan
            kill_soon_after_it_connects(daemon, chance.uniform(0.01, 0.05), part % 2 and document)
        daemon.start()
        daemon.wait_until_judged(sum(replayed["samples"].values()))
        hear_everything(peer)
    for kind in ("alarms", "incidents"):
        heard = {event["id"]: event for event in peer.objects(f"cusumd/{kind}/")}
        assert heard == {event["id"]: event for event in replayed[kind]}


def test_a_full_disk_shows_and_loses_nothing(tmp_path, mosquitto):
    samples = noisy(["p1"], 1000)
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon,
    ):
        size = (daemon.state_dir / "state.db-wal").stat().st_size
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, hard))
        flood(mosquitto.port, as_messages(samples))
        daemon.wait_for_metric("cusumd_problem", 1, reason="store_failing")
        status, cause = daemon.get("/-/ready")
        assert (status, "cannot save the state" in cause) == (503, True)
        wait_for(lambda: statuses(peer)[-1:] == ["offline"], "the will")
        assert heard_alarms(peer) == []
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)
        assert daemon.wait_until_judged(1000)("cusumd_samples_total") == 1000
        daemon.wait_for(daemon.is_ready, "recovery")
        hear_everything(peer)
    assert heard_alarms(peer) == naive_alarms(samples, lambda *_: 3.0)


def test_a_damaged_state_is_kept_and_the_queue_is_still_drained(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        daemon.stop()
        (daemon.state_dir / "state.db").write_bytes(b"scribble" * 999)
        flood(mosquitto.port, as_messages(hourly([4])))
        daemon.start()
        assert daemon.wait_until_judged(1)("cusumd_state_damaged_files") == 1
        (kept,) = daemon.state_dir.glob("state.db.damaged-*")
        assert kept.read_bytes() == b"scribble" * 999
        assert kept.name in daemon.log
        kept.unlink()
        assert daemon.metric("cusumd_state_damaged_files") == 0


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_open_incident_outlives_a_damaged_state_and_closes_on_evidence(
    tmp_path, mosquitto, protocol
):
    plan, config = flat_plan("p1", "p2", "p3"), f'broker.protocol = "{protocol}"'
    with (
        Peer(mosquitto.port, "cusumd/#") as peer,
        Daemon(tmp_path, plan, mosquitto.url, config) as daemon,
    ):
        flood(mosquitto.port, as_messages(hourly([-4, -4]) + hourly([4], "p2")))
        flood(mosquitto.port, as_messages(hourly([0] * 30, "p2", first=1)))
        daemon.wait_until_judged(33)
        daemon.stop()
        (daemon.state_dir / "state.db").write_bytes(b"scribble" * 999)
        peer.publish("cusumd/incidents/p3", {"sensor": "p3", "state": "open"}, retain=True)
        daemon.start()
        daemon.wait_for_metric("cusumd_incident_open", 1, sensor="p1")
        flood(mosquitto.port, as_messages(hourly([-1, 0.5], first=2)))
        assert daemon.wait_until_judged(2).nonzero("cusumd_incident_open", "sensor") == {"p1": 1}
        flood(mosquitto.port, as_messages(hourly([0] * 30, first=4)))
        assert daemon.wait_until_judged(32)("cusumd_rejected_total") == 0
        hear_everything(peer)
    first, *_, last = peer.objects("cusumd/incidents/p1")
    assert (last["id"], last["state"], last["alarms"]) == (first["id"], "closed", 2)


def test_a_second_daemon_on_the_folder_is_refused(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(), mosquitto.url) as daemon:
        flags = ["--broker", mosquitto.url, "--metrics", "127.0.0.1:0"]
        message = cusumd_error("run", daemon.plan, *flags, "--state-dir", daemon.state_dir)
        assert f"{daemon.state_dir}: this state folder is in use" in message
        assert daemon.metric("cusumd_mqtt_disconnects_total") == 0
