"""Real history as the background, and sensors with observers."""

import msgspec
import numpy as np
import pandas
import pytest

from cusumd._commands.calibrate.function import calibrate
from cusumd._commands.plan.function import plan as make_schedule
from cusumd._commands.replay.function import replay
from cusumd._commands.simulate.function import simulate
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm
from cusumd.detector.plan.file import load_plan
from cusumd.simulator.engines.batches import Batch, observe
from cusumd.simulator.engines.clean_readings import clean_readings
from cusumd.simulator.engines.linearised import linearised
from cusumd.simulator.experiment.design import Recording
from tests.support.needs import public_data
from tests.support.simulating import (
    MONDAY,
    as_plan,
    entries,
    lone_meter_plan,
    make_plan,
    meter,
    plan_data,
    station,
    station_plan,
    write_history,
    write_plan,
)

START = MONDAY.timestamp()


@pytest.fixture(scope="module")
def lone_meter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meter")
    return write_plan(folder, lone_meter_plan()), write_history(folder / "h.csv", **meter(84))


@pytest.fixture(scope="module")
def pumps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    return write_plan(folder, station_plan()), write_history(folder / "h.csv", **station(84))


@pytest.mark.parametrize(
    ("value", "rule"), [(-9999, {}), (77, {"missing": [77]}), (500, {"low": 0, "high": 100})]
)
def test_a_value_that_the_plan_takes_for_no_measurement_is_a_gap(value, rule):
    plan = as_plan(plan_data() | {"format": 2, "readings": {"p1": rule}})
    rows = np.arange(28 * 24)
    noise = np.random.default_rng(1).normal(size=len(rows))
    marked, gaps = (
        simulate(
            plan,
            background={"time": START + rows * 3600, "p1": np.where(rows % 11, noise, filler)},
            start="06:00",
            seed=1,
        )
        for filler in (value, np.nan)
    )
    assert (marked.false_alarms, marked.delay) == (gaps.false_alarms, gaps.delay)


def test_a_background_logged_on_change_is_held_until_a_fault_or_the_limit():
    times = pandas.date_range(MONDAY, periods=28 * 24, freq="h")
    random = np.random.default_rng(1)
    logged = pandas.Series(random.normal(size=len(times)), times, name="p1")
    logged[random.random(len(times)) < 0.05] = -9999
    logged[1:-1] = logged[1:-1].where(random.random(len(times) - 2) < 0.5)
    options = {"start": "06:00", "seed": 1}
    held = simulate(make_plan(), background=logged.dropna(), hold="2h", **options)
    filled = simulate(make_plan(), background=logged.ffill(limit=2), **options)
    assert (held.false_alarms, held.delay) == (filled.false_alarms, filled.delay)
    assert held.false_alarms != simulate(make_plan(), background=logged, **options).false_alarms


def delay_from_scratch(plan, columns, sensor, first, offset, duration):
    """A new detector on the whole history, with the offset added to it from one row on."""
    core = Core(plan)
    for row in range(first + duration):
        for name, values in columns.items():
            forged = offset if name == sensor and row >= first else 0
            for event in core.update(name, START + row * 3600, values[row] + forged):
                is_own = isinstance(event, Alarm) and event.sensor == sensor
                if is_own and (delay := round((event.time - START) / 3600) - first) >= 0:
                    return delay
    return duration


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", ["lone_meter", "pumps"])
def test_a_fork_equals_a_new_detector_on_forged_history(kind, gaps, request, tmp_path):
    plan = load_plan(request.getfixturevalue(kind)[0])
    sensor, columns = (
        ("flow", meter(30, 5)) if kind == "lone_meter" else ("outflow", station(30, 5))
    )
    for number, values in enumerate(columns.values() if gaps else ()):
        values[np.random.default_rng(number).random(len(values)) < 0.1] = np.nan
    history = write_history(tmp_path / "later.csv", **columns)
    result = simulate(
        plan,
        sensor=sensor,
        background=history,
        runs=3,
        start=["02:00", "13:00"],
        duration="2d",
        seed=1,
        compare="none",
    )
    experiment = result._study.measured.experiment
    own = experiment.only(experiment.grids[0])
    stood_in, _ = linearised(own, clean_readings(own, own.grids[0], range(3)), range(3))
    assert (stood_in is not own) == (kind == "pumps" and not gaps)
    recording = Recording()
    observed = observe(Batch(own, range(3)), recording)
    offset = own.grids[0].sizes[0].offset
    expected = [
        delay_from_scratch(plan, columns, sensor, t.first, offset, 48) for t in recording.trials
    ]
    assert [observed.delays[trial.slot] for trial in recording.trials] == expected
    assert result.delay.mean == pytest.approx(np.mean(expected))


def test_false_alarms_are_those_of_a_replay_for_the_time_judged(tmp_path):
    values = np.random.default_rng(1).standard_normal(24 * 60)
    values[500:900] = np.nan
    history = write_history(tmp_path / "h.csv", p1=values)
    alarms = [alarm for alarm in replay(make_plan(), history).alarms if alarm.time >= START + 86400]
    result = simulate(make_plan(), background=history, runs=2, seed=1)
    assert result.false_alarms.mean == pytest.approx(len(alarms) / (59 - 400 / 24))


def test_a_frame_gives_the_figures_of_the_same_table_in_a_file(tmp_path):
    values = np.random.default_rng(1).standard_normal(24 * 30)
    values[::11] = np.nan
    times = pandas.date_range(MONDAY, periods=len(values), freq="h").tz_convert("Asia/Tokyo")
    frame = pandas.DataFrame({"p1": values}, index=times)
    tables = (write_history(tmp_path / "h.csv", p1=values), frame, frame["p1"])
    filed, *others = (simulate(make_plan(), background=table, runs=3, seed=1) for table in tables)
    for result in others:
        assert result.to_json() | {"inputs": None} == filed.to_json() | {"inputs": None}
    with pytest.raises(InputError, match="`background`: too little history"):
        simulate(make_plan(), background=frame[:50])


def test_a_gap_in_the_history_lengthens_the_delay_and_the_damage(tmp_path):
    values = np.zeros((20, 24))
    values[:, 10:13] = np.nan
    history = write_history(tmp_path / "h.csv", p1=values.ravel())
    rows = simulate(make_plan(), background=history, shift=100, runs=3, seed=1).by_start()
    assert [(row["delay"].mean, row["damage"].mean) for row in rows][9:14] == [
        (0, 1),
        (3, 4),
        (2, 3),
        (1, 2),
        (0, 1),
    ]


def test_starts_follow_the_wall_clock_through_summer_time(tmp_path):
    history = write_history(tmp_path / "h.csv", p1=np.zeros(24 * 200))
    plan = make_plan(timezone="Europe/Rome", thresholds=entries(h7=1.0, h12=1e6))
    result = simulate(plan, background=history, shift=9, start="05:00", runs=999, compare="none")
    assert result.delay.mean == 2


def test_more_runs_than_the_history_has_add_nothing(lone_meter):
    plan, history = lone_meter
    many, more = (
        simulate(plan, background=history, start="08:00", runs=runs, seed=1) for runs in (500, 9000)
    )
    assert many.runs == more.runs < 84
    assert many.delay == more.delay
    assert any("More would only repeat them" in note for note in more.notes)


def test_progress_moves_within_one_long_history(lone_meter):
    plan, history = lone_meter
    seen = []
    simulate(plan, background=history, runs=2, progress=lambda *report: seen.append(report))
    shares = [done for task, done in seen if task == "Simulating"]
    assert shares == sorted(shares)
    assert len(set(shares)) > 10
    assert shares[-1] == 1


def test_aggregation_takes_the_mean_of_each_step(tmp_path):
    history = write_history(tmp_path / "h.csv", p1=np.tile([9.0, -9.0], 24 * 10))
    options = {"background": history, "runs": 2, "shift": 9}
    assert simulate(make_plan(step_seconds=7200), aggregate=True, **options).false_alarms.mean == 0
    assert simulate(make_plan(step_seconds=7200), **options).false_alarms.mean == pytest.approx(24)


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"p1": np.zeros(50)}, "too little history"), ({"other": np.zeros(500)}, "p1")],
)
def test_unusable_history_is_refused(columns, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulate(make_plan(), background=write_history(tmp_path / "h.csv", **columns))


def test_a_seasonal_observer_absorbs_an_attack_that_a_bare_chart_catches(lone_meter):
    plan = load_plan(lone_meter[0])
    bare = msgspec.structs.replace(plan.sensors["flow"], observer=None)
    options = {"shift": 1.5, "runs": 50, "seed": 1, "start": "08:00", "compare": "none"}
    observed = simulate(plan, **options)
    unobserved = simulate(msgspec.structs.replace(plan, sensors={"flow": bare}), **options)
    assert observed.delay.mean > unobserved.delay.high
    assert observed.false_alarms.low < unobserved.false_alarms.high
    assert unobserved.false_alarms.low < observed.false_alarms.high


@pytest.mark.parametrize("attack", ["surge", "stealthy-bias", "geometric"])
@pytest.mark.parametrize("on_history", [False, True])
@pytest.mark.parametrize("kind", ["lone_meter", "pumps"])
def test_stealth_holds_behind_an_observer(kind, on_history, attack, request):
    plan, history = request.getfixturevalue(kind)
    background = history if on_history else None
    result = simulate(plan, attack=attack, background=background, runs=2, start="06:00", seed=1)
    assert result.missed.mean == 1


def test_residual_space_agrees_with_white_history(pumps, tmp_path):
    plan, _ = pumps
    later = write_history(tmp_path / "later.csv", **station(200, 7))
    options = {"shift": 2, "start": "08:00", "runs": 200, "seed": 1, "compare": "none"}
    on_noise, on_history = simulate(plan, **options), simulate(plan, background=later, **options)
    assert on_noise.delay.mean == pytest.approx(on_history.delay.mean, rel=0.3)
    assert any("residuals were simulated" in note for note in on_noise.notes)
    with pytest.raises(InputError, match="`background`"):
        simulate(plan, attack="frozen")


@pytest.mark.slow
def test_a_real_meter(tmp_path):
    first, later = public_data("bwdf/inflow_2021.csv"), public_data("bwdf/inflow_2022_2023.csv")
    calibrate(
        first,
        readings=True,
        timezone="Europe/Rome",
        sensor="DMA 3 (L/s)",
        output=tmp_path / "m.json",
    )
    planned = make_schedule(model=tmp_path / "m.json", pages="1/week", shift="2L/s").plan
    result = simulate(planned, background=later, runs=20, seed=1, compare="none")
    replayed = replay(planned, later)
    days = sum(replayed.samples.values()) / 24
    assert result.false_alarms.mean == pytest.approx(len(replayed.alarms) / days, rel=0.15)
    assert result.pages.mean == pytest.approx(len(replayed.incidents) / days, rel=0.15)
    assert result.median_delay.mean < 24
