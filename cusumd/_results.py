"""What every result can do: show its summary, hand over its tables, and draw itself."""

import html
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC
from typing import TYPE_CHECKING, Any, NamedTuple

from cusumd.detector.errors import InputError, listed, printable, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

WIDTH = 100
"""The column at which a summary's sentences are wrapped."""


class Headline(str):
    """A sentence of a summary that is shown in bold."""


class SummaryTable(NamedTuple):
    """A table of a summary, whose cells are plain text. A title may have a line break."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Block = str | SummaryTable
"""A part of a summary: a paragraph, a table, or an empty string for a blank line."""


class Times(NamedTuple):
    """A column of seconds since 1970, which a frame shows in `timezone`. None or NaN is no time."""

    seconds: Iterable[float | None]
    timezone: str


Columns = Mapping[str, Any]
"""A frame's columns by name, each a list, an array or `Times`."""


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Turn rows into columns. A row that lacks a title has None there."""
    titles = dict.fromkeys(title for row in rows for title in row)
    return {title: [row.get(title) for row in rows] for title in titles}


def table_of_columns(columns: Mapping[str, Iterable[str]]) -> SummaryTable:
    """Make a summary's table from its columns, by title."""
    return SummaryTable(list(columns), list(zip(*columns.values(), strict=True)))


class Result:
    """The base of results, which define `_summary`, and `_frames` and `plot` if they have any."""

    if TYPE_CHECKING:  # each result has it as a field

        @property
        def notes(self) -> Sequence[str]: ...

    def to_json(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        raise NotImplementedError

    def _summary(self) -> Iterable[Block]:
        """Give what the command prints, and a notebook shows. Others use `summary_of`."""
        raise NotImplementedError

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        """Map each name that `to_frame` takes to a function that gives the columns."""
        return {}

    def to_frame(self, name: str | None = None) -> "DataFrame":
        """Return one of the result's tables as a pandas DataFrame, with times in the plan's zone.

        A result that has only one table needs no `name`. A wrong name lists the right ones.
        """
        frames = self._frames()
        if not frames:
            raise InputError(f"a {type(self).__name__} has no tables. Try its to_json().")
        if name is None and len(frames) == 1:
            (name,) = frames
        if not isinstance(name, str) or name not in frames:
            hint = suggest(str(name), frames)
            raise InputError(
                f"`name` must be one of {listed(list(frames))}, not {name!r}."
                + (f" {hint}" if hint.endswith("?") else "")
            )
        try:
            import pandas
        except ImportError as error:
            raise InputError("to_frame needs pandas. Run: pip install pandas") from error
        return pandas.DataFrame(
            {
                title: _as_datetimes(column) if isinstance(column, Times) else column
                for title, column in frames[name]().items()
            }
        )

    def plot(self) -> "Figure":
        """Draw the result as a matplotlib figure. It needs `cusumd[plot]`."""
        raise InputError(f"a {type(self).__name__} has no picture.")

    def __str__(self) -> str:
        return "\n".join(map(_as_text, self._summary_and_notes()))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return "\n".join(map(_as_html, filter(None, self._summary_and_notes())))

    def _summary_and_notes(self) -> list[Block]:
        return [*self._summary(), *(f"Note: {note}" for note in self.notes)]


def summary_of(result: Result) -> list[Block]:
    """Return a result's summary. It is no method, as a result's public methods are promises."""
    return list(result._summary())


def _as_datetimes(column: Times) -> Any:
    import numpy as np
    import pandas

    from cusumd.detector.clock import find_zone

    given = column.seconds if isinstance(column.seconds, np.ndarray) else list(column.seconds)
    # Whole microseconds, because a float's last digits would show as stray nanoseconds.
    micros = np.round(np.asarray(given, dtype=float) * 1e6).astype("datetime64[us]")
    return pandas.DatetimeIndex(micros, tz=UTC).tz_convert(find_zone(column.timezone))


def _one_line(header: Sequence[str]) -> list[str]:
    return [title.replace("\n", " ") for title in header]


def _as_text(block: Block) -> str:
    if isinstance(block, str):
        return textwrap.fill(printable(block), WIDTH, break_on_hyphens=False)
    rows = [list(map(printable, row)) for row in (_one_line(block.header), *block.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("   ".join([name.ljust(widths[0]), *aligned]))
    return "\n".join(lines)


def _as_html(block: Block) -> str:
    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(printable(text))}</{tag}>"

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(element(tag, cell) for cell in cells) + "</tr>"

    if isinstance(block, Headline):
        return f"<p>{element('strong', block)}</p>"
    if isinstance(block, str):
        return element("p", block)
    header = line("th", _one_line(block.header))
    body = "".join(line("td", row) for row in block.rows)
    return f"<table>{header}{body}</table>"
