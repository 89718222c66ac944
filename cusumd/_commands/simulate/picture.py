"""A simulation as a matplotlib figure: delay and damage by start, measured beside predicted."""

from typing import TYPE_CHECKING

import numpy as np

from cusumd._drawing.canvas import ATTACK, FIXED, SCHEDULED, new_figure
from cusumd.detector.clock import HOUR, WEEKDAYS, format_duration
from cusumd.simulator.statistics.figures import Assessment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (SCHEDULED, FIXED, "#2e8b57", "#8e44ad", "#d98c00")
_MOST_MARKERS = 50  # more starts than this would blur into the line


def draw_simulation(own: Assessment, baselines: dict[str, Assessment]) -> "Figure":
    """Draw the sensor and the size that did most damage, with 95% intervals as bands."""
    worst, size, _ = own.measured.worst
    plan, grid = own.measured.experiment.plan, worst.grid
    index = [sensor.grid.sensor for sensor in own.measured.sensors].index(grid.sensor)
    figure = new_figure(9, 6)
    delay_axes, damage_axes = figure.subplots(2, sharex=True)
    for axes, key in ((delay_axes, "delay"), (damage_axes, "damage")):
        for number, (name, assessment) in enumerate([("This plan", own), *baselines.items()]):
            sensor, colour = assessment.measured.sensors[index], _COLOURS[number % len(_COLOURS)]
            if sensor.grid.sizes != grid.sizes:  # a best response to another plan may differ
                continue
            hours = sensor.grid.starts * plan.step_seconds / HOUR
            mean, low, high = (bound[size] for bound in getattr(sensor, key))
            axes.fill_between(hours, low, high, color=colour, alpha=0.2, linewidth=0)
            if len(hours) == 1:  # a band would have no width
                axes.vlines(hours, low, high, color=colour, alpha=0.2, linewidth=8)
            marker = "." if len(hours) < _MOST_MARKERS else ""
            axes.plot(hours, mean, color=colour, marker=marker, label=name)
        predicted = getattr(own.promises[index], key)[size]
        if np.isfinite(predicted).any():
            hours = grid.starts * plan.step_seconds / HOUR
            axes.plot(hours, predicted, "--", marker="_", color=ATTACK, label="Predicted")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    delay_axes.set_title(grid.sensor, loc="left", parse_math=False)
    delay_axes.set_ylabel(f"Mean delay, in steps of {format_duration(plan.step_seconds)}")
    damage_axes.set_ylabel("Mean damage")
    labels = [f"{hour:02}:00" for hour in range(0, 24, 3)] if plan.period == "day" else WEEKDAYS
    damage_axes.set_xticks(
        np.arange(len(labels)) * plan.period_seconds / HOUR / len(labels), labels
    )
    damage_axes.set_xlim(-0.3, plan.period_seconds / HOUR)
    damage_axes.set_xlabel(f"Start of the attack ({plan.timezone})")
    handles = delay_axes.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    return figure
