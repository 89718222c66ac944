"""A model's residuals on held-out history: what each sensor's chart will have to put up with."""

from typing import TYPE_CHECKING

import numpy as np

from cusumd._commands.calibrate.figures import residual_record
from cusumd._drawing.canvas import FIXED, SCHEDULED, new_figure
from cusumd.detector.clock import DAY
from cusumd.planner.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SENSORS = 8
_USUAL_SCALES = 3
"""White noise keeps within this many standard deviations, 99.7% of the time."""


def draw_residuals(model: Model) -> "Figure":
    """Draw a panel for each of the first sensors, with the band that white noise keeps within."""
    sensors = list(model.sensors.items())[:_MOST_SENSORS]
    figure = new_figure(9, 0.9 + 1.4 * len(sensors))
    panels = figure.subplots(len(sensors), sharex=True, squeeze=False)[:, 0]
    records = {name: residual_record(sensor, model.step_seconds) for name, sensor in sensors}
    first = min((record[0] for record in records.values() if record), default=0)
    for panel, (name, record) in zip(panels, records.items(), strict=True):
        panel.axhspan(-_USUAL_SCALES, _USUAL_SCALES, color=FIXED, alpha=0.12, linewidth=0)
        panel.set_title(name, loc="left", fontsize="medium", parse_math=False)
        panel.spines[["top", "right"]].set_visible(False)
        if record:
            first_step, residuals = record
            steps = first_step - first + np.arange(len(residuals))
            days = steps * model.step_seconds / DAY
            panel.plot(days, residuals, color=SCHEDULED, linewidth=0.6)
        else:
            words = "white noise or a constant, so no record is kept"
            panel.text(0.5, 0.5, words, ha="center", va="center", transform=panel.transAxes)
    panels[-1].set_xlabel("days")
    shown = f": the first {len(sensors)} sensors" if len(sensors) < len(model.sensors) else ""
    figure.suptitle(f"Residuals on held-out history, in standard deviations{shown}")
    return figure
