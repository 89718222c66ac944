"""The contract that every observer keeps, from calibration to simulation."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, get_args

import numpy as np
import pytest

import cusumd
from cusumd.detector.clock import DAY
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from cusumd.detector.observers import Observer, Regression, Seasonal
from cusumd.detector.observers.change import Change
from cusumd.detector.observers.lone_jump import LoneJump
from cusumd.detector.observers.stillness import Stillness
from cusumd.detector.observers.tracking import Tracking
from cusumd.detector.plan.file import IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import Entry
from tests.support import signals
from tests.support.signals import MONDAY, feed, feed_with_restarts, only

LATER = MONDAY + 70 * DAY
LIE = slice(200, 224)


class Case(NamedTuple):
    """A generator whose first signal calls for an observer, and the inputs that it should get."""

    observer: type
    chart: str
    generate: Callable
    names: list[str]
    inputs: set[str]
    lie: float | None  # an offset, or None to freeze the value


CASES = {
    "seasonal": Case(Seasonal, "offset", signals.meter, ["p1"], set(), 8),
    "neighbours": Case(
        Seasonal, "offset", signals.town, signals.TOWN_NAMES, {"east", "south", "west"}, 9
    ),
    "regression": Case(
        Regression, "offset", signals.scada, signals.SCADA_NAMES, {"twin", "pressure", "pump"}, 1
    ),
    "jump": Case(Change, "jump", signals.chlorine, ["p1"], set(), 1.5),
    "lone jump": Case(LoneJump, "jump", signals.turbidity, ["p1"], set(), 2.5),
    "balance": Case(
        Tracking, "balance", signals.tank, signals.TANK_NAMES, {"inflow", "outflow"}, 0.15
    ),
    "stillness": Case(Stillness, "stuck", signals.chlorine, ["p1"], set(), None),
}


def as_table(times, values, names):
    columns = np.reshape(values, (len(times), -1)).T
    return {"time": times.astype("datetime64[s]"), **dict(zip(names, columns, strict=True))}


class Site:
    """A case, calibrated, with later readings of which some are forged and some missing."""

    def __init__(self, case):
        self.case, self.names, self.name = case, case.names, case.names[0]
        history = as_table(*case.generate(42), case.names)
        self.model = cusumd.calibrate(history, readings=True).model
        self.residual = next(filter(self.is_mine, self.model.sensors[self.name].residuals))
        self.observer = self.residual.observer
        self.times, clean = case.generate(12, start=LATER, seed=1)
        self.clean = clean.reshape(len(self.times), -1)
        self.forged = self.clean.copy()
        self.forged[LIE, 0] = self.clean[LIE, 0] + case.lie if case.lie else self.clean[199, 0]
        self.forged[:190][np.random.default_rng(0).random((190, len(self.names))) < 0.03] = np.nan

    def is_mine(self, chart):
        return isinstance(chart.observer, self.case.observer) and chart.kind == self.case.chart

    def pages_for_the_lie(self, incidents):
        start, end = self.times[LIE][[0, -1]]
        return [incident for incident in incidents if start <= incident.opened <= end]

    def detector(self, **options):
        """One chart on this observer, which never alarms."""
        never = [Entry("00:00", 1e9)]
        chart = SensorPlan(
            scale=self.residual.scale, drift=1.0, thresholds=never, observer=self.observer
        )
        return Core(self.model.plan({self.name: chart}), **options)

    def trace(self, values, see):
        """What `see` makes of the sensor after each row."""
        seen = []
        detector = self.detector(trace=lambda sensor: seen.append(see(sensor)))
        feed(detector, self.times, values, self.names)
        return np.array(seen)


@cache
def site_of(key):
    return Site(CASES[key])


@cache
def plan_of(site):
    plan = cusumd.plan(model=site.model, sensor=site.name, pages="1/month", fixed=True).plan
    if site.case.observer is not LoneJump:
        return plan
    # The planner prefers this signal's seasonal observer, so the chart is written by hand.
    limit = {"cumulative": False, "drift": 0.0, "thresholds": [Entry("00:00", 6.0)]}
    limit["incident"] = IncidentRule(drift=1.0, cap=1.0)
    chart = SensorPlan(kind="jump", scale=site.residual.scale, observer=site.observer, **limit)
    return site.model.plan({site.name: chart})


@pytest.fixture(params=CASES)
def site(request):
    return site_of(request.param)


def test_every_kind_of_observer_has_a_case():
    assert {case.observer for case in CASES.values()} == set(get_args(Observer))


def test_calibration_finds_it_with_its_inputs(site):
    group = site.observer.group(site.name, site.model.groups)
    assert set(group.signals if group else [site.name]) == {site.name, *site.case.inputs}


def test_its_model_and_plan_survive_saving(site, tmp_path):
    plan = plan_of(site)
    assert any(map(site.is_mine, plan.sensors[site.name].all_charts))
    plan.save(tmp_path / "plan.json")
    site.model.save(tmp_path / "model.json")
    assert cusumd.load_plan(tmp_path / "plan.json") == plan
    assert cusumd.load_model(tmp_path / "model.json") == site.model


def test_replay_pages_once_for_a_lie_and_says_which_chart_saw_it(site):
    result = cusumd.replay(plan_of(site), as_table(site.times, site.forged, site.names))
    (incident,) = site.pages_for_the_lie(result.incidents)
    alarm = next(alarm for alarm in result.alarms if alarm.time == incident.opened)
    assert (alarm.sensor, alarm.chart) == (site.name, site.case.chart)
    row = np.searchsorted(site.times, alarm.time)
    assert alarm.reading == site.forged[row, 0]
    if site.case.lie:
        assert alarm.expected == pytest.approx(site.clean[row, 0], abs=site.case.lie / 2)


def test_a_restart_after_any_sample_changes_no_event(site):
    plan = plan_of(site)
    columns = [site.names.index(name) for name in plan.signals]
    table = site.times, site.forged[:, columns], plan.signals
    expected = feed(Core(plan), *table)
    assert only(expected, Incident)
    assert feed_with_restarts(plan, *table, chance=0.1) == expected


def test_a_simulated_lie_is_caught(site):
    attack = {"shift": 10} if site.case.lie else {"attack": "frozen"}
    history = as_table(*site.case.generate(21, start=LATER, seed=2), site.names)
    for background in (None, history):
        options = {"start": "06:00", "duration": "12h", "runs": 4, "seed": 1, **attack}
        result = cusumd.simulate(plan_of(site), background=background, **options)
        # By design, a lone jump's chart passes over a step that falls beside one of the spikes.
        is_among_spikes = background and site.case.observer is LoneJump
        assert result.missed.mean <= (0.25 if is_among_spikes else 0)


def test_after_its_warm_up_clean_residuals_are_as_calibrated(site):
    r = site.trace(site.clean, lambda sensor: sensor.charts[0].r)
    settled = r[round(site.observer.warm_up_seconds(3600) / 3600) :]
    deviation = settled.clip(-4, 4).std()  # a scale gives a spike only so much say
    assert deviation == (pytest.approx(1, abs=0.25) if site.case.lie else 0)


def test_offset_response_is_what_an_offset_does_to_the_running_predictor(site):
    size, steps = (site.case.lie or 1) / 100, len(site.times) - LIE.start
    shifted = site.clean.copy()
    shifted[LIE.start :, 0] += size

    def surprise(sensor):  # some spreads follow the noise, which the response leaves out
        unspread = sensor.reading - sensor.predictors[0].expected
        return unspread if site.residual.spreads else sensor.charts[0].residual

    change = site.trace(shifted, surprise) - site.trace(site.clean, surprise)
    response = site.observer.offset_response(site.name, site.model.groups, 3600, steps)
    # Neighbours' corrections scale with that spread too, so they pass on a little of the change.
    tolerance = 0.15 if site.model.neighbours else 1e-6
    assert change[LIE.start :] / size == pytest.approx(response, abs=tolerance)


def test_reading_for_gives_the_r_that_was_asked_for(site):
    detector = site.detector()
    feed(detector, site.times[:200], site.clean[:200], site.names)
    for time, row, r in zip(site.times[LIE], site.clean[LIE].copy(), (0, 2.5, -7), strict=False):
        others = dict(zip(site.names[1:], row[1:], strict=True))
        row[0] = detector.reading_for(site.name, time, r, others)
        if site.observer.affine:
            feed(detector, [time], row, site.names)
            assert detector.sensors[site.name].charts[0].r == pytest.approx(r, abs=1e-6)
        elif site.case.lie:  # it is a bound, which is reached if the next reading is the same
            later = site.detector()
            later.restore(detector.state())
            feed(later, [time, time + 3600], [row, row], site.names)
            assert later.sensors[site.name].charts[0].r == pytest.approx(r, abs=1e-6)
            feed(detector, [time], row, site.names)
        else:
            assert np.isnan(row[0])


@pytest.mark.parametrize("attack", ["surge", "stealthy-bias"])
def test_an_insider_who_knows_it_raises_no_alarm(site, attack):
    history = as_table(*site.case.generate(21, start=LATER, seed=2), site.names)
    options = {"start": "06:00", "duration": "12h", "runs": 4, "seed": 1}
    result = cusumd.simulate(plan_of(site), attack=attack, background=history, **options)
    assert result.missed.mean == 1


def test_a_regressions_residuals_for_a_whole_table_are_the_running_predictors():
    site = site_of("regression")
    at_once = site.observer.residuals(site.name, site.model.groups, site.clean[:, :4])
    running = site.trace(site.clean, lambda sensor: sensor.charts[0].residual)
    assert at_once[1:] == pytest.approx(running[1:])


@pytest.mark.parametrize("wild", [1e100, -1e100, 1e12])
@pytest.mark.parametrize("row", [0, 30])
def test_a_wild_value_in_any_signal_does_not_blind_it(site, wild, row):
    plan = plan_of(site)
    for column in range(len(site.names)):
        values = site.forged.copy()
        values[row, column] = wild
        alarms = only(feed(Core(plan), site.times, values, site.names))
        assert {alarm.sensor for alarm in alarms} == {site.name}
        alarm = next(alarm for alarm in alarms if alarm.time >= site.times[LIE.start])
        assert alarm.time < site.times[LIE.stop]
        assert abs(alarm.reading - alarm.expected) < 3 * (site.case.lie or 1)


def test_it_works_again_after_years_of_silence(site):
    detector = Core(plan_of(site))
    feed(detector, site.times[:48] - 364 * 9 * DAY, site.clean[-48:], site.names)
    incidents = only(feed(detector, site.times, site.forged, site.names), Incident)
    assert site.pages_for_the_lie(incidents)
