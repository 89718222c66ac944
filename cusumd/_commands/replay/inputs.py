"""The table to replay, and its known attacks: from a table of their own, or a column of labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumd._tables import Series, TableFormat, TableLike, read_series, table_name
from cusumd._tables.names import NameIndex
from cusumd._tables.windows import TimeWindow, read_windows
from cusumd._wording import counted, local_time
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import GAP_STEPS
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress

_UNLABELLED = -999  # BATADAL's mark for a row that may or may not be part of an attack


class ReplayInputs(NamedTuple):
    """The plan's signals and nothing else. `attacks` is None if nothing was said of any."""

    series: Series
    attacks: list[TimeWindow] | None
    notes: list[str]


def read_inputs(
    plan: Plan,
    data: TableLike,
    *,
    attacks: TableLike | None,
    labels: str | None,
    faults: bool,
    table_format: TableFormat | None,
    progress: Progress,
) -> ReplayInputs:
    """Read the table. `faults` is as for `read_series`."""
    if attacks is not None and labels is not None:
        raise InputError("`attacks` and `labels` both say where the attacks are. Give only one.")
    read = partial(
        read_series,
        data,
        argument="data",
        timezone=plan.timezone,
        table_format=table_format,
        faults=faults,
        progress=progress,
    )
    if labels is not None:
        return _with_labels(read, plan, labels, table_name(data, "data"))
    if attacks is not None:
        windows = read_windows(attacks, timezone=plan.timezone, table_format=table_format)
        return _with_attacks(read, plan, windows, table_name(attacks, "attacks"))
    series = read(optional=plan.signals)
    return ReplayInputs(series, None, series.notes)


def _with_attacks(
    read: Callable[..., Series], plan: Plan, windows: list[TimeWindow], source: str
) -> ReplayInputs:
    """Spell each attack's sensor as the plan does. One that the data lacks too is a mistake."""
    signals = plan.signals
    index = NameIndex(signals)
    named = dict.fromkeys(window.sensor for window in windows if window.sensor)
    spelt = {name: signals[found[0]] for name in named if (found := index.find(name))}
    strangers = [name for name in named if name not in spelt]
    series = read(optional=[*signals, *strangers])
    for name in strangers:
        if name not in series.names:
            raise InputError(
                f"{source}: neither the plan nor the data has a sensor {name!r}. "
                f"{suggest(name, plan.sensors)} For an attack on any sensor, leave the cell empty."
            )
    notes = list(series.notes)
    if unwatched := [name for name in named if spelt.get(name) not in plan.sensors]:
        notes.append(
            f"{source}: attacks on {listed(unwatched)} count as missed, because the plan has no "
            "chart for them."
        )
    attacks = [
        window._replace(sensor=spelt.get(window.sensor or "", window.sensor)) for window in windows
    ]
    return ReplayInputs(_without(series, strangers), attacks, notes)


def _with_labels(read: Callable[..., Series], plan: Plan, column: str, source: str) -> ReplayInputs:
    if NameIndex(plan.signals).find(column):
        raise InputError(
            f"the plan reads {column!r} as a signal, so its alarms would come from the labels "
            f"themselves. Calibrate with `ignore={column!r}`, and plan again."
        )
    try:
        series = read(sensors=[column], optional=plan.signals)
        columns = [column]
    except InputError:
        # In a table with a row for each reading, every sensor has labels of its own.
        columns = [f"{signal}/{column}" for signal in plan.signals]
        series = read(optional=[*plan.signals, *columns])
        if set(columns).isdisjoint(series.names):
            raise
    cells = series.values[:, np.isin(series.names, columns)]
    marks = np.fmax.reduce(np.where(np.isfinite(cells), cells, np.nan), axis=1)
    place = f"{source}, column {column!r}"
    _check_marks(series.times, marks, place, plan.timezone)
    attacks = _marked_windows(series.times, marks, plan.step_seconds)
    notes = list(series.notes)
    if not attacks:
        notes.append(f"{place}: no row is labelled as an attack, so every page counts as false.")
    if unlabelled := np.count_nonzero(marks == _UNLABELLED):
        notes.append(
            f"{place}: took {counted(int(unlabelled), 'row')} of {_UNLABELLED} for honest. In "
            "BATADAL's tables that means unknown, so some of the false pages may be true ones."
        )
    return ReplayInputs(_without(series, columns), attacks, notes)


def _check_marks(times: Floats, marks: Floats, place: str, zone: str) -> None:
    rule = "A label is 1 or true during an attack, and 0 or false at other times."
    if np.isnan(marks).all():
        raise InputError(f"{place}: no cell is a label. {rule}")
    for row in np.flatnonzero(~np.isnan(marks) & ~np.isin(marks, (0, 1, _UNLABELLED))):
        raise InputError(
            f"{place}: {marks[row]:g}, at {local_time(times[row], zone)}, is not a label. {rule}"
        )


def _marked_windows(times: Floats, marks: Floats, step_seconds: float) -> list[TimeWindow]:
    """Make an attack of each run of ones.

    Rows without a label end a run only if they fill a step, because a label may be a tag that is
    logged at other moments than the sensors are.
    """
    rows = np.flatnonzero(marks == 1)
    if not len(rows):
        return []
    honest_so_far = np.cumsum(marks <= 0)[rows]
    has_blank_step = (np.diff(rows) > 1) & (np.diff(times[rows]) > GAP_STEPS * step_seconds)
    breaks = np.flatnonzero((np.diff(honest_so_far) > 0) | has_blank_step) + 1
    runs = np.split(times[rows], breaks)
    return [TimeWindow(float(run[0]), float(run[-1])) for run in runs]


def _without(series: Series, names: Sequence[str]) -> Series:
    if not names:
        return series
    is_kept = ~np.isin(series.names, names)
    kept = [name for name, keep in zip(series.names, is_kept, strict=True) if keep]
    return replace(series, names=kept, values=series.values[:, is_kept])
