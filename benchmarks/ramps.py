"""Whether a plan's worst damage holds against ramps in the closed loop, and what a schedule gains.

Run it as `python -m benchmarks.ramps`, or name some of its parts: promise, concealed, schedule.
Each plan is made by the guide's commands. Starts and runs are few, so the figures are rough.
"""

import sys
import tempfile
from functools import cache
from pathlib import Path

from pandas import DataFrame

import cusumd
from benchmarks.measure import public_data, report
from tests.support.networks import HILLSIDE

NET1 = public_data("epanet/Net1.inp")
SMALL_TOWN = Path(__file__).parents[1] / "tests/simulator/closed_loop/small_town.inp"

_SIGNALS = {
    "all signals": lambda name: True,
    "no inflow": lambda name: not name.startswith("Q_"),
    "levels alone": lambda name: name.startswith("L_"),
}
_RAMPS = [f"{sign}{rate}cm/h" for sign in "+-" for rate in (1, 3, 10, 30, 100, 300)]
_STARTS = ["00:00", "06:00", "12:00", "18:00"]
_HISTORY_DAYS = 168
_WORKING_HOURS = "08:00-17:00"
_SCRATCH = tempfile.TemporaryDirectory()


@cache
def harm_table(network: Path) -> Path:
    table = Path(_SCRATCH.name, f"{network.stem}.csv")
    cusumd.harm(network, seed=1, output=table)
    return table


@cache
def history_of(network: Path) -> DataFrame:
    return cusumd.generate(network, days=_HISTORY_DAYS, seed=1).to_frame()


@cache
def model_of(network: Path, signals: str) -> cusumd.Model:
    history = history_of(network)
    is_dropped = [name[1:2] == "_" and not _SIGNALS[signals](name) for name in history.columns]
    kept = history.drop(columns=history.columns[is_dropped])
    return cusumd.calibrate(kept, readings=True).model


def plan_for(network: Path, signals: str, **options: object) -> cusumd.Plan:
    model, damage = model_of(network, signals), harm_table(network)
    return cusumd.plan(model=model, damage=damage, pages="1/week", **options).plan


def ramps_on(plan: cusumd.Plan, network: Path, **options: object) -> cusumd.SimulationResult:
    usual = {"shift": _RAMPS, "start": _STARTS, "runs": 2, "seed": 2, "compare": "none"}
    return cusumd.simulate(plan, network=network, attack="ramp", **usual | options)


def promise() -> None:
    """A ramp's harm is its mean over the starts, for one level, direction and rate."""
    for network in (NET1, SMALL_TOWN, HILLSIDE):
        for signals in _SIGNALS:
            plan = plan_for(network, signals)
            promised = plan.predicted.worst_damage
            worst = max(ramps_on(plan, network).to_json()["lies"], key=lambda lie: lie["harm"])
            ramp = f"{worst['sensor']} at {100 * worst['rate']:+g} cm/h"
            report(
                f"{network.stem}, {signals}: the worst ramp, {ramp}",
                f"{worst['harm']:,.0f} m³",
                target=f"2 × {promised:,.0f} + 10 m³",
                met=worst["harm"] <= 2 * promised + 10,
            )
    promised = plan_for(NET1, "all signals").predicted.worst_damage
    work = "Net1, all signals: the promised worst damage"
    report(work, f"{promised:,.0f} m³", target="under 200 m³", met=promised < 200)


def concealed() -> None:
    """The baseline has no supporting sensors, though its observers still read the other signals."""
    attack = {"shift": ["+12m", "-12m"], "conceal": ["L_2", "Q_2"], "duration": "2d"}
    options = {"network": NET1, "runs": 2, "seed": 2, "compare": "none", **attack}
    alone = cusumd.simulate(plan_for(NET1, "all signals", sensor="L_2"), **options)
    work = "Baseline: a plan with --sensor L_2, paged before harm"
    report(work, f"{alone.paged_in_time.mean:.0%}")
    in_time = cusumd.simulate(plan_for(NET1, "all signals"), **options).paged_in_time.mean
    work = "Net1, 12 m with level and inflow concealed, paged before harm"
    report(work, f"{in_time:.0%}", target="90%", met=in_time >= 0.9)


def schedule() -> None:
    """Both plans have one budget and meet the same ramps on the same days. It has no target."""
    for signals in ("all signals", "no inflow"):
        for hours in (None, _WORKING_HOURS):
            scheduled = plan_for(NET1, signals, working_hours=hours)
            fixed = plan_for(NET1, signals, working_hours=hours, fixed=True)
            title = f"Net1, {signals}, {'working hours' if hours else 'all hours alike'}"
            if not scheduled.predicted.changes:
                report(title, "no schedule is planned")
                continue
            ramps = [ramp for ramp in _RAMPS if ramp[1:] in ("3cm/h", "10cm/h", "30cm/h")]
            result = ramps_on(scheduled, NET1, shift=ramps, runs=4, compare=fixed)
            report(f"{title}: schedule, then fixed", "")
            _compare(result, hours_a_step=scheduled.step_seconds / 3600)


def _compare(result: cusumd.SimulationResult, hours_a_step: float) -> None:
    (fixed,) = result.comparisons
    figures = {
        "hours to a page": ("delay", hours_a_step),
        "m³ unserved": ("unserved", 1),
        "m³ spilled": ("spilled", 1),
        "weighted false pages a week": ("weighted_pages" if result.weighted_pages else "pages", 7),
    }
    for title, (key, factor) in figures.items():
        ours, theirs = (getattr(plan, key).mean * factor for plan in (result, fixed))
        low, high = fixed.difference[key].low * factor, fixed.difference[key].high * factor
        report(
            f"  {title}; the difference is {low:+.1f} to {high:+.1f}", f"{ours:.1f}, {theirs:.1f}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (promise, concealed, schedule)}
    for part in sys.argv[1:] or parts:
        parts[part]()
