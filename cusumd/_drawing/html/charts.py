"""Charts as inline SVG. The marks stretch to the page's width, and the text keeps its size.

chart("Threshold", Area(edges, damage), Steps(edges, thresholds, label="scheduled"),
      x=period_axis("day"))
"""

from collections.abc import Iterable, Iterator

import numpy as np

from cusumd._drawing.html.axes import Axis, number_axis
from cusumd._drawing.html.marks import HEIGHT, WIDTH, Canvas, Mark
from cusumd._drawing.html.page import Html, element

_LABEL_CHARACTERS_ON_A_PHONE = 40
_LEAST_LABEL_WIDTH = 5  # in characters, so that most charts line up
# The legend's SVG path for each style of mark that is not a line.
_SWATCHES = {"dots": "M10 5h0"} | dict.fromkeys(("filled", "span", "bar"), "M1 0h18v10H1z")


def chart(title: str, *marks: Mark, x: Axis, height: int = 180, from_zero: bool = True) -> Html:
    """Draw the marks, later ones over earlier ones. The title says what the y axis shows."""
    canvas = Canvas(x, _y_axis(marks, from_zero, gaps=5 if height >= 140 else 3))
    legend, plot = legend_and_plot(title, marks, canvas, height)
    return element(
        "figure",
        element("figcaption", title),
        legend,
        plot,
        element("p", x.label, class_="axis-label") if x.label else "",
    )


def legend_and_plot(
    title: str, marks: Iterable[Mark], canvas: Canvas, height: int
) -> tuple[Html, Html]:
    """Draw the two parts of a figure."""
    drawn = [(mark, path) for mark in marks if (path := mark.path(canvas))]
    stretched = element(
        "svg",
        *(element("path", d=path, class_=f"{mark.colour} {mark.style}") for mark, path in drawn),
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        preserveAspectRatio="none",
    )
    picture = element(
        "svg",
        *_y_ticks(canvas.y),
        *_x_ticks(canvas.x),
        stretched,
        height=height,
        role="img",
        aria_label=title,
    )
    label_width = max(_LEAST_LABEL_WIDTH, *(len(label) for _, label in canvas.y.ticks))
    return (
        element("ul", *(_legend_entry(mark) for mark, _ in drawn if mark.label), class_="legend"),
        element("div", picture, class_="plot", style=f"--label-width: {label_width}ch"),
    )


def _y_axis(marks: tuple[Mark, ...], from_zero: bool, gaps: int) -> Axis:
    heights = np.concatenate([*(mark.heights for mark in marks), [0.0] if from_zero else []])
    if np.isnan(heights).all():
        return number_axis(0, 1, gaps=gaps)
    low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
    margin = (high - low) / 20
    high += margin
    if low:  # an axis that starts at 0 stays there
        low -= margin
    axis = number_axis(low, high, gaps=gaps)
    # One label alone gives no scale.
    return axis if len(axis.ticks) > 1 else number_axis(low, high, gaps=gaps + 2)


def _y_ticks(axis: Axis) -> Iterator[Html]:
    for place, label in axis.ticks:
        y = f"{(axis.high - place) / (axis.high - axis.low):.2%}"
        yield element("line", x1=0, x2="100%", y1=y, y2=y)
        if label:
            yield element("text", label, x=-6, y=y, dy=4, text_anchor="end")


def _x_ticks(axis: Axis) -> Iterator[Html]:
    longest = max((len(label) for _, label in axis.ticks), default=0)
    crowded = len(axis.ticks) * (longest + 2) > _LABEL_CHARACTERS_ON_A_PHONE
    # Where every other label must go, dates are worth more than the times of day between them.
    kept = next((index for index, tick in enumerate(axis.ticks) if ":" not in tick[1]), 0) % 2
    for index, (place, label) in enumerate(axis.ticks):
        x = f"{(place - axis.low) / (axis.high - axis.low):.2%}"
        shown = "wide-only" if crowded and index % 2 != kept else None
        yield element("line", x1=x, x2=x, y1=0, y2="100%", class_=shown)
        yield element("text", label, x=x, y="100%", dy=17, text_anchor="middle", class_=shown)


def _legend_entry(mark: Mark) -> Html:
    style = mark.style.removesuffix("dense").strip()
    swatch = element("path", d=_SWATCHES.get(style, "M1 5h18"), class_=f"{mark.colour} {style}")
    return element("li", element("svg", swatch, aria_hidden="true"), mark.label)
