"""Lays samples out as a wide CSV table, a row at a time."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TextIO

from cusumd.detector.clock import WallClock
from cusumd.detector.daemon.state.kept.reader import Mark, Samples
from cusumd.detector.plan.file import Plan

# Samples within this share of a step share a row, or signals that report a moment apart would each
# need their own. A judgement: it is too little to move a sample into another step.
_SAME_ROW_STEPS = 0.1

# Where a spreadsheet might start a formula: at a cell's start, whichever mark it takes to divide
# cells.
_FORMULA = re.compile(r'(?:^|(?<=[,;\t\r\n"]))(?=\s*[=+\-@＝＋－＠])|^(?=[\t\r])')  # noqa: RUF001
_ZERO_WIDTH_SPACE = "\u200b"


def spreadsheet_safe(name: str) -> str:
    r"""Put an invisible mark before what would be run as a formula. cusumd's reader drops it.

    >>> spreadsheet_safe("=1+1"), spreadsheet_safe("DMA-1")
    ('\u200b=1+1', 'DMA-1')
    """
    return _FORMULA.sub(_ZERO_WIDTH_SPACE, name)


class WideTable:
    """The time, and a column for each signal. Only readings with a mark in `shown` are filled in.

    Attributes:
        rows, start, end: How many rows have been written, and the times of the first and last.
        filled: How many readings have been filled in, by signal.
        left_empty: How many have not, by mark.
    """

    def __init__(self, plan: Plan, signals: Sequence[str], shown: Collection[Mark]) -> None:
        self.rows = 0
        self.start: float | None = None
        self.end: float | None = None
        self.left_empty: Counter[int] = Counter()
        self._filled = [0] * len(signals)
        self._signals = signals
        self._shown = frozenset(shown)
        self._clock = WallClock(plan.timezone)
        # A total's rate depends on the very time of each reading, so that is never moved.
        totals = {name for name, rule in plan.readings.items() if rule.total}
        reach = _SAME_ROW_STEPS * plan.step_seconds
        self._reach = [0.0 if name in totals else reach for name in signals]

    @property
    def filled(self) -> dict[str, int]:
        return dict(zip(self._signals, self._filled, strict=True))

    def write(self, file: TextIO, blocks: Iterable[Samples]) -> None:
        # With these line ends, the writer quotes a name that holds either of them.
        csv.writer(file).writerow([self._time_title(), *map(spreadsheet_safe, self._signals)])
        for time, cells in self._rows(blocks):
            row = [""] * len(self._signals)
            for column, text in cells.items():
                row[column] = text
            file.write(f"{self._clock.isoformat(time)},{','.join(row)}\r\n")
            self.rows += 1
            self.start = time if self.start is None else self.start
            self.end = time

    def _rows(self, blocks: Iterable[Samples]) -> Iterator[tuple[float, dict[int, str]]]:
        row_time = 0.0
        cells: dict[int, str] = {}
        for block in blocks:
            for column, time, value, mark in block.one_by_one():
                if cells and (column in cells or time - row_time > self._reach[column]):
                    yield row_time, cells
                    cells = {}
                if not cells:
                    row_time = time
                if mark in self._shown:
                    cells[column] = repr(value)
                    self._filled[column] += 1
                else:
                    cells[column] = ""
                    self.left_empty[mark] += 1
        if cells:
            yield row_time, cells

    def _time_title(self) -> str:
        taken = {name.casefold() for name in self._signals}
        return "timestamp" if "time" in taken else "time"
