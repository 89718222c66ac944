"""Five real district meters: calibrate and plan on 2021, then judge 2022-2023.

Each baseline is set to raise the same false pages as the plan did on the judged months.
"""

import tempfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

import cusumd
from benchmarks.lies import Lie, limit_for, try_lies
from benchmarks.measure import public_data, report, run_first_release
from cusumd._tables import Series, read_series
from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Plan

TIMEZONE = "Europe/Rome"
SHARES = (0.1, 0.2, 0.4)
LONGEST_HOURS = 48
WEEK_HOURS = 168


def starts(later: Series) -> range:
    return range(WEEK_HOURS + 2, len(later.times) - LONGEST_HOURS, 7)


def hours_to_page(plan: Plan, later: Series, lies: list[Lie]) -> Floats:
    """For each lie, the mean from all starts; and from those outside a false incident."""
    outcomes = try_lies(plan, later, lies, starts(later), LONGEST_HOURS).outcomes
    hours = np.array([LONGEST_HOURS if each.delay is None else each.delay + 1 for each in outcomes])
    outside = np.array([not each.began_inside for each in outcomes])
    hours, outside = hours.reshape(-1, len(lies)), outside.reshape(-1, len(lies))
    return np.array([hours.mean(axis=0), hours.mean(axis=0, where=outside)])


def released(history: Path, later: Series, name: str, offset: float, pages: int) -> Plan:
    """The first release's plan for an offset, with its thresholds scaled to raise so many pages."""
    with tempfile.TemporaryDirectory() as folder:
        model, saved = Path(folder, "model.json"), Path(folder, "plan.json")
        options = ("--readings", "--timezone", TIMEZONE, "--sensor", name, "-o", model)
        run_first_release("calibrate", history, *options)
        options = ("--false-alarms", "1/week", "--shift", f"{offset}L/s", "-o", saved)
        run_first_release("plan", "--model", model, *options)
        plan = cusumd.load_plan(saved)

    def at(factor: float) -> Plan:
        chart = plan.sensors[name]
        thresholds = [replace(each, value=factor * each.value) for each in chart.thresholds]
        return replace(plan, sensors={name: replace(chart, thresholds=thresholds)})

    low, high = 0.3, 3.0
    for _ in range(9):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if try_lies(at(middle), later).pages > pages else (low, middle)
    return at(high)


def against_last_week(readings: Floats, later: Series, lies: list[Lie], pages: int) -> Floats:
    """Mean hours to a page, for a limit on the difference from the same hour a week before."""
    differences = readings - np.roll(readings, WEEK_HOURS)
    differences[:WEEK_HOURS] = np.nan
    limit = limit_for(np.abs(differences), pages, quiet_steps=6)
    known = [start for start in starts(later) if not np.isnan(readings[start])]
    ahead = differences[np.add.outer(known, np.arange(LONGEST_HOURS))]
    over = np.array([np.abs(ahead + lie.offset) > limit for lie in lies])
    return np.where(over.any(axis=2), over.argmax(axis=2) + 1, LONGEST_HOURS).mean(axis=1)


def main() -> None:
    history = public_data("bwdf/inflow_2021.csv")
    later = read_series(public_data("bwdf/inflow_2022_2023.csv"), timezone=TIMEZONE)
    model = cusumd.calibrate(history, readings=True, timezone=TIMEZONE, holidays="IT-TS").model
    ratios = []
    for name, readings in zip(later.names, later.values.T, strict=True):
        options = {"model": model, "sensor": name, "pages": "1/week", "shift": "10%..40%"}
        plan = cusumd.plan(**options).plan
        lies = [Lie(name, share * model.sensors[name].reading_mean) for share in SHARES]
        pages, inside, _ = try_lies(plan, later)
        ratio = pages / (np.count_nonzero(~np.isnan(readings)) / WEEK_HOURS)
        met = 0.7 <= ratio <= 1.4
        report(f"{name}: false pages / promised", f"{ratio:.2f}", target="0.7 to 1.4", met=met)
        report("  clean time inside incidents", f"{inside:.1%}", target="10%", met=inside <= 0.1)
        ours = hours_to_page(plan, later, lies)
        baseline = hours_to_page(released(history, later, name, lies[1].offset, pages), later, lies)
        for label, hours in (
            ("hours to a page at 10, 20 and 40%", ours[0]),
            ("  baseline: the first release", baseline[0]),
            ("  baseline: against last week", against_last_week(readings, later, lies, pages)),
        ):
            report(f"  {label}", ", ".join(f"{each:.1f}" for each in hours))
        saving = cusumd.plan(damage=history, **options).to_json()["saving"]
        report("  a schedule's predicted saving, with demand as damage", f"{saving:.0%}")
        ratios.append(ours / baseline)
    every, outside = np.exp(np.log(ratios).mean(axis=(0, 2)))
    report(
        "Hours to a page against the first release",
        f"{every:.2f}",
        target="0.75",
        met=every <= 0.75,
    )
    report("  of lies that start outside an incident", f"{outside:.2f}")


if __name__ == "__main__":
    main()
