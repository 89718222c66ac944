"""BATADAL: calibrate on dataset03. Score dataset04, and add lies to its clean days."""

import time

import numpy as np
from msgspec.structs import replace

import cusumd
from benchmarks.lies import Lie, Outcome, try_lies
from benchmarks.measure import public_data, report
from cusumd._tables import read_series
from cusumd._tables.windows import read_windows
from cusumd.simulator.statistics.scores import Window

DAY_HOURS = 24
HOUR = 3600


def clean_starts(times: np.ndarray, windows: list[Window]) -> list[int]:
    """Starts at all hours of the day, whose day is well clear of every attack."""
    near = np.any([(times > a - 25 * HOUR) & (times < b + 48 * HOUR) for a, b in windows], axis=0)
    return [row for row in range(48, len(times) - DAY_HOURS, 131) if not near[row]]


def naming(outcomes: list[Outcome]) -> tuple[float, float, float]:
    """The share that page; of flows and pressures, the share first named alone; pages a lie."""
    paged = [each for each in outcomes if each.pages]
    alone = [each.pages[0][1] == [each.lie.sensor] for each in paged if each.lie.sensor[0] != "L"]
    pages = [sum(len(names) for _, names in each.pages) for each in paged]
    caught = [each.delay is not None for each in outcomes]
    return float(np.mean(caught)), float(np.mean(alone)), float(np.mean(pages))


def main() -> None:
    clean = public_data("batadal/BATADAL_dataset03.csv")
    attacked = public_data("batadal/BATADAL_dataset04.csv")
    attacks = public_data("batadal/attacks_dataset04.csv")
    began = time.process_time()
    model = cusumd.calibrate(clean, readings=True, resolution=0.01).model
    plan = cusumd.plan(model=model, pages="1/week").plan
    result = cusumd.replay(plan, attacked, attacks=attacks)
    report("Calibrate, plan and replay", f"{time.process_time() - began:.0f} s")
    score, pages = result.to_json()["score"], len(result.incidents)
    hours = score["false_alarm_steps"]
    figure = f"{score['s']:.3f}, {score['found']} found"
    report("Dataset04: score", figure, target="0.975", met=score["s"] >= 0.975)
    report("  false hours", str(hours), target="40", met=hours <= 40)
    report("  pages", str(pages), target="100", met=pages <= 100)
    unnamed = replace(plan, isolate=False)
    result = cusumd.replay(unnamed, attacked, attacks=attacks)
    score = result.to_json()["score"]
    figure = f"{score['s']:.3f}, {score['false_alarm_steps']} h, {len(result.incidents)}"
    report("  baseline: the same charts, with no sensor named", figure)

    later = read_series(attacked, timezone="UTC")
    starts = clean_starts(
        later.times, [window[:2] for window in read_windows(attacks, timezone="UTC")]
    )
    lies = [
        Lie(name, way * sensor.reading_spread / 2)
        for name, sensor in model.sensors.items()
        if name[0] in "LFP" and sensor.reading_spread
        for way in (1, -1)
    ]
    caught, alone, pages = naming(
        try_lies(plan, later, lies, starts, DAY_HOURS, whole=True).outcomes
    )
    report(
        "Half a standard deviation for a day: lies that page",
        f"{caught:.1%}",
        target="90%",
        met=caught >= 0.9,
    )
    report(
        "  flows and pressures: first page for it alone",
        f"{alone:.1%}",
        target="90%",
        met=alone >= 0.9,
    )
    report("  pages a lie", f"{pages:.2f}", target="1.5", met=pages <= 1.5)
    found = naming(try_lies(unnamed, later, lies, starts, DAY_HOURS, whole=True).outcomes)
    report("  baseline: with no sensor named", "{:.1%}, {:.1%}, {:.1f}".format(*found))


if __name__ == "__main__":
    main()
