"""Known attacks, as a start and an end for each."""

import math
import re

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.columns import TextColumn
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.stamps import Clock, is_clock, parse_clock
from cusumd._tables.files.opening import open_table
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.table import Table
from cusumd._tables.times.wall_clock import parse_times, seconds_and_offsets
from cusumd._tables.times.zone_names import zone_of_times
from cusumd._tables.times.zones import WallTimes, to_instants
from cusumd.detector.clock import DAY

_START = ("start", "starting", "begin", "from")
_END = ("end", "ending", "stop", "finish", "until", "to")


def read_attack_windows(
    source: TableLike, *, timezone: str, table_format: TableFormat | None = None
) -> list[tuple[float, float]]:
    """The first and last instant of each attack, earliest first. Both ends are included.

    A date may stand in a column of its own. If an end has only a time of day, the attack ends the
    next time that the clock shows it.
    """
    with open_table(source, "attacks", table_format) as table:
        start, end = _columns(table, _START), _columns(table, _END)
        if table.kinds[start[0]] is Kind.CLOCK:
            dates = [at for at, kind in enumerate(table.kinds) if kind is Kind.DATE]
            start = [at for at in dates if at not in end][:1] + start
        table.read(texts=[*start, *end])
    starts, ends = _texts(table, start), _texts(table, end)
    undated = np.array([is_clock(text) for text in ends])
    # The starts and the ends settle the order of day and month together.
    cells = TextColumn()
    cells.extend(starts + np.where(undated, starts, ends).tolist())
    heading = f"{table.header[start[0]]} {table.units[start[0]]}"
    zone = zone_of_times(table, start[0], None, timezone)
    parsed = parse_times(table, cells, heading, zone, sampled=False, runs_on=False)
    walls = parsed.wall[cells.codes].reshape(2, -1)
    offsets = parsed.offset[cells.codes].reshape(2, -1)

    rows = np.arange(table.row_count, dtype=np.intc)
    clocks = [parse_clock(ends[row]) or Clock(math.nan) for row in rows[undated]]
    seconds, own_offsets = seconds_and_offsets(table, clocks, zone)
    walls[1, undated] += (seconds - walls[0, undated]) % DAY
    offsets[1, undated] = np.where(np.isnan(own_offsets), offsets[0, undated], own_offsets)
    instants = []
    for side, (columns, texts) in enumerate([(start, starts), (end, ends)]):
        for row in rows[np.isnan(walls[side])]:
            problem = f"{texts[row]!r} is not a time such as 2024-03-31 14:00."
            raise table.error(problem, row, columns[-1])
        written = WallTimes(walls[side], offsets[side], rows)
        instants.append(to_instants(table, written, zone, rows=rows, filled=rows >= 0)[1])
    for row in rows[instants[1] < instants[0]]:
        raise table.error("the attack ends before it starts.", row)
    return sorted(zip(instants[0].tolist(), instants[1].tolist(), strict=True))


def _columns(table: Table, words: tuple[str, ...]) -> list[int]:
    """The column of the starts or of the ends, after that of their dates if they have one."""
    titles = [*words, *(f"{word} time" for word in words)]
    forms = ("{}date", "{}datetime", "attack{}")
    dates = table.named(form.format(word) for form in forms for word in words)[:1]
    if dates and not table.named(map(names.keyword, titles)):
        return dates
    column = table.require(*titles)
    return [*dates, column] if table.kinds[column] is Kind.CLOCK else [column]


def _texts(table: Table, columns: list[int]) -> list[str]:
    cells = [
        np.array(table.texts[column].texts)[table.texts[column].codes].tolist()
        for column in columns
    ]
    # A spreadsheet or a frame gives a date the time 00:00.
    dates = [[re.sub(r"[T ]00:00(:00)?$", "", cell) for cell in texts] for texts in cells[:-1]]
    return [" ".join(map(str.strip, row)).strip() for row in zip(*dates, cells[-1], strict=True)]
