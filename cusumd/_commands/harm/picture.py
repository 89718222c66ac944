"""Harm by the hour at which a lie starts and how long it lasts."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cusumd._commands.harm.wording import describe_lie
from cusumd._drawing.canvas import SCHEDULED, new_figure
from cusumd.detector.clock import HOUR
from cusumd.simulator.hydraulics.harm import HARMFUL, STARTS, HarmCurves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 24


def draw_harm(lies: Sequence[HarmCurves]) -> "Figure":
    """Draw a panel for each lie. Of very many lies, only the most harmful are drawn."""
    worst = sorted(range(len(lies)), key=lambda index: -lies[index].harm.max())[:_MOST_PANELS]
    columns = min(len(worst), 2 if len(worst) <= 6 else 4)
    rows = math.ceil(len(worst) / columns)
    figure = new_figure(0.8 + 4.4 * columns, 0.8 + 3.1 * rows)
    for place, index in enumerate(sorted(worst), 1):
        _draw_panel(figure, figure.add_subplot(rows, columns, place), lies[index])
    if len(worst) < len(lies):
        figure.suptitle(f"The {len(worst)} most harmful of {len(lies)} lies")
    handles, _ = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", frameon=False)
    return figure


def _draw_panel(figure: "Figure", axes: "Axes", curves: HarmCurves) -> None:
    starts = np.arange(STARTS + 1)
    hours = np.arange(curves.harm.shape[1]) * curves.step_seconds / HOUR
    most = max(float(curves.harm.max()), 10 * HARMFUL)
    harm = np.ma.masked_less_equal(curves.harm[:, 1:].T, HARMFUL)
    mesh = axes.pcolormesh(starts, hours, harm, cmap="YlOrRd", vmin=0, vmax=most, rasterized=True)
    figure.colorbar(mesh, ax=axes, label="m³ unserved or spilled")
    times = np.where(np.isinf(curves.hours_to_harm), np.nan, curves.hours_to_harm)
    label = f"Time to harm, of {HARMFUL:g} m³"
    axes.stairs(times, starts, baseline=None, color=SCHEDULED, linewidth=1.8, label=label)
    if np.isnan(times).all():
        axes.text(0.5, 0.5, "No harm", ha="center", transform=axes.transAxes)
    axes.set_xticks(starts[::6], [f"{hour:02}:00" for hour in starts[::6]])
    axes.set(xlabel="The lie starts at", ylabel="Hours that it lasts", ylim=(0, hours[-1]))
    rough = " (rough)" if curves.unsound else ""
    axes.set_title(describe_lie(curves.lie) + rough, loc="left")
