"""Delay and damage against the size of a plain offset."""

from typing import TYPE_CHECKING

import numpy as np

from cusumd._commands.plan.wording import unit_of
from cusumd._drawing.canvas import ATTACK, DAMAGE, FIXED, SCHEDULED
from cusumd.detector.clock import HOUR
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome
from cusumd.planner.solving.reach import hidden_offset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_DELAY_DRAWN = 0.1
"""This is in steps. A logarithmic axis has no room for an offset that is always caught at once."""

_BAND_MARGIN = 1.03
"""Widens the band of planned sizes, so that a single size shows too."""


def draw_sizes(
    delay_axes: "Axes",
    damage_axes: "Axes",
    problem: Problem,
    name: str,
    outcome: Outcome,
    curve: BySize,
) -> None:
    """Draw one sensor's curves, with the sizes planned against and what an insider can hide."""
    sensor = problem.sensors[name]
    hours = curve.delay * problem.timeline.step_seconds / HOUR
    hours = np.maximum(hours, _LEAST_DELAY_DRAWN * problem.timeline.step_seconds / HOUR)
    delay_axes.loglog(curve.offsets, hours, "o-", color=SCHEDULED, markersize=3)
    delay_axes.set_ylabel("Mean hours to page")
    if curve.delay.min() < _LEAST_DELAY_DRAWN:
        delay_axes.text(curve.offsets[-1], 1.2 * hours.min(), "at once", color=FIXED, ha="right")
    delay_axes.set_title(f"{name}, by the size of the lie", loc="left", parse_math=False)
    for wait, label in ((1, "an hour"), (24, "a day")):
        if hours.min() < wait < hours.max():
            delay_axes.axhline(wait, color=FIXED, linewidth=0.6, linestyle=":")
            delay_axes.text(curve.offsets[-1], wait, label, color=FIXED, ha="right", va="bottom")
    damage_axes.semilogx(curve.offsets, curve.damage, "o-", color=SCHEDULED, markersize=3)
    damage_axes.set(ylabel="Worst damage", ylim=(0, None))
    offsets = sensor.target.without_ramps().offsets
    planned = min(offsets) / _BAND_MARGIN, max(offsets) * _BAND_MARGIN
    for axes in (delay_axes, damage_axes):
        axes.axvspan(*planned, color=DAMAGE, alpha=0.5, linewidth=0, label="Planned against")
        if hidden := hidden_offset(sensor, outcome):
            axes.axvline(hidden, color=ATTACK, linestyle="--", label="An insider can hide")
        axes.set_xlabel(f"Offset, in {unit_of(problem)}", parse_math=False)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    delay_axes.yaxis.set_major_formatter("{x:g}")
    damage_axes.legend(fontsize="small", framealpha=0.9, edgecolor="none")
