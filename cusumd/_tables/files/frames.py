"""The columns of a pandas or polars frame, or of a mapping, as NumPy arrays.

Neither library is imported here: whoever holds one of its frames has imported it already.
"""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cusumd._tables.files.rows import cell_text
from cusumd.detector.errors import InputError

_UNNAMED_SERIES = "sensor"  # what a plan made without a model calls its one sensor
# An index of whole numbers above this, which is 1973 in seconds, holds times and not row numbers.
_EARLIEST_EPOCH = 10**8


class FrameColumn(NamedTuple):
    """A named column. Zoned datetimes have their wall clock in `cells`, and also `utc`."""

    name: str
    cells: NDArray[Any]
    utc: NDArray[np.datetime64] | None = None


def frame_columns(frame: Any, name: str) -> list[FrameColumn]:
    """The columns that the frame would have in a file, its index first."""
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        frame = {field: frame[field] for field in frame.dtype.names}
    if _is(frame, "polars", "LazyFrame"):
        frame = frame.collect()
    pairs: list[tuple[object, Any]]
    if _is(frame, "pandas", "DataFrame"):
        pairs = [*_index_levels(frame.index), *frame.items()]
    elif _is(frame, "pandas", "Series"):
        title = _UNNAMED_SERIES if frame.name is None else frame.name
        pairs = [*_index_levels(frame.index), (title, frame)]
    elif _is(frame, "polars", "DataFrame"):
        pairs = list(frame.to_dict().items())
    elif _is(frame, "polars", "Series"):
        pairs = [(frame.name or _UNNAMED_SERIES, frame)]
    elif isinstance(frame, Mapping):
        if frame and all(_has_time_index(cells) for cells in frame.values()):
            return _aligned(frame, name)
        pairs = list(frame.items())
    else:
        raise InputError(
            f"{name} must be a file's path, a pandas or polars frame, or a mapping of columns, "
            f"not {type(frame).__name__}."
        )
    columns = [_column(_title(title), cells, name) for title, cells in pairs]
    for column in columns:
        if len(column.cells) != len(columns[0].cells):
            raise InputError(
                f"{name}: the columns differ in length: {columns[0].name!r} has "
                f"{len(columns[0].cells):,} rows, and {column.name!r} has {len(column.cells):,}."
            )
    return columns


def _is(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and any(isinstance(value, getattr(module, name)) for name in classes)


def _has_time_index(cells: Any) -> bool:
    return _is(cells, "pandas", "Series") and _is(cells.index, "pandas", "DatetimeIndex")


def _aligned(series: Mapping[Any, Any], name: str) -> list[FrameColumn]:
    try:
        return frame_columns(sys.modules["pandas"].DataFrame(dict(series)), name)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: cannot line up the times of these series: {error}") from None


def _index_levels(index: Any) -> list[tuple[object, Any]]:
    """An index's levels as columns, but for one that only numbers the rows."""
    columns: list[tuple[object, Any]] = []
    for number in range(index.nlevels):
        level = index.get_level_values(number)
        if level.name is not None:
            columns.append((level.name, level))
        elif level.dtype.kind == "m":
            columns.append(("time", level.total_seconds()))
        elif level.dtype.kind not in "iu" or level.min() > _EARLIEST_EPOCH:
            columns.append((None, level))
    return columns


def _title(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return "/".join(filter(None, map(cell_text, parts)))


def _column(title: str, cells: Any, name: str) -> FrameColumn:
    if _is(cells, "pandas", "Series", "Index"):
        if getattr(cells.dtype, "tz", None):
            wall, utc = cells.array.tz_localize(None), cells.array.tz_convert(None)
            return FrameColumn(title, np.asarray(wall), np.asarray(utc))
        if cells.dtype.kind in "iuf" and cells.hasnans:  # pd.NA would make them objects
            cells = cells.to_numpy(f"f{cells.dtype.itemsize}" if cells.dtype.kind == "f" else "f8")
    elif _is(cells, "polars", "Series") and getattr(cells.dtype, "time_zone", None):
        return FrameColumn(title, cells.dt.replace_time_zone(None).to_numpy(), cells.to_numpy())
    if isinstance(cells, np.ma.MaskedArray):
        cells = cells.tolist()
    if hasattr(cells, "__array__"):
        array = np.asarray(cells)
    elif isinstance(cells, Iterable) and not isinstance(cells, str | bytes | Mapping):
        array = np.fromiter(cells, dtype=object)
        if set(map(type, array)) <= {float, np.float64}:
            array = array.astype(np.float64)
    else:
        array = np.empty(())
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        found = f"an array of shape {array.shape}" if array.ndim else type(cells).__name__
        raise InputError(f"{name}: column {title!r} must be a list of values, not {found}.")
    return FrameColumn(title, array)
