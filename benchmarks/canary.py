"""Water quality: calibrate on the first 4,800 rows, and add steps to the remaining 2,400."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import cusumd
from benchmarks.lies import Lie, try_lies
from benchmarks.measure import public_data, report, time_planning
from benchmarks.rules import limit_for, pages_of
from cusumd._tables import read_series

HISTORY_ROWS = 4800
ROWS_A_WEEK = 504
TWO_HOURS = 6
WARM_UP_ROWS = 80


def main() -> None:
    path = public_data("canary/Tutorial_Station_B.csv")
    whole = read_series(path, timezone="UTC")
    history, rest = np.split(whole.values, [HISTORY_ROWS])
    later = replace(whole, times=whole.times[HISTORY_ROWS:], values=rest)
    table = {"time": whole.times[:HISTORY_ROWS], **dict(zip(whole.names, history.T, strict=True))}
    model = cusumd.calibrate(table, readings=True).model
    starts = range(WARM_UP_ROWS, len(rest) - TWO_HOURS, 7)
    caught, pages = np.zeros((2, 2, len(whole.names)))
    for column, name in enumerate(whole.names):
        size = float(np.nanstd(history[:, column]))
        plan = cusumd.plan(model=model, sensor=name, pages="1/week").plan
        trial = try_lies(plan, later, [Lie(name, size), Lie(name, -size)], starts, TWO_HOURS + 1)
        before, changes = (np.diff(each[:, column]) for each in (history, rest))
        limit = limit_for(np.abs(before), HISTORY_ROWS / ROWS_A_WEEK, TWO_HOURS)
        caught[0, column] = np.mean([each.delay is not None for each in trial.outcomes])
        caught[1, column] = np.mean([np.abs(changes + way * size) > limit for way in (1, -1)])
        pages[:, column] = trial.pages, len(pages_of(np.abs(changes) > limit, TWO_HOURS))
        figures = f"{caught[0, column]:.0%}, {trial.pages}; {caught[1, column]:.0%}"
        report(f"{name}: steps caught, false pages; a limit on the change", figures)

    signals = (caught >= 0.9).sum(axis=1)
    ratios = pages.mean(axis=1) / (len(rest) / ROWS_A_WEEK)
    report("Signals with 90% caught in 2 h", f"{signals[0]}", target="9", met=signals[0] >= 9)
    report("  false pages / promised", f"{ratios[0]:.2f}", target="2", met=ratios[0] <= 2)
    report("Baseline: a limit on the change, set on the history", f"{signals[1]}, {ratios[1]:.2f}")
    with tempfile.TemporaryDirectory() as folder:
        first_rows = Path(folder, "history.csv")
        first_rows.write_bytes(b"".join(path.read_bytes().splitlines(True)[: HISTORY_ROWS + 1]))
        time_planning(first_rows)


if __name__ == "__main__":
    main()
