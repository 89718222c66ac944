"""A budget of pages, and what the summary says of sizes, checked on the detector itself."""

import re

import numpy as np
import pytest
from msgspec import structs

from cusumd import plan, sweep
from cusumd.detector.core.detector import Core
from cusumd.planner.model import Model, SensorModel
from tests.support.processes import cusumd_json
from tests.support.signals import fitted, meter

ONE_WINDOW = [1] * 10 + [30] * 3 + [1] * 11


def on_clean_data(made, steps=200_000):
    """Pages a period, and the share of the time inside an incident."""
    detector, inside = Core(made), 0
    sensor = detector.sensors["sensor"]
    for step, r in enumerate(np.random.default_rng(1).standard_normal(steps).tolist()):
        detector.update("sensor", step * made.step_seconds, r)
        inside += sensor.incident is not None
    return sensor.pages / steps * made.steps, inside / steps


def hours_to_page(made, offset, *, runs=400):
    """Lies on 'flow' one after another, each once the last incident has closed and some time on."""
    detector, random, hours = Core(made), np.random.default_rng(2), []
    sensor, scale = detector.sensors["flow"], made.sensors["flow"].scale
    noise = iter((scale * random.standard_normal(1_000_000)).tolist())
    times = iter(range(0, 10**12, made.step_seconds))
    for _ in range(runs):
        wait = random.integers(24, 48)
        while wait > 0 or sensor.incident:
            wait -= not sensor.incident
            detector.update("flow", next(times), next(noise))
        delay = -1
        while not sensor.incident:
            delay += 1
            detector.update("flow", next(times), next(noise) + offset)
        hours.append(delay * made.step_seconds / 3600)
    return np.array(hours)


def white_model(**more):
    sensors = {"flow": SensorModel(mean=0.0, scale=3.0, **more)}
    return Model(format=2, timezone="UTC", step_seconds=1800, sensors=sensors)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, id="default range"),
        pytest.param({"shift": 1, "damage": ONE_WINDOW}, id="scheduled"),
        pytest.param({"shift": 1, "sides": "abs"}, id="abs", marks=pytest.mark.slow),
        pytest.param({"step": "6h"}, id="long steps", marks=pytest.mark.slow),
    ],
)
def test_one_page_a_week_is_kept_with_little_time_in_incidents(options):
    result = plan(pages="1/week", **options)
    pages, inside = on_clean_data(result.plan)
    assert 0.99 <= 7 * result.pages <= 1 < 7 * result.false_alarms
    assert 7 * pages == pytest.approx(1, abs=0.12)
    assert inside <= 0.1


def test_staying_in_an_incident_is_no_way_to_meet_a_large_budget():
    result = plan(pages="20/day", shift=1, fixed=True)
    pages, inside = on_clean_data(result.plan, 20_000)
    assert inside < 0.36
    assert pages == pytest.approx(result.pages, rel=0.08)
    assert any("not all spent" in note for note in result.notes)


def test_a_budget_of_alarms_predicts_its_pages_too():
    made = plan(false_alarms="1/day", fixed=True).plan
    predicted = made.sensors["sensor"].predicted
    assert predicted.pages < 0.8 * predicted.false_alarms
    assert on_clean_data(made, 50_000)[0] == pytest.approx(predicted.pages, rel=0.08)


def test_the_command_shares_pages_among_sensors_and_says_which_range_it_chose():
    result = cusumd_json("plan", "--pages", "2/week", "--sensor", "a", "--sensor", "b", "--fixed")
    assert result["pages"] == pytest.approx(2 / 7, rel=1e-3)
    assert (result["counted"], result["default_range"]) == ("pages", True)
    for sensor in result["sensors"].values():
        assert sensor["pages"] == pytest.approx(1 / 7, rel=0.03)
        assert sensor["offsets"] == [0.5, 1, 2, 4]


def test_a_sweep_of_budgets_counts_pages_when_the_budget_does():
    points = sweep(pages="1/week", budgets=["1/week", "2/week"], shift=2, step="3h").budgets
    assert [7 * point.pages for point in points] == pytest.approx([1, 2], rel=1e-3)


def test_the_default_range_follows_the_spread_of_the_readings():
    result = plan(model=white_model(reading_spread=12.0), pages="1/week", basis="gaussian")
    sizes = result.plan.sensors["flow"].threat.sizes
    assert [size.offset for size in sizes] == pytest.approx([6, 12, 24])
    assert [size.damage_scale for size in sizes] == [1, 2, 4]
    assert "an offset of 6 to 24" in " ".join(str(result).split())


def test_a_share_is_of_the_mean_reading_even_in_a_model_that_does_not_state_it():
    options = {"shift": "20%", "false_alarms": "1/week", "basis": "gaussian", "fixed": True}
    stated = plan(model=white_model(reading_mean=-40.0), **options).plan
    assert stated.sensors["flow"].threat.sizes[0].offset == 8

    times, readings = meter(28)
    model = fitted(times, readings)
    older = {"p1": structs.replace(model.sensors["p1"], reading_mean=None)}
    made = plan(model=structs.replace(model, sensors=older), **options).plan
    assert made.sensors["p1"].threat.sizes[0].offset == pytest.approx(readings.mean() / 5, rel=0.02)


@pytest.mark.parametrize(
    ("basis", "shift"),
    [("gaussian", "3L/s"), pytest.param("history", "3L/s..12L/s", marks=pytest.mark.slow)],
)
def test_what_the_summary_says_of_each_size_is_true(basis, shift):
    # Hundreds of lies in a row would make an adapting plan back off.
    result = plan(model=white_model(), pages="1/week", shift=shift, basis=basis, adapt=False)
    text, made = " ".join(str(result).split()), result.plan
    hour, day, never, hidden = (
        float(re.search(pattern, text)[1])
        for pattern in (
            r"([\d.]+) or more pages within an hour",
            r"([\d.]+) or more pages within a day",
            r"([\d.]+) or less never pages",
            r"can hide ([\d.]+) for ever",
        )
    )
    for size, wait in ((hour, 1), (day, 24)):
        assert np.mean(hours_to_page(made, size) <= wait) > 0.87
        assert np.mean(hours_to_page(made, 0.75 * size) <= wait) < 0.87
    assert hours_to_page(made, never, runs=200).mean() > 168 / 2 * 0.85
    assert hours_to_page(made, 2 * never, runs=200).mean() < 168 / 2

    # A plain offset of the insider's size is caught, but not once the noise is taken out.
    assert hours_to_page(made, hidden, runs=50).mean() < 48
    for offset, pages in ((hidden, 0), (1.1 * hidden, 1)):
        detector = Core(made)
        for step in range(1000):
            detector.update("flow", step * 1800, offset)
        assert min(detector.sensors["flow"].pages, 1) == pages

    frame = result.to_frame("sizes").set_index("offset")
    twice = frame.iloc[np.abs(frame.index - 6).argmin()]
    steps = 2 * hours_to_page(made, 6.0).mean()
    assert twice.delay == pytest.approx(steps, rel=0.08)
    assert twice.damage == pytest.approx(2 * (steps + 1) / 2, rel=0.08)


def test_the_picture_shows_delay_and_damage_by_size():
    result = plan(false_alarms="1/week", shift="1..2", fixed=True)
    frame, (delay, damage) = result.to_frame("sizes"), result.plot().axes[-2:]
    assert frame.offset.min() < 1 / 4 < 8 < frame.offset.max()
    assert delay.lines[0].get_ydata()[:5] == pytest.approx(frame.delay[:5])
    assert damage.lines[0].get_ydata() == pytest.approx(frame.damage)
