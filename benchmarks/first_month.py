"""Five weeks of history, as most users have: on meters and rivers, and at a waterworks.

All of a record's signals are calibrated and planned together for one false page a week.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import cusumd
from benchmarks.measure import public_data, report
from benchmarks.records import (
    METERS,
    RIVERS,
    ROME,
    as_table,
    in_incident,
    joined,
    lies_that_page,
    rows_of,
    usual_spread,
)
from benchmarks.rules import change_alarms, pages_of
from cusumd._tables import Series, read_series
from cusumd.detector.arrays import Flags

HISTORY_WEEKS, LATER_WEEKS = 5, 13
MINUTES_A_DAY = 1440


def planned(history: Series, timezone: str = "UTC") -> cusumd.Plan:
    model = cusumd.calibrate(as_table(history), readings=True, timezone=timezone).model
    return cusumd.plan(model=model, pages="1/week").plan


def window(record: Series, first_week: int, day: int, timezone: str) -> dict[str, list]:
    """One window's figures, for cusumd and for the rule. Only meters have 24 rows a day."""
    first, split, end = 7 * day * (first_week + np.array([0, HISTORY_WEEKS, 18]))
    whole, history = rows_of(record, slice(first, end)), rows_of(record, slice(first, split))
    later, forged = rows_of(record, slice(split, end)), rows_of(record, slice(first, end))
    plan, lead = planned(history, timezone), split - first

    lies: dict[str, list[range]] = {}
    for column, name in enumerate(record.names):
        size = usual_spread(record.values[:, column])
        if day == 24:
            size = 0.4 * np.nanmean(history.values[:, column])
        starts = [day * (7 + 28 * turn + 3 * column) + day * turn // 3 for turn in range(3)]
        lies[name] = [
            range(at, at + day) for at in starts if not np.isnan(later.values[at, column])
        ]
        for turn, start in enumerate(starts):
            forged.values[lead + start : lead + start + day, column] += size * (-1) ** turn

    honest = cusumd.replay(plan, as_table(later)).incidents
    attacked = cusumd.replay(plan, as_table(rows_of(forged, slice(lead, None)))).incidents
    figures: dict[str, list] = {"paged": [], "rule paged": []}
    figures["pages"] = [len(honest) / LATER_WEEKS]
    figures["inside"] = [in_incident(honest, later.times, name).mean() for name in plan.sensors]
    rule_pages = 0
    for column, name in enumerate(record.names):
        spans = (1, 4, 24) if day == 24 else (1, 4, 16, 96)
        rule_pages += len(pages_of(change_alarms(whole.values[:, column], day, spans)[lead:], day))
        alarms = change_alarms(forged.values[:, column], day, spans)[lead:]
        figures["rule paged"] += [alarms[rows].any() for rows in lies[name]]
        figures["paged"] += lies_that_page(attacked, later.times, name, lies[name])
    figures["rule pages"] = [rule_pages / LATER_WEEKS]
    return figures


def windows() -> None:
    meters = [window(joined(METERS, ROME), week, 24, ROME) for week in (4, 30, 56, 82)]
    rivers = [
        window(joined(files), week, 96, "UTC")
        for files in RIVERS.values()
        for week in (0, 11, 22, 33)
    ]

    def pooled(key: str, some: list[dict[str, list]]) -> np.ndarray:
        return np.concatenate([figures[key] for figures in some])

    ratios, inside = pooled("pages", meters + rivers), pooled("inside", meters + rivers).mean()
    print("False pages / promised:", *(f"{ratio:.1f}" for ratio in ratios))
    median, over = np.median(ratios), int((ratios > 4).sum())
    report("  median", f"{median:.2f}", target="1.8", met=median <= 1.8)
    report("  windows over 4", str(over), target="1", met=over <= 1)
    report("A sensor's time in incidents", f"{inside:.1%}", target="7%", met=inside <= 0.07)
    for label, some in (("meters", meters), ("rivers", rivers)):
        paged = pooled("paged", some).mean()
        report(
            f"One-day lies that page, on {label}", f"{paged:.0%}", target="80%", met=paged >= 0.8
        )
        report("  with false pages / promised, median", f"{np.median(pooled('pages', some)):.1f}")
        rule = (
            f"{pooled('rule paged', some).mean():.0%}, {np.median(pooled('rule pages', some)):.1f}"
        )
        report("  baseline: limits on the change", rule)


def waterworks() -> None:
    path = public_data("gecco/2018_train.csv.gz")
    record, events = read_series(path, timezone="UTC"), pd.read_csv(path)["EVENT"].to_numpy()
    split = 7 * HISTORY_WEEKS * MINUTES_A_DAY

    def until(minutes: int) -> Flags:
        """Whether each row is in an event, or at most so long after one."""
        return np.convolve(events, np.ones(minutes + 1))[: len(events)] > 0

    blanked = record.values.copy()
    blanked[:split][until(60)[:split]] = np.nan
    record = replace(record, values=blanked)
    later = rows_of(record, slice(split, None))
    result = cusumd.replay(planned(rows_of(record, slice(split))), as_table(later))
    edges = np.flatnonzero(np.diff(events[split:], prepend=False, append=False)).reshape(-1, 2)

    def figures(alarms: Flags, pages: np.ndarray) -> tuple[float, float]:
        alarmed = np.mean([alarms[start:end].any() for start, end in edges])
        weeks = len(later.times) / (7 * MINUTES_A_DAY)
        return float(alarmed), float(np.count_nonzero(~until(60)[split:][pages]) / weeks)

    alarms = np.isin(later.times, [alarm.time for alarm in result.alarms])
    pages = np.searchsorted(later.times, [incident.opened for incident in result.incidents])
    alarmed, ratio = figures(alarms, pages)
    inside = in_incident(result.incidents, later.times)[~until(MINUTES_A_DAY)[split:]].mean()
    report("Waterworks: events that alarm", f"{alarmed:.0%}", target="80%", met=alarmed >= 0.8)
    report("  false pages / promised", f"{ratio:.2f}", target="3", met=ratio <= 3)
    report("  honest time with an incident", f"{inside:.1%}", target="15%", met=inside <= 0.15)

    spans = (1, 4, 16, 64)
    by_rule = [change_alarms(column, MINUTES_A_DAY, spans)[split:] for column in blanked.T]
    pages = np.concatenate([pages_of(alarms, 2 * spans[-1]) for alarms in by_rule])
    rule = "{:.0%}, {:.2f}".format(*figures(np.any(by_rule, axis=0), pages))
    report("  baseline: limits on the change", rule)


if __name__ == "__main__":
    windows()
    waterworks()
