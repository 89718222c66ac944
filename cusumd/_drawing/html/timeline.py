"""Many sensors' stretches of time, in lanes over one axis."""

from collections.abc import Sequence
from typing import NamedTuple

from cusumd._drawing.html.axes import Axis
from cusumd._drawing.html.charts import legend_and_plot
from cusumd._drawing.html.marks import Bars, Canvas
from cusumd._drawing.html.page import Html, element

_LANE_PIXELS = 18  # page.css gives a lane's name the same height
_BAR_THICKNESS = 0.55


class Lane(NamedTuple):
    """One row: spans that are drawn as `bars`, over others that are `shaded`."""

    name: str
    bars: Sequence[tuple[float, float]]
    shaded: Sequence[tuple[float, float]]


def timeline(title: str, lanes: Sequence[Lane], x: Axis, bars: str, shaded: str) -> Html:
    """Draw the lanes. `bars` and `shaded` are the legend's words for their two kinds of span."""
    marks = [
        Bars([lane.shaded for lane in lanes], label=shaded, colour="purple"),
        Bars([lane.bars for lane in lanes], _BAR_THICKNESS, label=bars, colour="red"),
    ]
    count = max(len(lanes), 1)
    y = Axis(0, count, [(place + 0.5, "") for place in range(count)])
    legend, plot = legend_and_plot(title, marks, Canvas(x, y), _LANE_PIXELS * count)
    # The names are outside the picture, so that the page can shorten them to its width.
    names = element("ul", *(element("li", lane.name, title=lane.name) for lane in lanes))
    body = element("div", names, plot, class_="timeline")
    return element("figure", element("figcaption", title), legend, body)
