"""The paper's input: the false-alarm rate that each detection delay costs."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cusumd._tables import names
from cusumd._tables.files.opening import open_table
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.table import Table
from cusumd.detector.arrays import Floats
from cusumd.detector.errors import suggest

# A guard against slips, far above any real delay, which keeps sums of delays in range.
_LONGEST_DELAY = 10**9


@dataclass(frozen=True)
class TradeoffTable:
    """A trade-off: ascending delays in steps, with rates that never rise."""

    delays: NDArray[np.int64]
    false_alarm_rates: Floats
    thresholds: Floats | None
    notes: list[str]


def read_tradeoff(source: TableLike, *, table_format: TableFormat | None = None) -> TradeoffTable:
    """Read the columns `delay,false_alarm_rate[,threshold]`, whose rows may be in any order."""
    with open_table(source, "tradeoff", table_format) as table:
        columns = [table.require("delay"), table.require("false_alarm_rate")]
        if _has_thresholds(table):
            columns.append(table.require("threshold", "thresholds"))
        table.read(numbers=columns)
    if len(columns) == 3:
        given = table.numbers[columns[2]]
        if not given.unusable and np.isnan(given.values).all():  # the thresholds were left empty
            columns.pop()
    delays, rates, *thresholds = (table.nonnegative(column) for column in columns)
    for row in np.flatnonzero((delays % 1 != 0) | (delays > _LONGEST_DELAY)).tolist():
        problem = f"a delay is a whole number of steps up to {_LONGEST_DELAY:,}"
        raise table.error(f"{problem}, not {delays[row]:g}.", row)
    order = np.argsort(delays, kind="stable")
    for shorter, row in pairwise(order.tolist()):
        if delays[row] == delays[shorter]:
            raise table.error(f"delay {delays[row]:g} is also at {table.place(shorter)}.", row)
        if rates[row] > rates[shorter]:
            raise table.error(
                f"the false-alarm rate rises with delay, from {rates[shorter]:g} at delay "
                f"{delays[shorter]:g} to {rates[row]:g} at delay {delays[row]:g}. "
                "A longer delay must not cost more false alarms.",
                row,
            )
    return TradeoffTable(
        delays[order].astype(np.int64),
        rates[order],
        thresholds[0][order] if thresholds else None,
        table.notes,
    )


def _has_thresholds(table: Table) -> bool:
    """Whether there is a column of thresholds. A misspelt one counts, so that it is reported."""
    words = [names.keyword(title) for title in table.header if title]
    return suggest("threshold", words).startswith("Did")
