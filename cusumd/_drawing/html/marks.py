"""What a chart can draw. Each mark becomes one SVG path, however many points it has.

A value that isn't finite leaves a gap. A mark with a `label` appears in the legend.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cusumd._drawing.html.axes import Axis
from cusumd.detector.arrays import Floats

Colour = Literal["blue", "orange", "red", "green", "purple", "grey", "ink"]

WIDTH, HEIGHT = 2000, 500
"""The grid that paths are drawn on. It is stretched to fit the page."""

_COLUMNS = 500
"""A long line is thinned to its least and greatest value in each of this many columns."""

_DENSE = 170
"""A mark with more points than this is drawn finer."""

_DOT_CELL = 8
"""Of the dots within one square of this size on the grid, only one is drawn."""


@dataclass(frozen=True)
class Canvas:
    """Turns values into places on the grid."""

    x: Axis
    y: Axis

    def across(self, x: ArrayLike) -> Floats:
        return np.rint(_share(x, self.x) * WIDTH)

    def down(self, y: ArrayLike) -> Floats:
        return np.rint((1 - _share(y, self.y)) * HEIGHT)


@dataclass(frozen=True)
class Mark(ABC):
    _: KW_ONLY
    label: str = ""
    colour: Colour = "blue"

    @property
    @abstractmethod
    def style(self) -> str:
        """Name the mark's classes in `page.css`."""

    @property
    @abstractmethod
    def heights(self) -> Floats:
        """The values that the y axis must cover."""

    @abstractmethod
    def path(self, canvas: Canvas) -> str: ...


@dataclass(frozen=True)
class Line(Mark):
    """Points joined in ascending `x`. A long line is thinned, but keeps every peak and trough."""

    x: ArrayLike
    y: ArrayLike
    dashed: bool = False

    @property
    def style(self) -> str:
        if self.dashed:
            return "dashed"
        return "dense" if np.size(self.y) > _DENSE else ""

    @property
    def heights(self) -> Floats:
        return _floats(self.y)

    def path(self, canvas: Canvas) -> str:
        x, y = _thinned(*_points(self.x, self.y))
        # `h0` makes a point between two gaps show as a dot.
        return "".join(f"M{_pairs(canvas, x[run], y[run])}h0" for run in _runs(y))


class Steps(Line):
    """A `Line` whose `x` holds edges, one more than `y`: each value holds between two of them."""


@dataclass(frozen=True)
class Band(Mark):
    """The interval from `low` to `high`. Given edges as for `Steps`, it is stepped too."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike

    @property
    def style(self) -> str:
        return "filled"

    @property
    def heights(self) -> Floats:
        return np.concatenate([_floats(self.low), _floats(self.high)])

    def path(self, canvas: Canvas) -> str:
        x, low = _points(self.x, self.low)
        _, high = _points(self.x, self.high)
        if len(x) > 2 * _COLUMNS:
            x, low, high = _envelope(x, low, high)
        return "".join(
            f"M{_pairs(canvas, x[run], high[run])} {_pairs(canvas, x[run][::-1], low[run][::-1])}z"
            for run in _runs(low + high)
        )


class Area(Band):
    """A `Band` from 0 up to `y`."""

    def __init__(
        self, x: ArrayLike, y: ArrayLike, *, label: str = "", colour: Colour = "grey"
    ) -> None:
        super().__init__(x, np.zeros(np.size(y)), y, label=label, colour=colour)


@dataclass(frozen=True)
class Markers(Mark):
    """A dot at each point."""

    x: ArrayLike
    y: ArrayLike

    @property
    def style(self) -> str:
        return "dots dense" if np.size(self.y) > _DENSE else "dots"

    @property
    def heights(self) -> Floats:
        return _floats(self.y)

    def path(self, canvas: Canvas) -> str:
        places = np.column_stack([canvas.across(self.x), canvas.down(self.y)])
        places = places[np.isfinite(self.heights)]
        _, distinct = np.unique(places // _DOT_CELL, axis=0, return_index=True)
        return "".join(f"M{x:.0f} {y:.0f}h0" for x, y in places[distinct].tolist())


@dataclass(frozen=True)
class Spans(Mark):
    """Shading from top to bottom, between each start and end."""

    spans: Sequence[tuple[float, float]]

    @property
    def style(self) -> str:
        return "span"

    @property
    def heights(self) -> Floats:
        return np.empty(0)

    def path(self, canvas: Canvas) -> str:
        return _boxes(canvas, self.spans, 0, HEIGHT)


@dataclass(frozen=True)
class Bars(Mark):
    """Spans in lanes, from the top down. Each fills a `thickness` of its lane, or is shading."""

    lanes: Sequence[Sequence[tuple[float, float]]]
    thickness: float | None = None

    @property
    def style(self) -> str:
        return "bar" if self.thickness else "span"

    @property
    def heights(self) -> Floats:
        return np.empty(0)

    def path(self, canvas: Canvas) -> str:
        pitch = HEIGHT / max(len(self.lanes), 1)
        margin = pitch * (1 - (self.thickness or 1)) / 2
        return "".join(
            _boxes(canvas, spans, lane * pitch + margin, (lane + 1) * pitch - margin)
            for lane, spans in enumerate(self.lanes)
        )


def _boxes(canvas: Canvas, spans: Sequence[tuple[float, float]], top: float, bottom: float) -> str:
    """Draw spans as boxes. Those that touch on the grid are drawn as one."""
    covered = np.full(WIDTH, np.nan)
    shown = [span for span in spans if span[1] >= canvas.x.low and span[0] <= canvas.x.high]
    for start, end in canvas.across(np.reshape(shown, (-1, 2))).astype(int).tolist():
        covered[min(start, WIDTH - 1) : max(end, start + 1)] = 1
    return "".join(
        f"M{run.start} {top:.4g}H{run.stop}V{bottom:.4g}H{run.start}z" for run in _runs(covered)
    )


def _floats(values: ArrayLike) -> Floats:
    floats = np.atleast_1d(np.asarray(values, dtype=np.float64))
    return np.where(np.isfinite(floats), floats, np.nan)


def _share(values: ArrayLike, axis: Axis) -> Floats:
    return np.clip((_floats(values) - axis.low) / (axis.high - axis.low), 0, 1)


def _points(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Give the corners of a line, or of steps if `x` holds edges."""
    x, y = _floats(x), _floats(y)
    if len(x) == len(y) + 1:
        return np.repeat(x, 2)[1:-1], np.repeat(y, 2)
    return x, y


def _envelope(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the first x, least `low` and greatest `high` in each narrow column that has points."""
    starts = np.unique(x.searchsorted(np.linspace(x[0], x[-1], _COLUMNS + 1)))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if len(x) <= 2 * _COLUMNS:
        return x, y
    x, low, high = _envelope(x, y, y)
    return np.repeat(x, 2), np.column_stack([low, high]).ravel()


def _runs(values: Floats) -> list[slice]:
    """Split a line at its gaps."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _pairs(canvas: Canvas, x: Floats, y: Floats) -> str:
    places = zip(canvas.across(x).tolist(), canvas.down(y).tolist(), strict=True)
    return " ".join(f"{across:.0f} {down:.0f}" for across, down in places)
