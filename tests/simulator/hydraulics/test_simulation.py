"""The stepped network, against EPANET's own run and against arithmetic."""

import numpy as np
import pytest

from cusumd._network_file import read_network
from cusumd.planner.progress import silent
from cusumd.simulator.hydraulics.controls import shifted, stuck
from cusumd.simulator.hydraulics.noise import DemandNoise
from cusumd.simulator.hydraulics.signals import Sensors
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation
from cusumd.simulator.hydraulics.survey import survey
from tests.support.needs import public_data
from tests.support.networks import CONTROLS, HILLSIDE, cistern, in_units, own_run

PUBLIC = ["Net1.inp", "Net3.inp", "CTOWN.INP"]


def located(name):
    return HILLSIDE if name == "hillside" else public_data(f"epanet/{name}")


def simulation_of(path, step=900, noise=0.0, **more):
    return Simulation(survey(read_network(path), silent), Conditions(step, noise, **more))


def levels_over(simulation, steps):
    rows = [simulation.levels]
    for _ in range(steps):
        simulation.advance()
        rows.append(simulation.levels)
    return np.array(rows)


@pytest.mark.parametrize("name", ["hillside", *PUBLIC])
def test_with_no_lie_the_levels_are_epanets_own(name):
    with simulation_of(located(name)) as simulation:
        simulation.advance()
        for tank in simulation.network.forgeable([]):  # a lie that is taken back leaves no trace
            simulation.forge(tank, shifted(tank, 1e-4))
            simulation.forge(tank, shifted(tank, 0))
        assert levels_over(simulation, 671) == pytest.approx(
            own_run(located(name), 168)[1:], abs=1e-6
        )


@pytest.mark.parametrize("name", ["hillside", *PUBLIC])
def test_a_restored_moment_meets_the_same_noisy_day(name):
    with simulation_of(located(name), noise=0.1) as simulation:
        levels_over(simulation, 701)
        moment, first = simulation.save(), levels_over(simulation, 96)
        tank = simulation.network.forgeable([])[0]
        simulation.forge(tank, shifted(tank, 3))
        levels_over(simulation, 40)
        simulation.restore(moment)
        assert levels_over(simulation, 96) == pytest.approx(first, abs=0.01)


@pytest.mark.parametrize(
    "units", ["LPS", "CFS", "GPM", "MGD", "IMGD", "AFD", "LPM", "MLD", "CMH", "CMD"]
)
def test_signals_are_in_metres_and_litres_a_second(units, tmp_path):
    with simulation_of(in_units(cistern(tmp_path), units, tmp_path / "other.inp")) as simulation:
        levels_over(simulation, 24)
        truth = Sensors(simulation, ["P_Town", "F_V", "L_T", "S_V", "Q_T"], (0,)).truth()
    assert truth == pytest.approx([43, 20, 3, 1, 10], rel=2e-3)


def test_the_mean_inflow_accounts_for_every_change_of_level():
    with simulation_of(HILLSIDE, noise=0.1) as simulation:
        for _ in range(200):
            before = np.array(simulation.levels)
            simulation.advance()
            gained = (simulation.levels - before) * np.pi * np.array([16, 9]) ** 2 / 4
            assert gained == pytest.approx(np.array(simulation.mean_inflows) * 0.9, abs=0.01)


def test_a_pattern_that_starts_late_changes_on_time_between_two_steps(tmp_path):
    """The file starts at 00:20, so hourly steps fall 40 minutes into each of the pattern's."""
    logic = "[PATTERNS]\n1 0 0 0 1 2 3"
    times = "Start ClockTime 0:20\nPattern Start 3:00\nHydraulic Timestep 1:00"
    with simulation_of(cistern(tmp_path, logic, times=times), step=3600) as simulation:
        simulation.advance()
        assert simulation.mean_inflows == pytest.approx([20 - 10 * (1 / 3 + 2 * 2 / 3)], abs=0.01)


def test_a_stuck_reading_next_to_a_set_point_never_fires_it(tmp_path):
    with simulation_of(cistern(tmp_path)) as simulation:
        levels_over(simulation, 47)
        simulation.forge(simulation.network.tanks[0], stuck(simulation.network.tanks[0], 3.99))
        assert levels_over(simulation, 25)[-1] == pytest.approx([5], abs=1e-3)


def test_an_emptying_tank_supplies_only_what_it_holds(tmp_path):
    """Whichever way EPANET rounds the time to empty."""
    with simulation_of(cistern(tmp_path)) as simulation:
        tank, moment = simulation.network.tanks[0], simulation.save()
        for level in np.linspace(0.05, 0.0501, 9):
            simulation.restore(moment._replace(levels=[level]))
            simulation.forge(tank, shifted(tank, 5))
            levels_over(simulation, 4)
            assert simulation.totals.unserved == pytest.approx(36 - 216 * level, abs=0.05)
            assert simulation.totals.sound


TIMERS = "[CONTROLS]\nLINK V CLOSED AT TIME 12\nLINK V 20 AT TIME {}"
TIMED_RULE = """[RULES]
RULE 1
IF SYSTEM TIME >= 12
THEN VALVE V STATUS IS CLOSED
ELSE VALVE V SETTING IS 20"""


@pytest.mark.parametrize("logic", [TIMERS.format(0), TIMERS.format(24), TIMED_RULE])
def test_timers_are_repeated_with_a_note(logic, tmp_path):
    with simulation_of(cistern(tmp_path, logic)) as simulation:
        assert "repeated daily" in simulation.network.notes[0]
        assert levels_over(simulation, 4 * 96)[::48, 0] == pytest.approx([2, 4] * 4 + [2], abs=0.01)


def test_a_links_only_timer_fires_once(tmp_path):
    with simulation_of(cistern(tmp_path, f"{CONTROLS}\nLINK V CLOSED AT TIME 6")) as simulation:
        assert levels_over(simulation, 2 * 96)[24::24, 0] == pytest.approx(
            [3, 2, 3, 4] * 2, abs=0.01
        )


def test_clock_controls_keep_to_the_wall_clock_through_summer_time(tmp_path):
    logic = "[CONTROLS]\nLINK V CLOSED AT CLOCKTIME 6 PM\nLINK V 20 AT CLOCKTIME 6 AM"
    path = cistern(tmp_path, logic, times="Start ClockTime 6:07 AM")
    with simulation_of(path, timezone="Europe/Rome", monday=(2024, 3, 25)) as simulation:
        levels_over(simulation, 7 * 96)
        peak = simulation.time + 900 * levels_over(simulation, 95).argmax()
    assert peak % 86400 == 16 * 3600  # 18:00 in Rome, in April


def test_a_tank_that_fills_unattacked_has_an_altitude_valve_unless_it_overflows(tmp_path):
    path = cistern(tmp_path, "[CONTROLS]\nLINK V 20 IF NODE T BELOW 2")
    with simulation_of(path) as simulation:
        levels_over(simulation, 96)
        assert simulation.totals.spilled == 0
        assert "altitude valve" in simulation.network.notes[0]
    path.write_text(path.read_text().replace(" 0 \n[PIPES]", " 0 * YES\n[PIPES]"))
    with simulation_of(path) as simulation:
        levels_over(simulation, 96)
        assert simulation.totals.spilled == pytest.approx(6 * 36, rel=0.01)


@pytest.mark.parametrize("floor", [40, 40.1, 41.3, 47.7])
def test_a_full_tank_is_still_full_when_restored(floor, tmp_path):
    path = cistern(tmp_path, "[CONTROLS]\nLINK V 20 IF NODE T BELOW 2")
    path.write_text(path.read_text().replace("T 40", f"T {floor}"))
    with simulation_of(in_units(path, "GPM", tmp_path / "feet.inp")) as simulation:
        simulation.restore(simulation.save()._replace(levels=[simulation.network.tanks[0].highest]))
        assert Sensors(simulation, ["F_Fill"], (0,)).truth() == [0]


def test_demand_noise_has_its_spread_and_both_correlations():
    noise = DemandNoise((5,), 6, 0.1)
    factors = np.array([noise.at(hour * 3600) for hour in range(400 * 24)])
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.1), abs=0.005)
    assert np.corrcoef(factors[:, 0], factors[:, 1])[0, 1] == pytest.approx(0.5, abs=0.05)
    across_midnight = factors[23:-1:24].ravel(), factors[24::24].ravel()
    for earlier, later in (across_midnight, (factors[:-1, 0], factors[1:, 0])):
        assert np.corrcoef(earlier, later)[0, 1] == pytest.approx(np.exp(-1 / 3), abs=0.05)
