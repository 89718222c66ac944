"""Experiments on the real daemon, through a mosquitto that queues only 1,000 messages."""

import asyncio
import re
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cusumd._commands.simulate.function import simulate
from cusumd._commands.simulate.inputs import find_remote
from cusumd.detector.errors import InputError
from cusumd.simulator.live import play, player, remote
from cusumd.simulator.live.connection import DaemonConnection
from cusumd.simulator.study import default_runs
from tests.support.broker import Mosquitto, Peer
from tests.support.daemon import Daemon
from tests.support.processes import cusumd_error, cusumd_json, free_port, wait_for
from tests.support.simulating import (
    as_plan,
    chart,
    entries,
    limit,
    lone_meter_plan,
    make_plan,
    meter,
    plan_data,
    register,
    river,
    several_charts,
    slow_signal,
    station,
    station_plan,
    tank,
    town,
    write_history,
    write_plan,
)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "mosquitto", "allow_anonymous true\n") as running:
        yield running


def daemon_for(tmp_path, plan, broker, config=None):
    return Daemon(tmp_path / "daemon", plan, broker.url, config)


def expect_no_answer(monkeypatch):
    monkeypatch.setattr(remote, "_PROBE_SECONDS", 0.1)
    monkeypatch.setattr(remote, "_LAST_PROBE_SECONDS", 0.1)


def closed_last(peer, prefix):
    """Name the sensor of the latest incident message, if that closed the incident."""
    incidents = peer.objects(f"{prefix}/incidents/")
    return incidents and incidents[-1]["closed"] and incidents[-1]["sensor"]


def without_live(result):
    return {key: value for key, value in result.items() if key != "live"}


def test_two_runs_in_a_row_each_equal_the_offline_run(tmp_path, broker):
    plan = write_plan(tmp_path, plan_data("zone 3/Pump #1", timezone="Europe/Rome"))
    with daemon_for(tmp_path, plan, broker) as daemon:
        first = cusumd_json("simulate", plan, "--runs", 2, "--seed", 4, "--broker", broker.url)
        second = simulate(plan, runs=2, seed=4, broker=broker.url).to_json()
        metrics = daemon.wait_until_judged(first["live"]["samples"] + second["live"]["samples"])
    assert without_live(first) == without_live(second) == simulate(plan, runs=2, seed=4).to_json()
    ends = [run["live"][key] for run in (first, second) for key in ("start", "end")]
    assert ends == sorted(ends)
    assert datetime.fromisoformat(ends[-1]).timestamp() < time.time()
    assert metrics("cusumd_alarms_total") > 2 * 2 * 24
    assert metrics("cusumd_incident_open") == 0


def test_default_runs_say_how_to_get_the_same_figures_offline(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(default_runs, "_LIVE_RUNS", 3)
    plan = write_plan(tmp_path, plan_data())
    with daemon_for(tmp_path, plan, broker):
        live = simulate(plan, broker=broker.url, start=["09:00"]).to_json()
    ((runs, seed),) = re.findall(r"`runs=(\d+)` `seed=(\d+)`", " ".join(live["notes"]))
    offline = simulate(plan, start=["09:00"], runs=int(runs), seed=int(seed)).to_json()
    assert live | {"live": None, "notes": None} == offline | {"live": None, "notes": None}


@pytest.mark.parametrize("attack", ["best-response", "surge", "dropout"])
def test_other_charts_and_attacks_equal_the_offline_run(attack, tmp_path, broker):
    data = plan_data("low", sides="down", clip=2.0, scale=entries(h3=1.0, h15=2.0), mean=7.0)
    data["sensors"] |= plan_data("either", sides="abs", drift=1.0)["sensors"]
    options = {"attack": attack, "runs": 2, "seed": 1, "start": ["02:00", "21:00"]}
    with daemon_for(tmp_path, data, broker):
        live = simulate(as_plan(data), broker=broker.url, **options)
    assert without_live(live.to_json()) == simulate(as_plan(data), **options).to_json()


@pytest.mark.parametrize("further", [[], [chart(3.0)]])
def test_eased_lies_on_limits_with_working_hours_equal_the_offline_run(further, tmp_path, broker):
    hours = {"hours": "08:00-17:00", "out_of_hours_cost": 5}
    data = several_charts(limit(2.2, adapt=None), *further, format=3, working_hours=hours)
    data["sensors"]["p1"]["most_pages_a_day"] = 1
    options = {"ease": "4h", "shift": 3, "runs": 2, "seed": 1, "start": ["02:00", "21:00"]}
    with daemon_for(tmp_path, data, broker):
        live = simulate(as_plan(data), broker=broker.url, **options)
    assert live.weighted_pages.mean > live.pages.mean > 0
    assert without_live(live.to_json()) == simulate(as_plan(data), **options).to_json()


def test_attacks_wait_for_charts_that_their_pages_have_backed_off(tmp_path, broker):
    data, _ = river(1)
    with daemon_for(tmp_path, data, broker):
        live = simulate(
            as_plan(data), broker=broker.url, shift="0.5m", duration="1d", runs=2, seed=1
        )
    # That is ten scales of a jump, which a limit of 4.5 would miss after two doublings.
    assert (live.live.differing_alarms, live.delay.mean) == (0, 0)
    assert len(list(live.by_start())) == 4


async def test_history_with_gaps_equals_the_offline_run_from_inside_a_loop(tmp_path, broker):
    values = np.random.default_rng(1).standard_normal(24 * 40)
    values[::7] = np.nan
    options = {"background": write_history(tmp_path / "h.csv", p1=values), "runs": 3, "seed": 1}
    with daemon_for(tmp_path, plan_data(), broker):
        live = simulate(make_plan(), broker=broker.url, **options)
    assert without_live(live.to_json()) == simulate(make_plan(), **options).to_json()


@pytest.mark.parametrize(
    ("planned", "columns", "on_history"),
    [
        (lone_meter_plan, meter, False),
        pytest.param(station_plan, station, True, marks=pytest.mark.slow),
    ],
)
def test_observers_equal_a_replay_of_the_stream(planned, columns, on_history, tmp_path, broker):
    plan, history = (
        write_plan(tmp_path, planned()),
        write_history(tmp_path / "h.csv", **columns(42)),
    )
    options = {"shift": 3, "runs": 2, "seed": 1, "start": ["03:00", "18:00"]}
    with daemon_for(tmp_path, plan, broker):
        for _ in range(2):
            result = simulate(
                plan, broker=broker.url, background=history if on_history else None, **options
            )
            assert result.live.differing_alarms == 0
            assert result.live.replayed.estimates() == result.estimates()
            assert result.missed.mean < 1


@pytest.mark.parametrize(
    "charts",
    [[chart(3.0, incident={"drift": 0.5, "cap": 8, "first": 0.5})], [chart(4.0), chart(1.0, 1.5)]],
)
def test_pages_equal_those_of_the_offline_run(charts, tmp_path, broker):
    data, options = several_charts(*charts), {"runs": 4, "seed": 1, "start": "09:00"}
    with daemon_for(tmp_path, data, broker):
        live = simulate(as_plan(data), broker=broker.url, **options)
    assert 0 < live.pages.mean < live.false_alarms.mean
    assert without_live(live.to_json()) == simulate(as_plan(data), **options).to_json()


@pytest.mark.parametrize(
    "kind",
    [*(pytest.param(kind, marks=pytest.mark.slow) for kind in (slow_signal, town, tank)), register],
)
def test_several_charts_and_totals_are_judged_as_offline(kind, tmp_path, broker):
    data, columns = kind(40)
    columns["p1"][[200, 201, 430]] = np.nan
    history = write_history(tmp_path / "h.csv", **columns)
    options = {"sensor": "p1", "shift": 5, "duration": "1d", "runs": 3, "seed": 1, "start": "09:00"}
    if kind is town:  # seed 1 has a long run of false alarms, whose incidents end by a hair
        options["seed"] = 2
    with daemon_for(tmp_path, data, broker) as daemon:
        for background in [history] if kind is tank else [history, None]:
            live = simulate(as_plan(data), broker=broker.url, background=background, **options)
            offline = simulate(as_plan(data), background=background, **options)
            assert live.live.differing_alarms == 0
            assert live.live.replayed.estimates() == live.estimates()
            assert live.missed.mean == 0
            assert live.delay.mean == pytest.approx(offline.delay.mean, abs=1)
            assert live.pages.mean == pytest.approx(offline.pages.mean, abs=0.06)
            hidden = options | {"attack": "surge", "shift": (), "background": background}
            assert simulate(as_plan(data), broker=broker.url, **hidden).missed.mean == 1
        assert daemon.metric("cusumd_incident_open") == 0


@pytest.mark.slow
def test_it_waits_for_a_neighbours_incident_to_close_too(tmp_path, broker, monkeypatch):
    run, send, last_step, delayed = play.Playback.run, DaemonConnection.send, [], []

    def run_and_note_the_end(playback, *arguments):
        last_step.extend(playback._stream.samples[-2:])
        return run(playback, *arguments)

    async def send_the_last_step_late(connection, samples):
        await send(connection, [sample for sample in samples if sample not in last_step])
        if last_step and last_step[-1] in samples:
            delayed.append(asyncio.create_task(send_later(connection)))

    async def send_later(connection):
        await asyncio.sleep(0.5)
        await send(connection, last_step)

    monkeypatch.setattr(play.Playback, "run", run_and_note_the_end)
    monkeypatch.setattr(DaemonConnection, "send", send_the_last_step_late)
    data, _ = town(40)
    options = {"attack": "surge", "duration": "1d", "runs": 3, "seed": 1, "start": "09:00"}
    with (
        daemon_for(tmp_path, data, broker) as daemon,
        Peer(broker.port, "cusumd/incidents/#") as peer,
    ):
        simulate(as_plan(data), broker=broker.url, sensor="p1", **options)
        assert daemon.metric("cusumd_incident_open") == 0
        wait_for(lambda: closed_last(peer, "cusumd") == "p2", "the neighbour's incident")


def test_a_separate_prefix_keeps_off_the_usual_topics(tmp_path, broker):
    config = '[topics]\ninput = "lab/sensors"\noutput = "lab/cusumd"\n'
    with (
        daemon_for(tmp_path, plan_data(), broker, config) as daemon,
        Peer(broker.port, "#") as peer,
    ):
        simulate(make_plan(), broker=broker.url, config=daemon.config, runs=1, start="09:00")
        wait_for(lambda: closed_last(peer, "lab/cusumd"), "the last incident")
        assert {message.topic.split("/")[0] for message in list(peer.messages)} == {"lab"}


def test_a_daemon_that_has_seen_other_samples_is_found_later_times(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(remote, "_PROBE_SECONDS", 0.2)
    with daemon_for(tmp_path, plan_data(), broker) as daemon, Peer(broker.port) as peer:
        peer.publish("sensors/p1", {"value": 2.0, "time": "1990-01-01T00:00:00Z"})
        daemon.wait_until_judged(1)
        live = simulate(make_plan(), broker=broker.url, runs=2, seed=1)
    assert live.live.start > "1990"
    assert live.delay == simulate(make_plan(), runs=2, seed=1).delay


def test_an_earlier_daemons_incident_is_no_obstacle(tmp_path, broker):
    now = datetime.now(UTC).isoformat()
    with daemon_for(tmp_path, plan_data(), broker), Peer(broker.port) as peer:
        left = {"sensor": "p1", "opened": now, "closed": now}
        peer.publish("cusumd/incidents/p1", left, retain=True)
        assert simulate(make_plan(), broker=broker.url, runs=1, start="09:00").live.start < "2020"


def test_a_retained_incident_is_no_page(broker):
    old, new = (
        {"sensor": name, "opened": "1990-01-01T00:00:00Z", "closed": None} for name in ("a", "b")
    )

    async def hear_both(connection):
        await connection.subscribe("incidents")
        peer.publish("cusumd/incidents/b", new, retain=True)
        assert await connection.until(lambda: len(connection.incidents) == 2, 60)
        return connection.pages

    with Peer(broker.port) as peer:
        peer.publish("cusumd/incidents/a", old, retain=True)
        assert find_remote(broker.url, None, None).talk(hear_both) == {("b", 631152000.0)}


def test_a_daemon_that_has_used_up_the_past_is_told_so(tmp_path, broker, monkeypatch):
    expect_no_answer(monkeypatch)
    yesterday = datetime.now(UTC) - timedelta(days=1)
    with daemon_for(tmp_path, plan_data(), broker), Peer(broker.port, "cusumd/incidents/#") as peer:
        peer.publish("sensors/p1", {"value": 100.0, "time": yesterday.isoformat()})
        wait_for(lambda: peer.messages, "the incident")
        with pytest.raises(InputError, match=f"already judged samples up to {yesterday:%Y-%m-%d}"):
            simulate(make_plan(), broker=broker.url, runs=1, start="09:00")


def test_speed_paces_the_samples(tmp_path, broker):
    options = {"runs": 1, "start": "09:00", "seed": 1, "speed": 400_000}
    with daemon_for(tmp_path, plan_data(), broker):
        began = datetime.now(UTC)
        live = simulate(make_plan(), broker=broker.url, **options).live
        took = datetime.now(UTC) - began
    assert took * 400_000 >= datetime.fromisoformat(live.end) - datetime.fromisoformat(live.start)


def test_real_time_stamps_the_present_and_never_runs_ahead(tmp_path, broker):
    class EnoughError(Exception):
        pass

    def stop_after_some(task, done):
        rounds.append(task)
        if rounds.count("Publishing") > 2 and peer.messages:
            raise EnoughError

    data, began, rounds = plan_data(), time.time(), []
    with daemon_for(tmp_path, data, broker), Peer(broker.port, "sensors/#") as peer:
        with pytest.raises(EnoughError):
            simulate(
                as_plan(data),
                broker=broker.url,
                runs=1,
                start="09:00",
                speed=1,
                compare="none",
                progress=stop_after_some,
            )
        assert all(
            began - 1 <= message["time"] <= time.time() for message in peer.objects("sensors/")
        )


def test_no_broker_and_no_daemon_are_errors(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(remote, "_ONLINE_SECONDS", 0.3)
    plan = write_plan(tmp_path, plan_data())
    absent = f"mqtt://127.0.0.1:{free_port()}"
    assert "cannot use the broker" in cusumd_error("simulate", plan, "--broker", absent)
    with Peer(broker.port, "sensors/#") as peer:
        with pytest.raises(InputError, match="no daemon is online"):
            simulate(plan, broker=broker.url)
        assert peer.messages == []


@pytest.mark.parametrize(
    ("other", "config", "message"),
    [
        (plan_data("p2"), None, "raised no alarm"),
        (plan_data(), '[topics]\ninput = "elsewhere"\n', "raised no alarm"),
        (plan_data(thresholds=entries(h0=5.0)), None, "another plan"),
        (plan_data(drift=0.6), None, "another plan"),
    ],
)
def test_the_wrong_daemon_is_an_error(other, config, message, tmp_path, broker, monkeypatch):
    if "no alarm" in message:
        expect_no_answer(monkeypatch)
    with daemon_for(tmp_path, other, broker, config), pytest.raises(InputError, match=message):
        simulate(make_plan(), broker=broker.url, runs=2, seed=1)


@pytest.mark.parametrize("victim", ["daemon", "broker"])
def test_losing_either_midway_is_an_error(victim, tmp_path, broker, monkeypatch):
    def strike(task, done):
        if task == "Publishing" and done > 0.1 and daemon.process and broker.process:
            if victim == "daemon":
                monkeypatch.setattr(player, "PATIENCE_SECONDS", 1.0)
                daemon.kill()
            else:
                broker.stop()

    message = "has stopped" if victim == "daemon" else "cannot use the broker"
    with (
        daemon_for(tmp_path, plan_data(), broker) as daemon,
        pytest.raises(InputError, match=message),
    ):
        simulate(make_plan(), broker=broker.url, runs=5, seed=1, progress=strike)


def test_an_experiment_too_long_to_publish_sends_nothing(tmp_path, broker):
    with daemon_for(tmp_path, plan_data(), broker) as daemon:
        with pytest.raises(InputError, match="fewer `runs`"):
            simulate(make_plan(), broker=broker.url, runs=100_000)
        assert daemon.metric("cusumd_samples_total") == 0
