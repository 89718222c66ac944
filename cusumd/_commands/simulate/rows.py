"""A study's figures as rows, for the CSV file, the frames and the JSON alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cusumd._results import Columns
from cusumd.detector.clock import format_position
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.statistics.figures import Assessment, Estimate, finite
from cusumd.simulator.statistics.measurements import SensorMeasurements
from cusumd.simulator.statistics.predictions import Promise
from cusumd.simulator.study.running import Study

PLACE = ("plan", "measure", "sensor", "size", "start", "time")
EASE = "ease_seconds"
ESTIMATE = ("predicted", "mean", "low", "high", "at_least", "outside")
BY_START = ("delay", "median_delay", "p95_delay", "missed", "injected", "damage")

FigureRow = tuple[list[Any], Estimate]
"""A row is a figure with its place: the first few of `PLACE`, and after all of them `EASE`."""


def figure_rows(study: Study) -> Iterator[FigureRow]:
    """List the figures of each plan as a whole, and then of each difference."""
    tables = [("plan", study.figures.estimates())]
    tables += [(other.name, other.estimates()) for other in study.comparisons]
    tables += [(f"plan less {other.name}", other.difference) for other in study.comparisons]
    for name, table in tables:
        for key, estimate in table.items():
            yield [name, key], estimate


def start_rows(study: Study) -> Iterator[FigureRow]:
    """List the figures of each plan, sensor, size and start."""
    for name, assessment in [("plan", study.assessment), *study.baselines.items()]:
        for start in estimates_by_start(assessment):
            place = [start[key] for key in (*PLACE[2:], EASE)]
            yield from (([name, key, *place], start[key]) for key in BY_START)


def as_columns(rows: Iterator[FigureRow]) -> Columns:
    """Turn rows into a frame's columns, with only those of `PLACE` that the rows have."""
    places, estimates = zip(*rows, strict=True)
    columns = dict(zip(PLACE, map(list, zip(*places, strict=True)), strict=False))
    columns |= {key: [getattr(estimate, key) for estimate in estimates] for key in ESTIMATE}
    if len(places[0]) > len(PLACE):
        columns[EASE] = [place[-1] for place in places]
    return columns | {"predicted": np.array(columns["predicted"], dtype=np.float64)}


def estimates_by_start(assessment: Assessment) -> Iterator[dict[str, Any]]:
    for sensor, promise in zip(assessment.measured.sensors, assessment.promises, strict=True):
        for size in range(len(sensor.grid.sizes)):
            yield from estimates_of_size(assessment.measured.experiment, sensor, promise, size)


def estimates_of_size(
    experiment: Experiment, sensor: SensorMeasurements, promise: Promise, size: int
) -> Iterator[dict[str, Any]]:
    """Yield the place and the estimates of each start, for one sensor and size."""
    plan, grid = experiment.plan, sensor.grid
    columns = {key: [bound[size].tolist() for bound in getattr(sensor, key)] for key in BY_START}
    promised = {"delay": promise.delay[size].tolist(), "damage": promise.damage[size].tolist()}
    for index, start in enumerate(grid.starts.tolist()):
        row: dict[str, Any] = {
            "sensor": grid.sensor,
            "size": None if experiment.attack.sized_by == "nothing" else grid.sizes[size].offset,
            "start": start,
            "time": format_position(start * plan.step_seconds, plan.period),
            EASE: grid.sizes[size].ease_seconds,
        }
        some_missed = columns["missed"][0][index] > 0
        cut_short = {"delay": some_missed, "damage": some_missed and experiment.until_caught}
        for key, bounds in columns.items():
            mean, low, high = (bound[index] for bound in bounds)
            predicted = finite(promised[key][index]) if key in promised else None
            is_quantile = key.endswith("_delay")
            at_least = mean >= experiment.duration if is_quantile else cut_short.get(key, False)
            row[key] = Estimate(predicted, mean, low, high, at_least)
        yield row
