"""The simulator's speed and memory. Run it as `python -m benchmarks.simulator`."""

import json
import tempfile
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from benchmarks.measure import cpu_seconds, report, run_command
from cusumd.detector.core.detector import Core
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.engines.noise_runs import NoiseRuns, clean_steps
from cusumd.simulator.engines.running import run
from cusumd.simulator.experiment.design import AttackGrid, Experiment, SignedSize

_CORE_STEPS = 500_000


def plan_data(step_seconds: int = 3600, sensors: int = 1) -> dict[str, Any]:
    """Two-sided charts with a swap of threshold."""
    thresholds = [{"from": "07:00", "value": 4.0}, {"from": "22:00", "value": 8.0}]
    charts = {f"p{number}": {"drift": 0.5, "thresholds": thresholds} for number in range(sensors)}
    head = {"format": 1, "timezone": "Europe/Rome", "period": "day", "step_seconds": step_seconds}
    return {**head, "sensors": charts}


def core_rate(plan: Plan) -> float:
    """The numbers are drawn beforehand, which favours the core."""
    values = np.random.default_rng(0).standard_normal(_CORE_STEPS).tolist()

    def loop() -> None:
        update = Core(plan).update
        for step, value in enumerate(values):
            update("p0", step * plan.step_seconds, value)

    return _CORE_STEPS / cpu_seconds(loop, repeats=3)


def fast_rate(plan: Plan, runs: int) -> float:
    """A whole experiment, with its random numbers and sums. An attack counts up to its alarm."""
    grid = AttackGrid(
        "p0",
        (SignedSize(1.0),),
        np.arange(plan.steps),
        Threat([1.0] * plan.steps, [AttackSize(1.0)]),
    )
    experiment = Experiment(
        plan=plan,
        noise_plan=plan,
        attack=ATTACKS["bias"],
        grids=(grid,),
        duration=10_000,
        until_caught=True,
        runs=runs,
        seed=0,
    )
    measured = run(experiment)
    clean = NoiseRuns(experiment, grid, range(1)).settling_steps() + clean_steps(plan)
    steps = measured.attacks * (measured.delay.mean() + 1) + runs * clean
    return float(steps) / cpu_seconds(lambda: run(experiment), repeats=3)


def speed() -> None:
    for step_seconds, runs in ((3600, 50_000), (60, 2000)):
        plan = msgspec.convert(plan_data(step_seconds), Plan)
        core, fast = core_rate(plan), fast_rate(plan, runs)
        name = f"{plan.steps:,} steps a day"
        report(f"A loop over the detector core, {name}", f"{core / 1e6:.2f} M steps/s")
        figure = f"{fast / 1e6:.1f} M steps/s"
        report(f"The simulator, {name}", figure, target="20 M", met=fast >= 20e6)
        ratio = fast / core
        report("  against the core", f"{ratio:.1f} times", target="20 times", met=ratio >= 20)


def commands() -> None:
    cases: list[tuple[str, dict[str, Any], list[object]]] = [
        ("24 steps, default runs", plan_data(), []),
        ("1,440 steps, default runs", plan_data(60), []),
        ("100 sensors, default runs", plan_data(sensors=100), []),
        ("24 steps, 1,000,000 runs", plan_data(), ["--runs", 1_000_000, "--compare", "none"]),
        ("1,440 steps, 10,000 runs", plan_data(60), ["--runs", 10_000, "--compare", "none"]),
        (
            "added noise that is seldom caught",
            plan_data(),
            ["--attack", "noise", "--shift", 0.1, "--runs", 3000, "--compare", "none"],
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.json"
        for name, data, options in cases:
            path.write_text(json.dumps(data))
            usage = run_command("simulate", path, "--seed", 0, "--json", *options)
            figure = f"{usage.cpu_seconds:.1f} s, {usage.peak_megabytes:.0f} MB"
            report(f"simulate: {name}", figure, target="500 MB", met=usage.peak_megabytes < 500)


def main() -> None:
    commands()  # first, because a child's peak memory starts at its parent's
    speed()


if __name__ == "__main__":
    main()
