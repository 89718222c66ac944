"""The whole job on public data, with defaults and the documented flags alone."""

from datetime import datetime

import numpy as np
import pytest

import cusumd
from cusumd._tables import read_series
from tests.support.broker import Peer
from tests.support.daemon import Daemon
from tests.support.needs import public_data
from tests.support.processes import cusumd_json, wait_for
from tests.support.signals import write_table

ROME = "Europe/Rome"
ATTACKS = ["2022-02-08T09:00+01:00", "2022-04-27T21:00+02:00", "2023-01-17T03:00+01:00"]


def plan_meter(name, folder):
    history, plan = public_data("bwdf/inflow_2021.csv"), folder / "plan.json"
    model = cusumd.calibrate(history, readings=True, timezone=ROME, sensor=name).model
    cusumd.plan(model=model, damage=history, false_alarms="1/week", output=plan)
    return plan


def test_a_real_meter_through_mosquitto_equals_replay(tmp_path, mosquitto):
    name = "DMA 3 (L/s)"
    plan = plan_meter(name, tmp_path)
    later = read_series(public_data("bwdf/inflow_2022_2023.csv"), timezone=ROME, sensors=[name])
    known = ~np.isnan(later.values[:, 0])
    times, readings = later.times[known], later.values[known, 0]
    starts = [datetime.fromisoformat(start).timestamp() for start in ATTACKS]
    offset = 0.2 * readings.mean()
    for start in starts:
        readings[(times >= start) & (times < start + 2 * 86400)] += offset
    replayed = cusumd_json("replay", plan, write_table(tmp_path / "a.csv", times, readings, [name]))

    with Peer(mosquitto.port, "cusumd/#") as peer, Daemon(tmp_path, plan, mosquitto.url) as daemon:
        peer.publish_all(
            (f"sensors/{name}", {"time": time, "value": value})
            for time, value in zip(times.tolist(), readings.tolist(), strict=True)
        )
        metrics = daemon.wait_until_judged(len(times))
        wait_for(lambda: len(peer.objects("cusumd/alarms/")) >= len(replayed["alarms"]), "alarms")
        alarms = peer.objects("cusumd/alarms/")

    assert alarms == replayed["alarms"]
    assert metrics("cusumd_samples_total", sensor=name) == replayed["samples"][name] == len(times)
    assert metrics("cusumd_alarms_total", sensor=name) == len(alarms)
    assert metrics("cusumd_rejected_total") == 0
    rises = [datetime.fromisoformat(a["time"]).timestamp() for a in alarms if a["side"] == "up"]
    for start in starts:
        assert any(start <= time < start + 86400 for time in rises)


@pytest.mark.parametrize("number", [1, 2, 4, 5])
def test_real_meters_keep_the_promise(tmp_path, number):
    name = f"DMA {number} (L/s)"
    later = public_data("bwdf/inflow_2022_2023.csv")
    replayed = cusumd.replay(plan_meter(name, tmp_path), later).to_json()
    assert 0.5 <= len(replayed["alarms"]) / (replayed["samples"][name] / 168) <= 2


@pytest.mark.slow
def test_batadal(tmp_path):
    """The bounds guard what is reached today. docs/figures.md has the figures."""
    model, plan = tmp_path / "model.json", tmp_path / "plan.json"
    clean = public_data("batadal/BATADAL_dataset03.csv")
    calibrated = cusumd_json("calibrate", clean, "--readings", "--resolution", "0.01", "-o", model)
    assert "ATT_FLAG" not in calibrated["sensors"]
    cusumd_json("plan", "--model", model, "--pages", "1/week", "-o", plan)
    attacked = public_data("batadal/BATADAL_dataset04.csv")
    windows = public_data("batadal/attacks_dataset04.csv")
    replayed = cusumd_json("replay", plan, attacked, "--attacks", windows)
    assert len(cusumd_json("replay", plan, clean)["incidents"]) <= 52
    assert replayed["score"]["s"] >= 0.965
    assert replayed["score"]["found"] == 7
    assert replayed["score"]["false_alarm_steps"] <= 100
    assert len(replayed["incidents"]) <= 100


@pytest.mark.parametrize("name", ["B_CL2_VAL", "B_PLNT_TURB_VAL"])
def test_a_step_in_real_water_quality_pages_by_the_next_sample(name):
    rows = 4800
    series = read_series(public_data("canary/Tutorial_Station_B.csv"), timezone="UTC")
    times, readings = series.times, series.values[:, series.names.index(name)]
    model = cusumd.calibrate({"time": times[:rows], name: readings[:rows]}, readings=True).model
    plan = cusumd.plan(model=model, pages="1/week", fixed=True).plan
    starts, caught = range(5100, 7100, 97), 0
    for start in starts:
        forged = readings - np.nanstd(readings[:rows]) * (np.arange(len(times)) >= start)
        incidents = cusumd.replay(plan, {"time": times[rows:], name: forged[rows:]}).incidents
        caught += any(incident.opened in times[start : start + 2] for incident in incidents)
        assert len(incidents) <= 10
    assert caught >= 0.85 * len(starts)
