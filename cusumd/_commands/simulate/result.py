"""What `simulate` returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.simulate import summary
from cusumd._commands.simulate.picture import draw_simulation
from cusumd._results import Block, Columns, Result
from cusumd.detector.clock import format_duration, format_position
from cusumd.detector.version import __version__
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.study import Study
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Assessment, Comparison, Estimate, Figures, finite
from cusumd.simulator.statistics.measurements import SensorMeasurements
from cusumd.simulator.statistics.predictions import Promise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLACE = ("plan", "measure", "sensor", "size", "start", "time")
ESTIMATE = ("predicted", "mean", "low", "high", "at_least", "outside")
BY_START = ("delay", "median_delay", "p95_delay", "missed", "injected", "damage")


@dataclass(frozen=True, kw_only=True)
class SimulationResult(Figures, Result):
    """What happened to a plan under attack. Each of its figures is an `Estimate`.

    `to_frame` takes `"figures"`, with a row for each figure of each plan and of each difference,
    or `"by_start"`, with a row for each figure of each plan, sensor, size and start.

    Attributes:
        worst_sensor, worst_start: Where, and at which step from 0, the mean damage was largest.
        runs: For each start.
        seed: The one given, or the one drawn.
        comparisons: Other plans on the same readings.
        inputs: What decided the result, with a SHA-256 digest of each plan and table.
        live: With a broker, how the daemon's alarms compare with an offline replay.
        notes: What was assumed, and why a prediction may not hold.
    """

    worst_sensor: str
    worst_start: int
    runs: int
    seed: int
    comparisons: list[Comparison]
    inputs: dict[str, Any]
    live: LiveCheck | None
    notes: list[str]
    _assessment: Assessment = field(repr=False, compare=False)
    _baselines: dict[str, Assessment] = field(repr=False, compare=False)

    @classmethod
    def _of(cls, study: Study, inputs: dict[str, Any]) -> "SimulationResult":
        own = study.assessment
        worst, _, start = own.measured.worst
        return cls(
            **own.estimates(),
            worst_sensor=worst.aim.sensor,
            worst_start=int(worst.aim.starts[start]),
            runs=own.measured.runs,
            seed=own.measured.experiment.seed,
            comparisons=[own.against(name, other) for name, other in study.baselines.items()],
            inputs=inputs,
            live=study.live,
            notes=study.notes,
            _assessment=own,
            _baselines=study.baselines,
        )

    def by_start(self) -> Iterator[dict[str, Any]]:
        """Yield each attack's `sensor`, `size`, `start` and `time`, with its estimates."""
        return _rows_by_start(self._assessment)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. docs/experiments.md lists the keys."""
        measured = self._assessment.measured
        pairs = list(zip(measured.sensors, self._assessment.promises, strict=True))
        worst, size, _ = measured.worst
        promise = next(promise for sensor, promise in pairs if sensor is worst)
        return {
            **super().to_json(),
            "worst_sensor": self.worst_sensor,
            "worst_start": self.worst_start,
            "comparisons": [each.to_json() for each in self.comparisons],
            "sensors": {
                sensor.aim.sensor: _sensor_json(sensor, each, self.pages is not None)
                for sensor, each in pairs
            },
            "by_start": [
                {key: each.to_json() if key in BY_START else each for key, each in row.items()}
                for row in _rows(measured.experiment, worst, promise, size)
            ],
            "runs": self.runs,
            "seed": self.seed,
            "inputs": self.inputs,
            "version": __version__,
            **({"live": self.live.to_json()} if self.live else {}),
            "notes": self.notes,
        }

    def plot(self) -> "Figure":
        """Draw delay and damage by start, for the sensor and size that did most damage."""
        return draw_simulation(self._assessment, self._baselines)

    def _labels(self) -> dict[str, str]:
        """The figures that tables show, in order, with their titles."""
        plan = self._assessment.measured.experiment.plan
        return {
            "false_alarms": f"False alarms a {plan.period}",
            "pages": f"False pages a {plan.period}",
            "in_incident": "Share of time in a false incident",
            "delay": f"Mean delay, in steps of {format_duration(plan.step_seconds)}",
            "median_delay": "Median delay",
            "p95_delay": "95th percentile of delay",
            "missed": "Share missed",
            "injected": "Injected by an attack",
            "worst_damage": "Worst damage",
            "loss": "Loss",
        }

    def _summary(self) -> Iterator[Block]:
        return summary.blocks(self)

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "figures": lambda: _columns(figure_rows(self)),
            "by_start": lambda: _columns(start_rows(self)),
        }


Row = tuple[list[Any], Estimate]
"""A row is a figure with its place: the first few of `PLACE`."""


def figure_rows(result: SimulationResult) -> Iterator[Row]:
    """List the figures of each plan as a whole, and then of each difference."""
    tables = [("plan", result.estimates())]
    tables += [(other.name, other.estimates()) for other in result.comparisons]
    tables += [(f"plan less {other.name}", other.difference) for other in result.comparisons]
    return (([name, key], each) for name, table in tables for key, each in table.items())


def start_rows(result: SimulationResult) -> Iterator[Row]:
    """List the figures of each plan, sensor, size and start."""
    for name, assessment in [("plan", result._assessment), *result._baselines.items()]:
        for start in _rows_by_start(assessment):
            place = [start[key] for key in PLACE[2:]]
            yield from (([name, key, *place], start[key]) for key in BY_START)


def _columns(rows: Iterator[Row]) -> Columns:
    places, estimates = zip(*rows, strict=True)
    columns = dict(zip(PLACE, map(list, zip(*places, strict=True)), strict=False))
    columns |= {key: [getattr(each, key) for each in estimates] for key in ESTIMATE}
    return columns | {"predicted": np.array(columns["predicted"], dtype=np.float64)}


def _rows_by_start(assessment: Assessment) -> Iterator[dict[str, Any]]:
    for sensor, promise in zip(assessment.measured.sensors, assessment.promises, strict=True):
        for size in range(len(sensor.aim.sizes)):
            yield from _rows(assessment.measured.experiment, sensor, promise, size)


def _rows(
    experiment: Experiment, sensor: SensorMeasurements, promise: Promise, size: int
) -> Iterator[dict[str, Any]]:
    plan, aim = experiment.plan, sensor.aim
    columns = {key: [bound[size].tolist() for bound in getattr(sensor, key)] for key in BY_START}
    promised = {"delay": promise.delay[size].tolist(), "damage": promise.damage[size].tolist()}
    for index, start in enumerate(aim.starts.tolist()):
        row: dict[str, Any] = {
            "sensor": aim.sensor,
            "size": None if experiment.attack.sized_by == "nothing" else aim.sizes[size].offset,
            "start": start,
            "time": format_position(start * plan.step_seconds, plan.period),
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


def _sensor_json(
    sensor: SensorMeasurements, promise: Promise, counts_pages: bool
) -> dict[str, Any]:
    return {
        "basis": promise.basis,
        "runs": sensor.runs,
        "sizes": [size.offset for size in sensor.aim.sizes],
        "false_alarms": Estimate.of(sensor.false_alarms, promise.false_alarms).to_json(),
        "pages": Estimate.of(sensor.pages, promise.pages).to_json() if counts_pages else None,
    }
