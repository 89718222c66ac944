"""Five real district meters: calibrate and plan on 2021, then judge 2022-2023.

The baseline is set to raise the same false pages as the plan did on the judged months.
"""

from pathlib import Path

import numpy as np

import cusumd
from benchmarks.lies import Lie, try_lies
from benchmarks.measure import public_data, report
from benchmarks.records import as_table
from benchmarks.rules import limit_for
from cusumd._tables import Series, read_series
from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Plan

TIMEZONE = "Europe/Rome"
SHARES = (0.1, 0.2, 0.4)
LONGEST_HOURS = 48
WEEK_HOURS = 168
# The hours to a page fall about as the realised cost to this power, which evens out a difference.
HOURS_BY_COST = 0.45


def starts(later: Series) -> range:
    return range(WEEK_HOURS + 2, len(later.times) - LONGEST_HOURS, 19)


def hours_to_page(plan: Plan, later: Series, lies: list[Lie]) -> Floats:
    """For each lie, the mean from all starts; and from those outside a false incident."""
    outcomes = try_lies(plan, later, lies, starts(later), LONGEST_HOURS).outcomes
    hours = np.array([LONGEST_HOURS if each.delay is None else each.delay + 1 for each in outcomes])
    outside = np.array([not each.began_inside for each in outcomes])
    hours, outside = hours.reshape(-1, len(lies)), outside.reshape(-1, len(lies))
    return np.array([hours.mean(axis=0), hours.mean(axis=0, where=outside)])


def against_last_week(readings: Floats, later: Series, lies: list[Lie], pages: int) -> Floats:
    """Mean hours to a page, for a limit on the difference from the same hour a week before."""
    differences = readings - np.roll(readings, WEEK_HOURS)
    differences[:WEEK_HOURS] = np.nan
    limit = limit_for(np.abs(differences), pages, quiet_steps=6)
    known = [start for start in starts(later) if not np.isnan(readings[start])]
    ahead = differences[np.add.outer(known, np.arange(LONGEST_HOURS))]
    over = np.array([np.abs(ahead + lie.offset) > limit for lie in lies])
    return np.where(over.any(axis=2), over.argmax(axis=2) + 1, LONGEST_HOURS).mean(axis=1)


def one_page_a_week(model: cusumd.Model, later: Series) -> None:
    for name, readings in zip(later.names, later.values.T, strict=True):
        plan = cusumd.plan(model=model, sensor=name, pages="1/week", shift="10%..40%").plan
        lies = [Lie(name, share * model.sensors[name].reading_mean) for share in SHARES]
        pages, inside, _ = try_lies(plan, later)
        ratio = pages / (np.count_nonzero(~np.isnan(readings)) / WEEK_HOURS)
        met = 0.6 <= ratio <= 1.6
        report(f"{name}: false pages / promised", f"{ratio:.2f}", target="0.6 to 1.6", met=met)
        report("  clean time inside incidents", f"{inside:.1%}", target="10%", met=inside <= 0.1)
        for label, hours in (
            ("hours to a page at 10, 20 and 40%", hours_to_page(plan, later, lies)[0]),
            ("  baseline: against last week", against_last_week(readings, later, lies, pages)),
        ):
            report(f"  {label}", ", ".join(f"{mean:.1f}" for mean in hours))


def working_hours(model: cusumd.Model, history: Path, later: Series) -> None:
    """A schedule against the best fixed threshold, where a page at night costs five."""
    ratios, costs = [], []
    for name in later.names:
        options = {"pages": "2/week", "shift": "10%..40%", "working_hours": "08:00-17:00"}
        result = cusumd.plan(model=model, sensor=name, damage=history, **options)
        lies = [Lie(name, share * model.sensors[name].reading_mean) for share in SHARES]
        hours = []
        for plan in (result.fixed_plan, result.plan):
            replayed = cusumd.replay(plan, as_table(later))
            cost = replayed.weighted_pages[name] / replayed.promised_weighted_pages[name]
            typical = np.exp(np.log(hours_to_page(plan, later, lies)).mean(axis=1))
            hours.append(typical * cost**HOURS_BY_COST)
        ratios.append(hours[1] / hours[0])
        costs.append(cost)
        figure = "{:.2f}, {:.2f}".format(*ratios[-1])
        report(f"{name}: schedule / fixed, for all lies and those outside incidents", figure)
    every, outside = np.exp(np.log(ratios).mean(axis=0))
    report("Hours to a page, schedule / fixed", f"{every:.2f}", target="0.8", met=every <= 0.8)
    report("  of lies that start outside an incident", f"{outside:.2f}")
    cost, met = np.mean(costs), 0.6 <= np.mean(costs) <= 1.6
    report("  the schedules' cost / their budget", f"{cost:.2f}", target="0.6 to 1.6", met=met)


def main() -> None:
    history = public_data("bwdf/inflow_2021.csv")
    later = read_series(public_data("bwdf/inflow_2022_2023.csv"), timezone=TIMEZONE)
    model = cusumd.calibrate(history, readings=True, timezone=TIMEZONE, holidays="IT-TS").model
    one_page_a_week(model, later)
    working_hours(model, history, later)


if __name__ == "__main__":
    main()
