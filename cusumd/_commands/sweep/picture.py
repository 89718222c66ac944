"""The loss against each cost, fixed beside scheduled, as the paper draws them."""

from typing import TYPE_CHECKING

from cusumd._commands.sweep.axis import sweep_axis
from cusumd._drawing.canvas import FIXED, SCHEDULED, new_figure
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.sweeps import SweepPoint, Swept

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOGARITHMIC_RATIO = 50
"""Costs that span more than this ratio get a logarithmic axis."""

# For each line: the field of a point, the label, the colour and matplotlib's style.
_LINES = (
    ("fixed_loss", "Fixed threshold", FIXED, "s--"),
    ("loss", "Schedule", SCHEDULED, "o-"),
    ("real_fixed_loss", "Fixed, on the real chart", FIXED, "x:"),
    ("real_loss", "Schedule, on the real chart", SCHEDULED, "x:"),
)


def draw_sweeps(problem: Problem, sweeps: dict[Swept, list[SweepPoint]]) -> "Figure":
    """Draw a panel for each sweep. One that is a single point is left out, unless all are."""
    sweeps = {swept: points for swept, points in sweeps.items() if len(points) > 1} or sweeps
    figure = new_figure(1 + 4.5 * len(sweeps), 4.2)
    for column, (swept, points) in enumerate(sweeps.items(), start=1):
        axes = figure.add_subplot(1, len(sweeps), column)
        title, values, held = sweep_axis(problem, swept, points)
        for key, label, colour, style in _LINES:
            losses = [getattr(point, key) for point in points]
            if None not in losses:
                axes.plot(values, losses, style, color=colour, label=label, markersize=4)
        if values[0] > 0 and values[-1] > _LOGARITHMIC_RATIO * values[0]:
            axes.set_xscale("log")
        priced = points[0].false_alarm_budget is None
        axes.set(xlabel=title, ylabel="Loss" if priced else "Loss, without false alarms")
        axes.set_title(f"With {held}", loc="left")
        axes.grid(alpha=0.3)
    handles, _ = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
