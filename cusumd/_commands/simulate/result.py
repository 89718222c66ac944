"""What `simulate` returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cusumd._commands.simulate import rows, summary
from cusumd._commands.simulate.picture import draw_simulation
from cusumd._results import Block, Columns, Result
from cusumd.detector.version import __version__
from cusumd.simulator.live.trial import LiveCheck
from cusumd.simulator.statistics.figures import Comparison, Estimate, Figures
from cusumd.simulator.statistics.measurements import SensorMeasurements
from cusumd.simulator.statistics.predictions import Promise
from cusumd.simulator.study.running import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class SimulationResult(Figures, Result):
    """What happened to a plan under attack. Each of its figures is an `Estimate`.

    `to_frame` takes `"figures"`, with a row for each figure of each plan and of each difference,
    or `"by_start"`, with a row for each figure of each plan, sensor, size and start.

    Attributes:
        worst_sensor, worst_start: Where, and at which step from 0, the mean damage was largest.
        worst_ease_seconds: The time that this attack took to reach its size. A ramp's is a week.
        runs: For each start.
        seed: The one given, or the one drawn.
        comparisons: Other plans on the same readings.
        inputs: What decided the result, with a SHA-256 digest of each plan and table.
        live: With a broker, how the daemon's alarms compare with an offline replay.
        notes: What was assumed, and why a prediction may not hold.
    """

    worst_sensor: str
    worst_start: int
    worst_ease_seconds: float
    runs: int
    seed: int
    comparisons: list[Comparison]
    inputs: dict[str, Any]
    live: LiveCheck | None
    notes: list[str]
    _study: Study = field(repr=False, compare=False)

    def by_start(self) -> Iterator[dict[str, Any]]:
        """Yield the estimates by `sensor`, `size`, `ease_seconds`, `start` and `time`."""
        return rows.estimates_by_start(self._study.assessment)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. docs/experiments.md lists the keys."""
        measured = self._study.measured
        pairs = list(zip(measured.sensors, self._study.assessment.promises, strict=True))
        worst, size, _ = measured.worst
        promise = next(promise for sensor, promise in pairs if sensor is worst)
        return {
            **super().to_json(),
            "worst_sensor": self.worst_sensor,
            "worst_start": self.worst_start,
            "worst_ease_seconds": self.worst_ease_seconds,
            "comparisons": [comparison.to_json() for comparison in self.comparisons],
            "sensors": {
                sensor.grid.sensor: _sensor_json(sensor, promised, self.pages is not None)
                for sensor, promised in pairs
            },
            "by_start": [
                {key: cell.to_json() if key in rows.BY_START else cell for key, cell in row.items()}
                for row in rows.estimates_of_size(measured.experiment, worst, promise, size)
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
        return draw_simulation(self._study.assessment, self._study.baselines)

    def _summary(self) -> Iterator[Block]:
        return summary.blocks(self._study)

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "figures": lambda: rows.as_columns(rows.figure_rows(self._study)),
            "by_start": lambda: rows.as_columns(rows.start_rows(self._study)),
        }


def make_result(
    result_type: type[SimulationResult], study: Study, inputs: dict[str, Any]
) -> SimulationResult:
    return result_type(
        **vars(study.figures),
        worst_sensor=study.worst_sensor,
        worst_start=study.worst_start,
        worst_ease_seconds=study.worst_size.ease_seconds,
        runs=study.measured.runs,
        seed=study.experiment.seed,
        comparisons=study.comparisons,
        inputs=inputs,
        live=study.live,
        notes=study.notes,
        _study=study,
    )


def _sensor_json(
    sensor: SensorMeasurements, promise: Promise, counts_pages: bool
) -> dict[str, Any]:
    return {
        "basis": promise.basis,
        "runs": sensor.runs,
        "sizes": [size.offset for size in sensor.grid.sizes],
        "false_alarms": Estimate.of(sensor.false_alarms, promise.false_alarms).to_json(),
        "pages": Estimate.of(sensor.pages, promise.pages).to_json() if counts_pages else None,
        "backed_off": sensor.has_backed_off,
    }
