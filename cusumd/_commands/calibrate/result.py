"""What `calibrate` returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cusumd._commands.calibrate.figures import chart_kinds, figures_by_sensor
from cusumd._commands.calibrate.picture import draw_residuals
from cusumd._commands.calibrate.summary import model_summary
from cusumd._results import Block, Columns, Result, as_columns
from cusumd.detector.clock import WallClock
from cusumd.planner.calibration.screening import Stretch
from cusumd.planner.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CalibrateResult(Result):
    """The `model`, to give to `plan`, and `notes` on the history.

    `stretches` holds the faults that were found in the history. Each has a `sensor`, a `kind`
    (`"offset"`, `"frozen"` or `"step"`), a `start` and an `end` in seconds since 1970, and a
    `size`.

    `to_frame("sensors")` has a row for each sensor, and `plot()` draws their residuals.
    """

    model: Model
    notes: tuple[str, ...]
    stretches: tuple[Stretch, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {
            "timezone": self.model.timezone,
            "step_seconds": self.model.step_seconds,
            "sensors": figures_by_sensor(self.model),
            "stretches": self._stretch_rows(),
            "notes": list(self.notes),
        }

    def plot(self) -> "Figure":
        """Draw the first sensors' residuals on held-out history. It needs `cusumd[plot]`."""
        return draw_residuals(self.model)

    def _summary(self) -> Iterator[Block]:
        return model_summary(self.model)

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        return {"sensors": self._sensor_columns}

    def _stretch_rows(self) -> list[dict[str, Any]]:
        clock = WallClock(self.model.timezone)
        return [
            {
                "sensor": stretch.sensor,
                "kind": stretch.kind,
                "start": clock.isoformat(stretch.start),
                "end": clock.isoformat(stretch.end),
                "size": float(f"{stretch.size:.6g}"),
            }
            for stretch in self.stretches
        ]

    def _sensor_columns(self) -> Columns:
        rows = [
            {"sensor": name, **figures, "charts": chart_kinds(figures)}
            for name, figures in figures_by_sensor(self.model).items()
        ]
        return as_columns(rows)
