"""Keeps the file of a plan with very short steps small.

A sensor's damage and predictions have a value for each step, and a day of seconds has 86,400 steps.
Few neighbours differ, so the file holds such rows as runs: under `damage_runs` and `delay_runs`,
each row is a list of [steps, value], and the plain key is left empty. A loaded plan has the plain
rows again, and no runs.
"""

from itertools import chain, groupby, repeat
from typing import Any

from msgspec import structs

from cusumd.detector.plan.predictions import Runs, SensorPrediction, Threat

# Rows up to a week of minutes are written whole, as they are easier to read and still small.
_MOST_STEPS_WRITTEN_WHOLE = 10_080
# A run takes about as much room in the file as this many plain values.
_VALUES_A_RUN = 4


def write_as_runs(sensor: dict[str, Any], steps: int) -> None:
    """Shorten the rows in a sensor's part of the file, where that saves room."""
    if steps <= _MOST_STEPS_WRITTEN_WHOLE:
        return
    if (threat := sensor.get("threat")) and (runs := _as_runs([threat["damage"]], steps)):
        threat.update(damage=[], damage_runs=runs[0])
    if predicted := sensor.get("predicted"):
        for key in ("delay", "damage"):
            if runs := _as_runs(predicted[key], steps):
                predicted.update({key: [], f"{key}_runs": runs})


def whole_threat(threat: Threat | None, steps: int) -> Threat | None:
    if not (threat and threat.damage_runs):
        return threat
    return structs.replace(threat, damage=_as_row(threat.damage_runs, steps), damage_runs=[])


def whole_prediction(predicted: SensorPrediction | None, steps: int) -> SensorPrediction | None:
    if not (predicted and (predicted.delay_runs or predicted.damage_runs)):
        return predicted
    delay = [_as_row(runs, steps) for runs in predicted.delay_runs] or predicted.delay
    damage = [_as_row(runs, steps) for runs in predicted.damage_runs] or predicted.damage
    return structs.replace(predicted, delay=delay, damage=damage, delay_runs=[], damage_runs=[])


def _as_runs(rows: list[list[float]], steps: int) -> list[Runs] | None:
    found = [[(len(list(same)), value) for value, same in groupby(row)] for row in rows]
    is_shorter = _VALUES_A_RUN * sum(map(len, found)) < len(rows) * steps
    return found if is_shorter and all(len(row) == steps for row in rows) else None


def _as_row(runs: Runs, steps: int) -> list[float]:
    if (covered := sum(count for count, _ in runs)) != steps:
        raise ValueError(f"a row of runs covers {covered:,} steps, and the period has {steps:,}")
    return list(chain.from_iterable(repeat(value, count) for count, value in runs))
