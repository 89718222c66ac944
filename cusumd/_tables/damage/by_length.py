"""The damage table: the total damage of an attack, by when it starts and how long it lasts.

It may hold several lies on each sensor: sudden ones by their `offset`, and ramps by their `rate` an
hour. Each lie has its own starts and lengths.
"""

from collections.abc import Sequence

import numpy as np

from cusumd._tables import names
from cusumd._tables.cells.kinds import Kind
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.damage.rows import clock_seconds, parse_column, weekday_seconds
from cusumd._tables.table import Table
from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, WEEK, Period, format_position
from cusumd.detector.errors import listed
from cusumd.detector.plan.predictions import DamageTable
from cusumd.planner.problem.costs import LARGEST_AMOUNT

_START = ("start", "start time", "start hour")
_HOURS = ("hours", "duration", "length")
# Damage that falls by less than this share has only been rounded. It is a judgement.
_ROUNDING = 1e-9


def is_damage_table(table: Table) -> bool:
    """Whether a table has a start and a length, or its starts repeat as only such a table's do."""
    starts = table.named(map(names.keyword, _START))
    lengths = table.named(map(names.keyword, _HOURS))
    if starts and lengths:
        return table.kinds[starts[0]] is not Kind.DATE or bool(table.named({"damage"}))
    return any(
        table.kinds[column] is Kind.CLOCK and table.sample[column][0] in table.sample[column][1:2]
        for column in starts
    )


def read_damage_table(
    table: Table, period: Period, sensors: Sequence[str], alpha: float
) -> dict[str, list[DamageTable]]:
    """The attacks on each of `sensors` that has any; given none, on each that the table names."""
    start, hours, damage = table.require(*_START), table.require(*_HOURS), table.require("damage")
    sensor = table.named({"sensor"})[:1]
    offset, rate = table.named({"offset"})[:1], table.named({"rate"})[:1]
    table.read(numbers=[hours, damage, *offset, *rate], texts=[start, *sensor])
    starts = parse_column(table, start, _position, "a start such as 06:00 or Mon 06:00")
    lengths, totals = table.nonnegative(hours), table.nonnegative(damage)
    if alpha * float(totals.max()) > LARGEST_AMOUNT:
        raise table.error("the damage is too large to add up. Lower `alpha`.")
    offsets, rates = _lies(table, offset, rate)
    span: Period = "week" if starts.max() >= DAY else "day"
    if span == "week" and period == "day":
        raise table.error("the starts cover a week. Give `period='week'`.")
    if span != period:
        table.note("the starts cover a day, which was repeated for each day of the week.")

    attacks: dict[str, list[DamageTable]] = {}
    for name, own in _rows_by_sensor(table, sensor, sensors).items():
        lies = zip(offsets[own].tolist(), rates[own].tolist(), strict=True)
        for size, growth in dict.fromkeys(lies):
            rows = own[(offsets[own] == size) & (rates[own] == growth)]
            whose = f" on {name!r}" if sensor else ""
            if size or growth:
                whose += f" of {size:g}" if size else f" of {growth:g} an hour"
            grid_hours, grid = _grid(table, rows, starts, lengths, totals, span, whose)
            repeats = PERIOD_SECONDS[period] // PERIOD_SECONDS[span]
            attack = DamageTable(
                hours=grid_hours.tolist(),
                damage=(alpha * grid).tolist() * repeats,
                offset=size or None,
                rate=growth or None,
            )
            attacks.setdefault(name, []).append(attack)
    return attacks


def _lies(table: Table, offset: list[int], rate: list[int]) -> tuple[Floats, Floats]:
    """Each row's offset and rate, with 0 for the one that it leaves empty."""
    offsets, rates = _sizes(table, offset), _sizes(table, rate)
    for row in np.flatnonzero((offsets != 0) & (rates != 0)).tolist():
        raise table.error("a lie is sudden or a ramp: give 'offset' or 'rate', not both.", row)
    if columns := offset + rate:
        needed = " or ".join(["an offset"] * len(offset) + ["a rate"] * len(rate))
        for row in np.flatnonzero((offsets == 0) & (rates == 0)).tolist():
            problem = f"{needed} of 0 is no attack."
            if not table.filled(columns)[row]:
                problem = f"the cell is empty, and every row needs {needed}."
            raise table.error(problem, row, columns[0])
    return offsets, rates


def _sizes(table: Table, column: list[int]) -> Floats:
    if not column:
        return np.zeros(table.row_count)
    cells = table.numbers[column[0]]
    if cells.first_unusable:
        row, text = cells.first_unusable
        raise table.error(f"{text!r} is not a number.", row, column[0])
    table.check_cells(column)
    return np.nan_to_num(cells.values)


def _position(text: str) -> float:
    """The seconds into the period of `06:00`, `Mon 06:00` or a number of hours."""
    if not np.isnan(hours := parse_number(text)):
        return round(hours * HOUR) if 0 <= hours * HOUR < WEEK else np.nan
    day = weekday_seconds(text) if text[:1].isalpha() else 0
    return day + clock_seconds(text) % DAY


def _rows_by_sensor(table: Table, column: list[int], asked: Sequence[str]) -> dict[str, Integers]:
    if not column:
        return dict.fromkeys(asked or ["sensor"], np.arange(table.row_count))
    cells = table.texts[column[0]]
    owners = np.array([names.tidy(text) for text in cells.texts])[cells.codes]
    for row in np.flatnonzero(owners == "").tolist():
        raise table.error("the cell is empty, and every row needs a sensor.", row, column[0])
    named = list(dict.fromkeys(owners.tolist()))
    index = names.NameIndex(named)
    found = {}
    for name in asked or named:
        if matches := index.find(name):
            found[name] = named[matches[0]]
    if not found:
        raise table.error(f"no rows for {listed(asked)}. The table's sensors are {listed(named)}.")
    if unused := [name for name in named if name not in found.values()]:
        table.note(f"left out the rows of sensors that aren't being planned: {listed(unused)}.")
    return {name: np.flatnonzero(owners == owner) for name, owner in found.items()}


def _grid(
    table: Table,
    rows: Integers,
    starts: Floats,
    lengths: Floats,
    totals: Floats,
    span: Period,
    whose: str,
) -> tuple[Floats, Floats]:
    """One attack's lengths, and its damage by start and length, with no hole and no fall."""
    for row in rows[(lengths[rows] == 0) & (totals[rows] > 0)].tolist():
        raise table.error(f"an attack of no length does no damage, not {totals[row]:g}.", row)
    if not len(rows := rows[lengths[rows] > 0]):
        raise table.error(f"no attack{whose} lasts longer than 0 hours.")
    spacing = int(np.gcd.reduce([PERIOD_SECONDS[span], *np.round(starts[rows]).astype(int)]))
    hours, columns = np.unique(lengths[rows], return_inverse=True)
    slots = np.round(starts[rows] / spacing).astype(np.intp) * len(hours) + columns
    order = np.argsort(slots, kind="stable")
    rows, slots = rows[order], slots[order]

    def attack(slot: int) -> str:
        start = format_position(slot // len(hours) * spacing, span)
        return f"the attack{whose} that starts at {start} and lasts {hours[slot % len(hours)]:g} h"

    for twin in np.flatnonzero(np.diff(slots) == 0).tolist():
        raise table.error(
            f"{attack(slots[twin])} is also at {table.place(rows[twin])}. Tell attacks apart with "
            "the columns 'sensor', 'offset' and 'rate'.",
            rows[twin + 1],
        )
    if holes := PERIOD_SECONDS[span] // spacing * len(hours) - len(rows):
        first = int(np.count_nonzero(slots == np.arange(len(slots))))
        more = f", and for {holes - 1:,} more" if holes > 1 else ""
        raise table.error(
            f"the table has a hole: there is no row for {attack(first)}{more}. Give the same "
            f"lengths for every start, and starts at equal intervals all through the {span}."
        )
    grid = totals[rows].reshape(-1, len(hours))
    highest = np.maximum.accumulate(grid, axis=1)
    for slot in np.flatnonzero(grid < highest * (1 - _ROUNDING)).tolist():
        raise table.error(
            f"the damage falls with time: {attack(slot)} does {grid.flat[slot]:g}, less than the "
            f"{grid.flat[slot - 1]:g} of {hours[slot % len(hours) - 1]:g} h. Give each attack's "
            "total so far.",
            rows[slot],
        )
    return hours, highest
