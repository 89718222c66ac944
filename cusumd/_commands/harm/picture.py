"""A sudden lie's harm by its start and length, and beside it the harm of ramps over their week."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cusumd._commands.harm.wording import (
    describe_drift,
    describe_lie,
    ramps_by_drift,
    rate_in_words,
)
from cusumd._drawing.canvas import SCHEDULED, new_figure
from cusumd.detector.clock import DAY, HOUR
from cusumd.simulator.hydraulics.harm import HARMFUL, HarmCurves
from cusumd.simulator.hydraulics.lies import STARTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_HARM_LABEL = "m³ unserved or spilled"
_LEAST_SCALE = 10 * HARMFUL  # so that a trace of harm does not fill a panel


def draw_harm(lies: Sequence[HarmCurves]) -> "Figure":
    """Draw a panel for each sudden lie, and one for each level's ramps each way.

    Of very many panels, only the most harmful are drawn.
    """
    panels = [[curves] for curves in lies if not curves.lie.rate]
    panels += ramps_by_drift(lies).values()
    shown = sorted(panels, key=lambda panel: -panel[-1].harm.max())[:_MOST_PANELS]
    sensors = [curves.lie.tank.sensor for curves in lies]

    def place_of(panel: list[HarmCurves]) -> tuple[int, bool, bool, float]:
        lie = panel[0].lie
        return sensors.index(lie.tank.sensor), not lie.reads_high, bool(lie.rate), abs(lie.offset)

    columns = min(len(shown), 2 if len(shown) <= 8 else 4)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(0.8 + 4.4 * columns, 0.8 + 3.1 * rows)
    heat_maps = []
    for place, panel in enumerate(sorted(shown, key=place_of), 1):
        axes = figure.add_subplot(rows, columns, place)
        if panel[0].lie.rate:
            _draw_ramps(axes, panel)
        else:
            _draw_sudden(figure, axes, panel[0])
            heat_maps.append(axes)
    if len(shown) < len(panels):
        figure.suptitle(f"The {len(shown)} most harmful of {len(panels)} panels")
    if heat_maps:
        handles, _ = heat_maps[0].get_legend_handles_labels()
        figure.legend(handles=handles, loc="outside lower center", frameon=False)
    return figure


def _draw_sudden(figure: "Figure", axes: "Axes", curves: HarmCurves) -> None:
    starts, hours = np.arange(STARTS + 1), curves.hours
    most = max(float(curves.harm.max()), _LEAST_SCALE)
    harm = np.ma.masked_less_equal(curves.harm[:, 1:].T, HARMFUL)
    mesh = axes.pcolormesh(starts, hours, harm, cmap="YlOrRd", vmin=0, vmax=most, rasterized=True)
    figure.colorbar(mesh, ax=axes, label=_HARM_LABEL)
    times = np.where(np.isinf(curves.hours_to_harm), np.nan, curves.hours_to_harm)
    label = f"Time to harm, of {HARMFUL:g} m³"
    axes.stairs(times, starts, baseline=None, color=SCHEDULED, linewidth=1.8, label=label)
    axes.set_xticks(starts[::6], [f"{hour:02}:00" for hour in starts[::6]])
    axes.set(xlabel="The lie starts at", ylabel="Hours that it lasts", ylim=(0, hours[-1]))
    _label(axes, describe_lie(curves.lie), [curves])


def _draw_ramps(axes: "Axes", ramps: Sequence[HarmCurves]) -> None:
    """Each line is from the ramp's worst start, and a faster ramp's is darker."""
    from matplotlib import colormaps

    colours = colormaps["YlOrRd"](np.linspace(1, 0.3, len(ramps)))
    days = ramps[0].hours * HOUR / DAY
    for curves, colour in zip(reversed(ramps), colours, strict=True):
        label = rate_in_words(curves.lie.rate)
        axes.plot(days, curves.harm[curves.worst_start], color=colour, label=label)
    most = max(_LEAST_SCALE, *(float(curves.harm.max()) for curves in ramps))
    axes.set(xlabel="Days that the ramp lasts", xlim=(0, days[-1]))
    axes.set(ylabel=_HARM_LABEL, ylim=(-0.02 * most, 1.05 * most))
    axes.legend(loc="upper left", frameon=False, fontsize="small")
    _label(axes, describe_drift(ramps[0].lie), ramps)


def _label(axes: "Axes", title: str, lies: Sequence[HarmCurves]) -> None:
    if all(curves.harm.max() <= HARMFUL for curves in lies):
        axes.text(0.5, 0.5, "No harm", ha="center", transform=axes.transAxes)
    rough = " (rough)" if any(curves.unsound or curves.strayed for curves in lies) else ""
    axes.set_title(title + rough, loc="left")
