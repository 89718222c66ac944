"""Planning problems on N(0, 1) residuals, and the chart run plainly on random numbers."""

import json
from pathlib import Path

import numpy as np

from cusumd.planner.gaussian import default_drift
from cusumd.planner.problem.targets import Target

REFERENCE = Path(__file__).parents[1] / "planner" / "gaussian" / "reference"
CASES = json.loads((REFERENCE / "planner_cases.json").read_text())
TWO_PEAKS = np.array(CASES[0]["damage"])


def target(damage, shift=1.0, sides="both", *, name="sensor", scales=(1.0,)):
    """`shift` is a number, a value for each step, or a row for each attack size."""
    damage = np.array(damage, dtype=float)
    shifts = np.broadcast_to(shift, (len(scales), len(damage))).astype(float)
    return Target(name, damage, shifts, np.array(scales), default_drift(shifts, sides), sides)


def simulate(sensor, thresholds, start, *, runs, warm_up_periods=4):
    """For each run: a period's false alarms, then the delay and damage of an attack at `start`."""
    random, steps = np.random.default_rng(start), len(thresholds)
    signs = {"up": [[1]], "down": [[-1]], "both": [[1], [-1]], "abs": [[1]]}[sensor.sides]

    def advance(statistics, step, offset):
        r = random.standard_normal(statistics.shape[1]) + offset
        z = (np.abs(r) if sensor.sides == "abs" else r) * signs - sensor.drift[step]
        statistics = np.maximum(statistics + z, 0)
        alarms = statistics > thresholds[step]
        return statistics * ~alarms, alarms

    statistics, false_alarms = np.zeros((len(signs), runs)), np.zeros(runs)
    for time in range(start - warm_up_periods * steps, start):
        statistics, alarms = advance(statistics, time % steps, 0)
        false_alarms += alarms.sum(axis=0) * (time >= start - steps)

    delay, damage, running, step = np.full(runs, -1.0), np.zeros(runs), np.arange(runs), start
    offsets = sensor.shifts[0] * (-1 if sensor.sides == "down" else 1)
    while len(running):
        delay[running] += 1
        added = sensor.damage[step]
        if sensor.tables:
            added = sensor.tables[0][start, min(int(delay.max()), sensor.tables[0].shape[1] - 1)]
        damage[running] += added * sensor.damage_scales[0]
        statistics, alarms = advance(statistics, step, offsets[step])
        hidden = ~alarms.any(axis=0)
        statistics, running, step = statistics[:, hidden], running[hidden], (step + 1) % steps
    return false_alarms, delay, damage


def agrees(prediction, samples):
    """Within four standard errors of the mean."""
    return abs(samples.mean() - prediction) < 4 * samples.std() / np.sqrt(len(samples))
