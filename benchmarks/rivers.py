"""Lies that are eased in, on ten river signals: calibrate on 2019, and plan each signal alone.

Each lie lasts a day, and reaches one standard deviation of the readings. They are 16 days apart,
up and down in turn, and the quarter is replayed twice with different starts.
"""

import numpy as np

import cusumd
from benchmarks.measure import report
from benchmarks.records import RIVERS, as_table, joined, lies_that_page, usual_spread
from benchmarks.rules import change_alarms, pages_of

DAY = 96
EASES = {"at once": 1, "30 min": 2, "1 h": 4, "4 h": 16, "24 h": 96}
TARGETS = (0.95, 0.95, 0.9, 0.85, 0.65)


def main() -> None:
    paged = {label: ([], []) for label in EASES}
    ratios = []
    for first_year, next_quarter in RIVERS.values():
        history, later = joined((first_year,)), joined((next_quarter,))
        model = cusumd.calibrate(as_table(history), readings=True).model
        for column, name in enumerate(history.names):
            plan = cusumd.plan(model=model, sensor=name, pages="1/week").plan
            past, honest = history.values[:, column], later.values[:, column]

            def judged(readings, plan=plan, past=past, later=later, name=name):
                incidents = cusumd.replay(plan, as_table(later) | {name: readings}).incidents
                return incidents, change_alarms(np.append(past, readings), DAY)[len(past) :]

            incidents, alarms = judged(honest)
            weeks = len(honest) / (7 * DAY)
            ratios.append((len(incidents) / weeks, len(pages_of(alarms, DAY)) / weeks))
            for label, ease in EASES.items():
                lie = usual_spread(past) * np.minimum(np.arange(1, DAY + 1) / ease, 1)
                for first in (3 * DAY, 11 * DAY + 40):
                    starts, forged = range(first, len(honest) - DAY, 16 * DAY + 21), honest.copy()
                    for turn, start in enumerate(starts):
                        forged[start : start + DAY] += lie * (-1) ** turn
                    lies = [range(at, at + DAY) for at in starts if not np.isnan(honest[at])]
                    incidents, alarms = judged(forged)
                    ours, rules = paged[label]
                    ours += lies_that_page(incidents, later.times, name, lies)
                    rules += [alarms[rows].any() for rows in lies]

    for (label, (ours, rules)), target in zip(paged.items(), TARGETS, strict=True):
        share = np.mean(ours)
        figure = f"{share:.0%} of {len(ours)}"
        report(f"Lies that page, {label}", figure, target=f"{target:.0%}", met=share >= target)
        report("  baseline: limits on the change", f"{np.mean(rules):.0%}")
    ratio, rule = np.mean(ratios, axis=0)
    report("False pages / promised", f"{ratio:.2f}", target="1.5", met=ratio <= 1.5)
    report("  baseline: limits on the change", f"{rule:.2f}")


if __name__ == "__main__":
    main()
