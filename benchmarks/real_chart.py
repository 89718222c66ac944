"""Planning on the real chart, against a general optimiser on the same evaluation."""

import itertools
import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.game import two_peaks
from benchmarks.measure import cpu_seconds, report, run_command
from cusumd.planner.gaussian import default_drift, evaluate, solve
from cusumd.planner.problem.solution import Costs, Solution
from cusumd.planner.problem.targets import Target

PRICE = 100.0
PRICED, BUDGETED = ("--false-alarm-cost", PRICE), ("--false-alarms", "1/week")


def day(steps: int) -> np.ndarray:
    return two_peaks(steps) * 24 / steps


def network(sensors: int) -> dict[str, np.ndarray]:
    """Sensors whose damage differs in size and in the time of its peaks."""
    random = np.random.default_rng(0)
    return {
        f"p{index}": np.roll(day(24), random.integers(24)) * random.lognormal(0, 0.3)
        for index in range(sensors)
    }


def target(name: str, damage: np.ndarray) -> Target:
    shifts = np.ones((1, len(damage)))
    return Target(name, damage, shifts, np.ones(1), default_drift(shifts, "both"), "both")


def whole_command(work: str, columns: dict[str, np.ndarray], *options: object, seconds=0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        damage, table = Path(folder, "damage.csv"), np.column_stack(list(columns.values()))
        np.savetxt(damage, table, "%.6g", ",", header=",".join(columns), comments="")
        sensors = [word for name in columns for word in ("--sensor", name)]
        usage = run_command("plan", "--damage", damage, *sensors, *options, "--json")
    report(
        f"Real chart, {work}",
        f"{usage.cpu_seconds:.1f} s, loss {json.loads(usage.output)['loss']:.2f}",
        target=f"{seconds} s" if seconds else "",
        met=usage.cpu_seconds <= seconds if seconds else None,
    )


def general_optimiser(sensor: Target) -> float:
    """SLSQP on every threshold and a bound on damage, with slopes by differences."""
    outcome = cache(lambda *thresholds: evaluate(sensor, np.array(thresholds)))
    steps = len(sensor.damage)
    return minimize(
        lambda x: PRICE * outcome(*x[:-1]).false_alarms + x[-1],
        [*[4.0] * steps, PRICE],
        method="SLSQP",
        bounds=[(0, 20)] * steps + [(0, None)],
        constraints={"type": "ineq", "fun": lambda x: x[-1] - outcome(*x[:-1]).damage[0]},
        options={"ftol": 1e-3, "eps": 1e-4},
    ).fun


def against_the_baseline() -> None:
    sensor, losses = target("p0", day(24)), []
    for work, search in (
        ("SLSQP with numerical slopes", lambda: general_optimiser(sensor)),
        ("solver only", lambda: solve([sensor], Costs(PRICE)).scheduled.loss),
    ):
        seconds = cpu_seconds(lambda search=search: losses.append(search()))
        report(f"Real chart, 24 steps: {work}", f"{seconds:.2f} s, loss {losses[-1]:.2f}")


def gain_from_planning_together() -> None:
    sensors = list(itertools.starmap(target, network(10).items()))
    alone = {
        sensor.name: solve([sensor], Costs(PRICE)).scheduled.outcomes[sensor.name]
        for sensor in sensors
    }
    apart, together = Solution(alone, PRICE, 0).loss, solve(sensors, Costs(PRICE)).scheduled.loss
    report("Real chart, 10 sensors: each planned alone", f"loss {apart:.2f}")
    report("Real chart, 10 sensors: jointly", f"loss {together:.2f}, {together / apart - 1:.0%}")


def on_a_damage_table() -> None:
    """The best schedule known has a worst damage of 520.7."""
    table = Path(__file__).parents[1] / "tests/planner/gaussian/reference/harm_net1.csv"
    usage = run_command("plan", "--damage", table, *BUDGETED, "--sides", "up", "--json")
    result = json.loads(usage.output)
    worst, fixed = result["worst_damage"], result["fixed_worst_damage"]
    report(
        "Real chart, Net1's damage table",
        f"{usage.cpu_seconds:.1f} s, worst damage {worst:.1f} (fixed: {fixed:.1f})",
        target="5 s, 531.1",
        met=usage.cpu_seconds <= 5 and worst <= 1.02 * 520.7,
    )


def main() -> None:
    against_the_baseline()
    on_a_damage_table()
    for size, columns, change_cost, seconds in (
        ("24 steps", {"p0": day(24)}, 1.0, 3),
        ("288 steps", {"p0": day(288)}, 0.1, 20),
        ("100 × 24 steps", network(100), 0.05, 60),
    ):
        for sides, costs, change in (
            ("both", PRICED, 0),
            ("both", BUDGETED, 0),
            ("both", BUDGETED, change_cost),
            ("up", PRICED, change_cost),
        ):
            kind = "price" if costs is PRICED else "budget"
            work = f"{size}: {sides}, {kind}, change cost {change:g}"
            options = (*costs, "--sides", sides, "--change-cost", change)
            whole_command(work, columns, *options, seconds=seconds)
    rare = ("--false-alarms", "1/year")
    whole_command("1,440 steps: one false alarm a year", {"p0": day(1440)}, *rare)
    week = {"p0": two_peaks(2016, days=7) / 12}
    whole_command("a week of 5-minute steps", week, *BUDGETED, "--period", "week")
    gain_from_planning_together()


if __name__ == "__main__":
    main()
