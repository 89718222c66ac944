"""The paper's game, against the corrected pseudocode and a plain NumPy method."""

import json
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.game_baselines import plain_numpy, pseudocode
from benchmarks.measure import Usage, cpu_seconds, report, run_command
from cusumd.planner.game import Game, loss, solve
from cusumd.planner.problem.solution import Costs

FALSE_ALARM_COST, CHANGE_COST = 8.0, 10.0


def two_peaks(steps: int, days: int = 1) -> np.ndarray:
    """A morning and an evening peak, with 3% noise."""
    hours = np.arange(steps) * 24 * days / steps % 24
    peaks = 19 * np.exp(-(((hours - 8) / 2) ** 2)) + 17 * np.exp(-(((hours - 19) / 2.5) ** 2))
    return (3 + peaks) * (1 + 0.03 * np.random.default_rng(0).standard_normal(steps))


def rates(delays: int) -> np.ndarray:
    return 0.3 * np.exp(-np.arange(delays) / 10)


def time_baseline(method, damage: np.ndarray, delays: int, expected_loss: float) -> float:
    def work() -> None:
        found = method(damage.tolist(), (FALSE_ALARM_COST * rates(delays)).tolist(), CHANGE_COST)
        if not math.isclose(found, expected_loss):
            raise AssertionError(f"{method.__name__} found {found}, and cusumd {expected_loss}")

    return cpu_seconds(work)


def small_game() -> None:
    damage = two_peaks(24)
    games = [Game(damage, np.arange(24)[None], rates(24), periodic=False)]
    costs = Costs(FALSE_ALARM_COST, None, CHANGE_COST)
    least = loss(solve(games, costs)[0].plays, FALSE_ALARM_COST, CHANGE_COST)
    ours = cpu_seconds(lambda: solve(games, costs), repeats=20)
    baseline = time_baseline(pseudocode, damage, 24, least)
    report("Game, 24 × 24: the corrected pseudocode in Python", f"{baseline:.2f} s")
    report(
        "Game, 24 × 24: solver only",
        f"{ours * 1000:.1f} ms, {baseline / ours:,.0f} times",
        target="1,000 times faster",
        met=baseline / ours >= 1000,
    )


def whole_command(damage: np.ndarray, horizon: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        column, tradeoff = Path(folder, "damage.csv"), Path(folder, "tradeoff.csv")
        np.savetxt(column, damage, header="damage", comments="")
        table = np.column_stack([np.arange(60), rates(60)])
        np.savetxt(tradeoff, table, "%.17g", ",", header="delay,false_alarm_rate", comments="")
        return run_command(
            *("plan", "--damage", column, "--tradeoff", tradeoff, "--horizon", horizon, "--json"),
            *("--false-alarm-cost", FALSE_ALARM_COST, "--change-cost", CHANGE_COST),
        )


def large_game(days: int) -> None:
    damage = two_peaks(1440 * days, days)
    work = f"Game, {len(damage):,} × 60"
    finite, periodic = whole_command(damage, "finite"), whole_command(damage, "periodic")
    baseline = time_baseline(plain_numpy, damage, 60, json.loads(finite.output)["loss"])
    report(f"{work}, finite: plain NumPy, solver only", f"{baseline:.2f} s")
    seconds, share = finite.cpu_seconds, finite.cpu_seconds / baseline
    if days == 1:
        figure, target = f"{seconds:.2f} s, {share:.2f} of it", "2/3 of plain NumPy"
        met = share <= 2 / 3
    else:
        figure, target = f"{seconds:.1f} s, {finite.peak_megabytes:.0f} MB", "40 s, 1 GB"
        met = seconds <= 40 and finite.peak_megabytes <= 1000
    report(f"{work}, finite: whole command", figure, target=target, met=met)
    ratio = periodic.cpu_seconds / seconds
    report(
        f"{work}, periodic: whole command",
        f"{periodic.cpu_seconds:.2f} s, {ratio:.1f} times",
        target="at most 4 times finite",
        met=ratio <= 4,
    )


def main() -> None:
    small_game()
    large_game(days=1)
    large_game(days=7)


if __name__ == "__main__":
    main()
