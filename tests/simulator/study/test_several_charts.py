"""Plans with several charts, neighbours, holidays, a mass balance and running totals."""

import msgspec
import numpy as np
import pytest

from cusumd._commands.replay.function import replay
from cusumd._commands.simulate.function import simulate
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm
from cusumd.detector.observers.base import ObserverSettings, Predictor
from cusumd.detector.related.groups import Group
from cusumd.simulator.engines.batches import Batch, observe
from cusumd.simulator.engines.clean_readings import clean_readings
from cusumd.simulator.engines.running import typical_attack
from cusumd.simulator.experiment.design import Recording
from tests.support.simulating import (
    MONDAY,
    PROMISING_PAGES,
    as_plan,
    chart,
    entries,
    make_plan,
    register,
    river,
    several_charts,
    slow_signal,
    station,
    station_plan,
    tank,
    town,
    write_history,
)

START = MONDAY.timestamp()
QUICK = {"sensor": "p1", "seed": 1, "start": ["03:00", "15:00"], "compare": "none"}

every_kind = pytest.mark.parametrize("kind", [slow_signal, river, town, tank, register])


def first_alarm(plan, columns, first, offset, duration):
    """The delay of a new detector on the whole history, with p1 forged from one row on."""
    core, is_total = Core(plan), "p1" in plan.readings and plan.readings["p1"].total
    for row in range(first + duration):
        for name, values in columns.items():
            lie = offset * (row - first + 1 if is_total else 1) * (name == "p1" and row >= first)
            for event in core.update(name, START + row * 3600, values[row] + lie):
                if isinstance(event, Alarm) and event.sensor == "p1" and row >= first:
                    return row - first
    return duration


@every_kind
def test_delays_equal_those_of_a_new_detector_on_the_forged_history(kind, tmp_path):
    data, columns = kind(20)
    plan, history = as_plan(data), write_history(tmp_path / "h.csv", **columns)
    result = simulate(plan, background=history, shift=[1.5, 5], duration="1d", runs=3, **QUICK)
    experiment = result._study.measured.experiment
    own, recording = experiment.only(experiment.grids[0]), Recording()
    observed = observe(Batch(own, range(3)), recording)
    for trial in recording.trials:
        first = round((own.background.times[trial.first] - START) / 3600)
        offset = own.grids[0].sizes[trial.slot.size].offset
        assert observed.delays[trial.slot] == first_alarm(plan, columns, first, offset, 24)
    assert result.missed.mean < 1


@every_kind
def test_pages_are_those_of_a_replay(kind, tmp_path):
    data, columns = kind(40)
    for row in (300, 500, 501, 700):
        columns["p1"][row] += 6
    history = write_history(tmp_path / "h.csv", **columns)
    result = simulate(as_plan(data), background=history, runs=2, duration="1d", **QUICK)
    warm_up = {town: 2, tank: 2}.get(kind, 1)
    opened = [
        incident.opened
        for incident in replay(as_plan(data), history).incidents
        if incident.sensor == "p1"
    ]
    pages = sum(time >= START + warm_up * 86400 for time in opened)
    assert pages >= 2
    assert result.pages.mean == pytest.approx(pages / (40 - warm_up), rel=0.03)
    assert result.pages.predicted == PROMISING_PAGES["pages"]
    assert result.to_json()["sensors"]["p1"]["pages"]["mean"] == pytest.approx(result.pages.mean)


def test_a_plan_that_promises_no_pages_has_no_such_figure():
    assert simulate(make_plan(), runs=5).to_json()["pages"] is None


@every_kind
def test_the_models_noise_gives_about_the_figures_of_a_history_that_fits(kind, tmp_path):
    data, columns = kind(150)
    history = write_history(tmp_path / "h.csv", **columns)
    options = {"shift": 3, "runs": 20, "duration": "1d", **QUICK}
    noise, real = (simulate(as_plan(data), background=b, **options) for b in (None, history))
    assert noise.delay.mean + 1 == pytest.approx(real.delay.mean + 1, rel=0.35)
    assert noise.pages.mean < 0.15 + 2 * real.pages.mean


@pytest.mark.parametrize(
    ("attack", "on_history"),
    [("surge", False), ("surge", True), ("stealthy-bias", True), ("geometric", True)],
)
@every_kind
def test_insiders_hide_from_every_chart(kind, on_history, attack, tmp_path):
    data, columns = kind(12)
    background = write_history(tmp_path / "h.csv", **columns) if on_history else None
    for direction, sign in (("up", 1), ("down", -1)):
        result = simulate(
            as_plan(data),
            attack=attack,
            direction=direction,
            background=background,
            runs=2,
            **QUICK,
        )
        assert result.missed.mean == 1
        assert sign * result.injected.mean > 5 * data["sensors"]["p1"].get("scale", 0.3)


def test_an_insider_allows_for_a_regressions_rounding(tmp_path):
    data, history = station_plan(), write_history(tmp_path / "h.csv", **station(12))
    data["regressions"][0]["resolution"] = 0.05
    result = simulate(as_plan(data), attack="surge", background=history, runs=2, seed=1)
    assert result.missed.mean == 1
    assert result.injected.mean > 0


def test_an_insider_takes_what_the_strictest_chart_allows(tmp_path):
    still = write_history(tmp_path / "h.csv", p1=np.zeros(24 * 10))
    plan = as_plan(several_charts(chart(10.0, 0.25), chart(1.0, 1.5)))
    result = simulate(plan, attack="surge", duration="40h", background=still, runs=2, **QUICK)
    forged = [sample.forged for sample in typical_attack(result._study.measured).samples]
    assert forged[:3] == pytest.approx([2.5, 1.5, 1.5], abs=1e-4)
    assert result.injected.mean == pytest.approx(10 + 40 * 0.25, rel=1e-4)


@pytest.mark.parametrize("on_history", [False, True])
def test_a_frozen_value_is_caught_by_the_stuck_chart(on_history, tmp_path):
    data, columns = slow_signal(20)
    background = write_history(tmp_path / "h.csv", **columns) if on_history else None
    result = simulate(as_plan(data), attack="frozen", background=background, runs=3, **QUICK)
    assert result.delay.mean == 3  # 1 + 2 + 3 + 4 repeats, less 0.9 each, is the first over 5


def test_a_lie_outside_the_valid_range_is_never_judged():
    result = simulate(as_plan(slow_signal(1)[0]), shift="20pH", duration="1d", runs=2, **QUICK)
    assert result.missed.mean == 1


def test_shifts_may_be_shares_and_ranges(tmp_path):
    def sizes(plan, **options):
        return simulate(plan, shift="10%..40%", runs=2, **QUICK, **options).to_json()["sensors"][
            "p1"
        ]["sizes"]

    threat = {"damage": [1.0] * 24, "sizes": [{"offset": 1.0}], "reading_mean": 50.0}
    assert sizes(make_plan(threat=threat)) == [5, 10, 20]
    assert sizes(make_plan(), attack="scaling") == [0.1, 0.2, 0.4]
    data, columns = register(20)
    history = write_history(tmp_path / "h.csv", **columns)
    assert sizes(as_plan(data), background=history) == pytest.approx([2, 4, 8], rel=0.01)
    with pytest.raises(InputError, match="mean reading, which is not known"):
        sizes(make_plan())


def test_baselines_for_several_charts(tmp_path):
    def charts_of(result, name):
        charts = result._study.baselines[name].measured.experiment.plan.sensors["p1"].all_charts
        return [[entry.value for entry in planned.thresholds] for planned in charts]

    data = several_charts(chart(5.0), chart(drift=1.5) | {"thresholds": entries(h7=1.0, h19=2.0)})
    options = {"runs": 3, "seed": 1, "start": "03:00", "report": tmp_path / "report.html"}
    (first, (matched,)) = charts_of(simulate(as_plan(data), **options), "fixed")
    assert first == [5.0]
    assert 1.0 < matched < 1.5
    stored = {"fixed_threshold": 4.5, "further_fixed_thresholds": [1.25]}
    data["sensors"]["p1"]["predicted"] = PROMISING_PAGES | stored
    result = simulate(
        as_plan(data), shift="1..4", compare=["fixed", "paper", "optimised"], **options
    )
    assert any("given the middle one" in note for note in result.notes)
    assert charts_of(result, "fixed") == [[4.5], [1.25]]
    assert len(charts_of(result, "paper")) == len(charts_of(result, "optimised")) == 1
    assert all("pages" in comparison.difference for comparison in result.comparisons)


class Difference(ObserverSettings, frozen=True, tag="difference"):
    """An observer that the simulator has never heard of: the change since the last reading."""

    needs: str | None = None

    def start(self, site):
        return _Previous()

    def group(self, name, groups):
        return Group([name, self.needs], 0.0) if self.needs else None


class _Previous(Predictor):
    def residual(self, time, reading):
        return reading - self.expected

    def learn(self, time, reading, in_incident):
        self.expected = reading
        return False

    def save(self):
        return self.expected

    def restore(self, saved):
        self.expected = msgspec.msgpack.decode(saved)


def observed_by(observer):
    plan = make_plan(thresholds=entries(h0=12.0))
    sensor = msgspec.structs.replace(plan.sensors["p1"], observer=observer)
    return msgspec.structs.replace(plan, sensors={"p1": sensor})


def test_a_new_observer_is_run_and_not_taken_for_white_noise(tmp_path):
    options = {"shift": 3, "duration": "2d", "runs": 3, **QUICK}
    assert simulate(observed_by(None), **options).missed.mean == 0
    assert simulate(observed_by(Difference()), **options).missed.mean == 1
    with pytest.raises(InputError, match=r"inputs of the difference observer.*`background`"):
        simulate(observed_by(Difference("q")), **options)
    history = write_history(tmp_path / "h.csv", **tank(20)[1])
    assert simulate(observed_by(Difference("q")), background=history, **options).missed.mean == 1


def test_neighbours_are_attacked_in_one_generated_town_that_shares_its_weather():
    options = {"runs": 2, "seed": 1, "start": "03:00", "duration": "1h", "compare": "none"}
    experiment = simulate(as_plan(town(1)[0]), **options)._study.experiment
    first, second = (
        clean_readings(experiment.only(grid), grid, range(2)) for grid in experiment.grids
    )
    assert (first.names, second.names) == (["p1", "p2"], ["p2", "p1"])
    assert np.array_equal(first.values, second.values[:, ::-1])
    weekly_changes = first.values[168:] - first.values[:-168]
    assert np.corrcoef(weekly_changes.T)[0, 1] > 0.4  # apart, it would be within 0.1 of 0
