"""What the times and values show of whether a column's cells mark different sensors' rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Flags, Floats, Integers

# The tuned values below are judgements, unless their comment names a source.

# A table with fewer rows shows too little to be judged by shares.
FEW_ROWS = 20
# A gap keeps a step if it is within this share of it.
_JITTER = 0.2
# Times are often shared if one row in so many shares one, and at least so many rows do.
_ROWS_A_SHARED_TIME, _LEAST_SHARED_TIMES = 10, 3
# A row falls between another cell's if it follows within this share of the cells' own short gaps.
_CROWDED_GAP = 0.7
# Cells have steps of their own only if this share of the changes are so crowded.
_CROWDED_SHARE = 0.4
# Rows keep a step if this share of their gaps do.
_IN_STEP_SHARE = 0.6
# Cells come in runs if less than this share of the changes are followed by another at once.
_LONE_ROW_SHARE = 0.15
# A column is restless if it changes at more than this share of the rows.
_RESTLESS_SHARE = 0.25


@dataclass(frozen=True)
class Interleaving:
    """What happens where a column's cell changes, with the rows in the order of their times.

    Attributes:
        same_times: The rows on either side often have the same time.
        in_turn: A cell seldom comes back, so each has one stretch of rows.
        in_runs: A cell that has come usually stays for the next row.
        restless: The cell changes at a good share of all the rows.
        one_step: The rows keep their usual step across the change.
        own_steps: Each cell's rows keep a step of their own, and fall between the others'.
        jump: How far the values move, over how far they move between rows with one cell.
    """

    same_times: bool = False
    in_turn: bool = True
    in_runs: bool = True
    restless: bool = False
    one_step: bool = False
    own_steps: bool = False
    jump: float = 1.0


def weigh(
    chosen: Flags,
    times: Floats,
    groups: NDArray[np.intc],
    cells: NDArray[np.intc],
    values: list[Floats],
) -> Interleaving:
    """Compare how some rows follow one another in each of `groups` with how each cell's do."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.lexsort((times[rows], groups[rows]))]
    earlier, later = _neighbours(rows, groups)
    gaps, changes = times[later] - times[earlier], cells[earlier] != cells[later]
    if not changes.any():
        return Interleaving()
    keys = groups.astype(np.int64) * (int(cells.max()) + 1) + cells
    own_earlier, own_later = _neighbours(rows[np.argsort(keys[rows], kind="stable")], keys)
    own_gaps = times[own_later] - times[own_earlier]
    resumes = np.isin(own_later, later[changes], kind="table")

    # Shared times are set against the rows outside each group's commonest cell, which may be few.
    _, firsts, sizes = np.unique(keys[rows], return_index=True, return_counts=True)
    commonest = np.zeros(groups.max() + 1, dtype=np.intp)
    np.maximum.at(commonest, groups[rows[firsts]], sizes)
    least = 1 if len(rows) < FEW_ROWS else _LEAST_SHARED_TIMES
    enough = max((len(rows) - commonest.sum()) / _ROWS_A_SHARED_TIME, least)

    own_steps = False
    apart = own_gaps > 0
    if apart[resumes].any():
        is_crowded = gaps[changes] < _CROWDED_GAP * np.quantile(own_gaps[apart], 0.25)
        in_step = _in_step(own_gaps[apart], keys[own_later[apart]])[resumes[apart]]
        own_steps = bool(is_crowded.mean() >= _CROWDED_SHARE and in_step.mean() >= _IN_STEP_SHARE)
    in_turn = bool(resumes.sum() <= len(sizes) / 2)
    usual = resumes | in_turn
    jumps = []
    for column in values:
        across = _mean_move(column, earlier[changes], later[changes])
        within = _mean_move(column, own_earlier[usual], own_later[usual])
        if within:
            jumps.append(across / within)
    return Interleaving(
        same_times=bool(np.count_nonzero(gaps[changes] == 0) >= enough),
        in_turn=in_turn,
        in_runs=bool((changes[1:] & changes[:-1]).sum() < _LONE_ROW_SHARE * changes.sum()),
        restless=bool(changes.mean() > _RESTLESS_SHARE),
        one_step=bool(_is_near(gaps[changes], np.median(gaps)).mean() >= _IN_STEP_SHARE),
        own_steps=own_steps,
        jump=float(np.median(jumps or [1.0])),
    )


def _is_near(gaps: Floats, steps: Floats | np.float64) -> Flags:
    return np.asarray(np.abs(gaps - steps) < _JITTER * steps)


def _neighbours(rows: Integers, keys: NDArray[Any]) -> tuple[Integers, Integers]:
    """Each pair of rows that follow one another and have the same key."""
    same = keys[rows[1:]] == keys[rows[:-1]]
    return rows[:-1][same], rows[1:][same]


def _in_step(gaps: Floats, owners: NDArray[Any]) -> Flags:
    """Which gaps are their owner's usual one. The owners come in order; one gap shows no step."""
    sizes = np.unique(owners, return_counts=True)[1]
    medians = gaps[np.lexsort((gaps, owners))][sizes.cumsum() - sizes // 2 - 1]
    return _is_near(gaps, np.repeat(np.where(sizes > 1, medians, np.nan), sizes))


def _mean_move(values: Floats, earlier: Integers, later: Integers) -> float:
    """Half the mean move between pairs of rows, so that no sum overflows."""
    moves = np.abs(values[later] / 2 - values[earlier] / 2)
    moves = moves[~np.isnan(moves)]
    return float((moves / len(moves)).sum())
