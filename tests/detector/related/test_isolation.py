import numpy as np
import pytest
from msgspec.structs import replace

from cusumd.detector.clock import DAY, HOUR
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from cusumd.detector.plan.file import IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import Entry
from tests.support.signals import (
    MONDAY,
    SCADA_NAMES,
    TANK_NAMES,
    feed,
    feed_with_restarts,
    fitted,
    hours,
    isolating_plan,
    only,
    pages,
    scada,
    tank,
)

NAMES = [f"p{number}" for number in range(12)]
HISTORY = MONDAY - 70 * DAY


def network(days, start=MONDAY, seed=1):
    """Twelve pressures with noise of 1, which follow the same three demands."""
    rng = np.random.default_rng(seed)
    loadings = np.random.default_rng(0).normal(0, 10, (3, len(NAMES)))
    values = rng.normal(size=(days * 24, 3)) @ loadings + rng.normal(size=(days * 24, len(NAMES)))
    return hours(days * 24, start), 100 + values


@pytest.fixture(scope="module")
def model():
    return fitted(*network(60, HISTORY, seed=2), NAMES)


@pytest.fixture(scope="module")
def plan(model):
    return isolating_plan(model)


@pytest.fixture(scope="module")
def patient(model):
    return isolating_plan(model, incident=IncidentRule(drift=1.0, cap=4.0, with_group=True))


@pytest.fixture(scope="module")
def pumping():
    return isolating_plan(fitted(*scada(60, start=HISTORY), SCADA_NAMES))


def paged(plan, times, values, names=NAMES):
    return [sensor for sensor, _ in pages(feed(Core(plan), times, values, names))]


@pytest.mark.parametrize("lie", [5, -30, 1e100])
@pytest.mark.parametrize("column", [0, 5, 11])
def test_a_lasting_lie_is_one_incident_on_its_own_sensor(plan, column, lie):
    times, values = network(10)
    values[24:200, column] += lie
    events = feed(Core(plan), times, values, NAMES)
    assert pages(events) == [(NAMES[column], pytest.approx(25, abs=2))]
    assert (events[-1].closed - MONDAY) / HOUR == pytest.approx(206, abs=6)


def test_without_isolation_the_same_lie_pages_for_many(plan):
    times, values = network(2)
    values[24:, 0] -= 30
    assert len(set(paged(replace(plan, isolate=False), times, values))) > 4


@pytest.mark.parametrize("first", [30, 1e100])
@pytest.mark.parametrize("start", [26, 60, 130])  # during the first lie, and after it
def test_a_second_lie_pages_too(plan, first, start):
    times, values = network(8)
    values[24:100, 0] += first
    values[start : start + 24, 7] -= 12
    assert sorted(paged(plan, times, values)) == ["p0", "p7"]


def comes_and_goes(values, hours):
    """A lie in p0 for 2 hours in 12, while the whole network is half as noisy again."""
    values[hours] += np.random.default_rng(7).choice([-1.2, 1.2], values[hours].shape)
    for start in range(hours.start, hours.stop, 12):
        values[start : start + 2, 0] += 30


def spans(events, sensor):
    closed = (
        incident
        for incident in only(events, Incident)
        if incident.closed and incident.sensor == sensor
    )
    return [
        ((incident.opened - MONDAY) / HOUR, (incident.closed - MONDAY) / HOUR)
        for incident in closed
    ]


def test_an_incident_stays_open_while_its_group_disagrees(patient, plan):
    times, values = network(14)
    comes_and_goes(values, slice(200, 272))
    events = feed(Core(patient), times, values, NAMES)
    assert spans(events, "p0") == [(200, pytest.approx(273, abs=2))]
    assert feed_with_restarts(patient, times, values, NAMES, chance=0.02) == events
    assert len(spans(feed(Core(plan), times, values, NAMES), "p0")) == 6


def test_a_group_that_stays_noisy_holds_an_incident_for_only_a_day(patient):
    times, values = network(14)
    values[200:] += np.random.default_rng(7).choice([-1.2, 1.2], values[200:].shape)
    values[202:204, 0] += 30
    detector = Core(patient)
    events = feed(detector, times, values, NAMES)
    last_alarm = (detector.sensors["p0"].last_alarm - MONDAY) / HOUR
    assert spans(events, "p0") == [(202, last_alarm + 25)]


def test_a_relatives_short_incident_closes_during_a_long_lie(patient):
    times, values = network(8)
    values[24:, 0] += 30
    values[60:63, 7] -= 15
    assert spans(feed(Core(patient), times, values, NAMES), "p7") == [
        (60, pytest.approx(68, abs=4))
    ]


def test_a_wrong_name_is_mended(plan):
    times, values = network(5)
    values[24:, 0] += 20
    detector = Core(plan)
    feed(detector, times[:24], values[:24], NAMES)
    detector.resume_incident("p3", times[23], 1)
    events = feed(detector, times[24:], values[24:], NAMES)
    assert pages(events)[0] == ("p0", 24)
    assert [name for name, sensor in detector.sensors.items() if sensor.incident] == ["p0"]


def test_a_lie_in_an_unwatched_input_pages_for_no_other(model):
    times, values = network(8)
    values[24:150, 0] += 20
    assert paged(isolating_plan(model, NAMES[1:]), times, values) == []


def test_a_named_sensor_pages_though_its_own_chart_needs_no_group(model, patient):
    blunt = SensorPlan(mean=100.0, scale=50.0, drift=1.0, thresholds=[Entry("00:00", 8.0)])
    plan = model.plan(patient.sensors | {"p0": blunt})
    times, values = network(4)
    values[24:44, 0] += 20
    table = times, values, NAMES
    events = feed(Core(plan), *table)
    assert [sensor for sensor, _ in pages(events)] == ["p0"]
    assert spans(events, "p0") == [(pytest.approx(25, abs=1), pytest.approx(46, abs=2))]
    assert only(events)[0].side == "up"
    assert feed_with_restarts(plan, *table, chance=0.3) == events
    values[24:26, 5] = np.nan  # so these steps wait for the next to begin, with p0 or with p11
    last = feed(Core(plan), times, values[:, ::-1], NAMES[::-1])
    assert pages(last)[0][0] == "p0"
    assert feed(Core(plan), *table) == last


@pytest.mark.parametrize("size", [300, 3e38])
def test_when_all_lie_at_once_it_pages_and_then_recovers(plan, size):
    times, values = network(8)
    values[24:48] += np.random.default_rng(5).normal(0, size, len(NAMES))
    values[150:, 4] += 12
    events = feed(Core(plan), times, values, NAMES)
    assert len([hour for _, hour in pages(events) if hour < 48]) > 8
    assert [page for page in pages(events) if page[1] > 50] == [("p4", 150)]
    assert feed_with_restarts(plan, times, values, NAMES, chance=0.02) == events


def test_a_silent_group_and_a_constant_input_blind_nobody(plan):
    times, values = network(8)
    values[24:60] = np.nan
    values[70:, 2] = 100
    values[150:, 4] += 12
    names = paged(plan, times, values)
    assert (set(names), names.count("p4")) == ({"p2", "p4"}, 1)


def test_a_flipped_switch_is_named(pumping):
    times, values = scada(3, seed=1)
    values[24:48, 3] = 1 - values[24:48, 3]
    assert set(paged(pumping, times, values, SCADA_NAMES)) == {"pump"}


@pytest.mark.parametrize("lie", [5, -5])
def test_a_switch_is_not_named_for_less_than_a_flip(pumping, lie):
    times, values = scada(3, seed=1)
    values[24:48, 2] += lie
    assert paged(pumping, times, values, SCADA_NAMES) == ["pressure"]


@pytest.mark.parametrize("lie", [30, 1e100])
@pytest.mark.parametrize("liar", ["level", "inflow", "outflow"])
def test_a_tank_and_its_flows_page_once_for_one_lie(liar, lie):
    def with_twins(days, **options):
        times, values = tank(days, **options)
        noise = np.random.default_rng(days).normal(0, 0.1, (len(times), 4))
        return times, np.column_stack([values, values[:, [1, 1, 2, 2]] + 3 * noise])

    names = [*TANK_NAMES, "in2", "in3", "out2", "out3"]
    plan = isolating_plan(fitted(*with_twins(40, start=HISTORY), names))
    assert plan.sensors["level"].kind == "balance"
    times, values = with_twins(4, seed=1)
    values[24:48, names.index(liar)] += lie
    assert paged(plan, times, values, names) == [liar]


@pytest.mark.parametrize("hour", [30, 100])
def test_an_accepted_offset_misleads_no_relative_and_undoing_it_pages(plan, hour):
    times, values = network(12)
    values[24:250, 0] += 20
    detector = Core(plan)
    feed(detector, times[:hour], values[:hour], NAMES)
    (closed,) = only(detector.accept("p0"), Incident)
    assert closed.closed == times[hour]
    restarted = Core(plan)
    restarted.restore(detector.state())
    assert pages(feed(restarted, times[hour:], values[hour:], NAMES)) == [("p0", 250)]
