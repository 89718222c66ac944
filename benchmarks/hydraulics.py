"""The hydraulics' accuracy and speed, and how well a plan protects a network's tanks.

Run it as `python -m benchmarks.hydraulics`, or name some of its parts: accuracy, speed, protection.
"""

import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path

import epanet
import numpy as np

import cusumd
from benchmarks.measure import cpu_seconds, public_data, report, run_command
from cusumd._network_file import read_network
from cusumd.planner.progress import silent
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation
from cusumd.simulator.hydraulics.survey import survey
from tests.support import networks

NET1, NET3, CTOWN = (
    public_data(f"epanet/{name}") for name in ("Net1.inp", "Net3.inp", "CTOWN.INP")
)

_ATTACKS = {
    "ramps of ±2 cm/h": {"attack": "ramp", "shift": ["+2cm/h", "-2cm/h"]},
    "ramps of ±10 cm/h": {"attack": "ramp", "shift": ["+10cm/h", "-10cm/h"]},
    "frozen values": {"attack": "frozen"},
}
_STARTS = ["00:00", "06:00", "12:00", "18:00"]
_FRESH_WEEKS = 52
_HISTORIES = (1, 3, 4, 5, 6)  # seeds: eight weeks hold so few pages that one says little


def accuracy(folder: Path) -> None:
    for path in (NET1, NET3, CTOWN):
        with Simulation(survey(read_network(path), silent), Conditions(900)) as simulation:
            levels = [simulation.levels]
            for _ in range(672):
                simulation.advance()
                levels.append(simulation.levels)
        error = np.abs(levels - networks.own_run(path, 168)).max()
        work = f"{path.stem}, a week with no lie, against EPANET's own"
        report(work, f"{error:.0e} m", target="the same levels", met=error < 1e-6)

    with networks.HARM_NET1.open() as file:
        reference = np.array([float(row["damage"]) for row in csv.DictReader(file)])
    ruled = networks.with_rules(NET1, folder / "rules.inp")
    forms = {
        "controls, US units": NET1,
        "controls, SI units": networks.in_units(NET1, "LPS", folder / "si.inp"),
        "rules, US units": ruled,
        "rules, SI units": networks.in_units(ruled, "CMH", folder / "si-rules.inp"),
    }
    for form, path in forms.items():
        table = cusumd.harm(path, offset=-15, demand_noise=0).to_frame()
        damage = table.damage[table.hours % 1 == 0]
        error = np.abs(damage - reference).sum() / reference.sum()
        report(f"Net1's harm table, {form}", f"{error:.2%} off", target="5%", met=error <= 0.05)
    for name, sensor, offset, hour, expected in networks.REFERENCE_ATTACKS:
        found = sum(
            networks.harm_of_one_attack(public_data(f"epanet/{name}"), sensor, offset, hour)
        )
        work = f"{Path(name).stem}, {sensor} {offset:+} m for 12 h"
        met = abs(found / sum(expected) - 1) <= 0.05
        report(work, f"{found:,.0f} m³", target=f"{sum(expected):,} ± 5%", met=met)


def speed(folder: Path) -> None:
    commands = [
        ("generate, eight weeks of C-Town", 5, "generate", CTOWN, "-o", folder / "history.csv"),
        ("harm on Net1", 20, "harm", NET1),
        ("harm on C-Town", 300, "harm", CTOWN),
    ]
    for work, most, *arguments in commands:
        seconds = run_command(*arguments, "--seed", 1).cpu_seconds
        report(work, f"{seconds:.1f} s", target=f"{most} s", met=seconds <= most)
    closed_loop_speed(plan_for(CTOWN))


def closed_loop_speed(plan: cusumd.Plan) -> None:
    """A whole `simulate` is charged to its steps: loading, forking and statistics too."""
    network = read_network(CTOWN)
    places = zip(plan.signals, locate(network, plan.signals), strict=True)
    tanks = [tank.node for tank in network.tanks]
    node, link = epanet.EN_getnodevalue, epanet.EN_getlinkvalue
    codes = {"L": (node, 10), "Q": (node, 9), "F": (link, 8), "S": (link, 11), "P": (node, 11)}
    reads = [(*codes[name[0]], tanks[at] if name[0] in "LQ" else at) for name, at in places]

    def read(handle: int) -> list[float]:
        return [get(handle, index, code)[1] for get, code, index in reads]

    bare = cpu_seconds(lambda: networks.own_run(CTOWN, 28 * 24, read), repeats=2) / (28 * 96)
    results = []
    options = {"runs": 5, "seed": 1, "compare": "none", "start": _STARTS}
    seconds = cpu_seconds(
        lambda: results.append(
            cusumd.simulate(plan, network=CTOWN, **options, **_ATTACKS["ramps of ±2 cm/h"])
        ),
        repeats=2,
    )
    steps = 5 * 14 * 96 + sum(outcome.delay + 1 for outcome in results[0]._study.measured.outcomes)
    report(f"bare EPANET on C-Town, reading {len(reads)} signals", f"{bare * 1e3:.2f} ms a step")
    ratio = seconds / steps / bare
    figure = f"{seconds / steps * 1e3:.2f} ms, {ratio:.1f} times"
    report("the closed loop", figure, target="5 times", met=ratio <= 5)


def plan_for(path: Path, seed: int = 1) -> cusumd.Plan:
    history = cusumd.generate(path, seed=seed).to_frame()
    return cusumd.plan(model=cusumd.calibrate(history, readings=True).model, pages="1/week").plan


def protection(folder: Path) -> None:
    plans = {path: [plan_for(path, seed) for seed in _HISTORIES] for path in (NET1, CTOWN)}
    for path, by_history in plans.items():
        fresh = cusumd.generate(path, days=7 * _FRESH_WEEKS, seed=2).to_frame()
        ratios = [
            len(cusumd.replay(plan, fresh).incidents) / (plan.predicted.pages * 7 * _FRESH_WEEKS)
            for plan in by_history
        ]
        work = f"{path.stem}, false pages in {_FRESH_WEEKS} fresh weeks, by history"
        figure = " ".join(f"{ratio:.2f}" for ratio in ratios)
        met = all(0.5 <= ratio <= 1.5 for ratio in ratios)
        report(work, figure, target="0.5 to 1.5 of the promise", met=met)
    for name, attack in _ATTACKS.items():
        paged_before_harm(plans[CTOWN][0], name, attack)


def paged_before_harm(plan: cusumd.Plan, name: str, attack: dict[str, object]) -> None:
    """An attack is harmful if it does harm within four days when nothing pages."""
    levels = [tank.sensor for tank in read_network(CTOWN).forgeable([])]
    options = {"network": CTOWN, "start": _STARTS, "duration": "4d", "runs": 2, "seed": 3, **attack}
    watched, unwatched = (
        cusumd.simulate(tried, compare="none", **options)._study.measured.records
        for tried in (plan, networks.level_plan(*levels))
    )
    harmful = [
        (key[0], ours.outcomes[key])
        for ours, theirs in zip(watched, unwatched, strict=True)
        for key, outcome in theirs.outcomes.items()
        if outcome.too_late
    ]
    late = Counter(sensor for sensor, outcome in harmful if outcome.too_late)
    in_time = len(harmful) - late.total()
    work = f"C-Town, harmful {name} paged before harm"
    report(work, f"{in_time} of {len(harmful)}", target="90%", met=in_time >= 0.9 * len(harmful))
    hours = np.median([outcome.delay for _, outcome in harmful]) / 4
    named = sum(outcome.named for _, outcome in harmful)
    report("  median time to the page; pages for that level alone", f"{hours:g} h; {named}")
    if late:
        report("  too late on " + ", ".join(f"{key} ({n})" for key, n in late.items()), "")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed, protection)}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
