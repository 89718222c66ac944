"""Sensors' names: made from tags and headers, and traced back to them.

A name joins a sensor's tags with `/`, and then its column's header if several columns hold values.
A name that is asked for is looked up in whatever columns have its parts. So a plan finds its
sensors in an export that has fewer of them, where a tag column has nothing left to separate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cusumd._tables import names
from cusumd._tables.cells.columns import group_rows
from cusumd._tables.table import Table
from cusumd.detector.errors import listed, suggest


@dataclass(frozen=True)
class Selection:
    """Which sensors to read. With neither `sensors` nor `optional`, all that look like sensors."""

    sensors: Sequence[str] = ()
    ignore: Sequence[str] = ()
    optional: Sequence[str] = ()
    faults: bool = False

    @property
    def asked(self) -> list[str]:
        return [*self.sensors, *self.optional]


class Signal(NamedTuple):
    """Where a sensor's values are: in which group of rows, and in which column."""

    group: int
    column: int


class Address(NamedTuple):
    """What a name says: the cell that some tag columns have, and perhaps a column of values."""

    cells: dict[int, int]
    column: int | None


class SignalIndex:
    """The signals of a table that has been read, once its tag and value columns are known."""

    def __init__(self, table: Table, tags: Sequence[int]) -> None:
        self._table = table
        self.tags = tags
        self.groups = group_rows([table.texts[column] for column in tags], table.row_count)
        self._cells = {tag: table.texts[tag].codes[self.groups.firsts].tolist() for tag in tags}
        texts = {column: table.texts[column].texts for column in tags}
        self.group_names = [
            "/".join(filter(None, (texts[tag][self._cells[tag][group]] for tag in tags)))
            for group in range(len(self.groups.firsts))
        ]
        self._groups_with: dict[tuple[int, int], set[int]] = {}
        for column, cells in self._cells.items():
            for group, cell in enumerate(cells):
                self._groups_with.setdefault((column, cell), set()).add(group)

    def name(self, signal: Signal, *, with_header: bool) -> str:
        tag, title = self.group_names[signal.group], self._table.header[signal.column]
        return f"{tag}/{title}" if tag and with_header else tag or title

    def every(self, values: Sequence[int]) -> list[tuple[str, Signal]]:
        """Each signal in some columns of values, with its name."""
        return self.at(Address({}, None), values)

    def at(self, address: Address, values: Sequence[int]) -> list[tuple[str, Signal]]:
        """The signals that an address fits. Rows without a tag are nobody's."""
        with_cell = [self._groups_with.get(pair, set()) for pair in address.cells.items()]
        groups = sorted(set.intersection(*with_cell)) if with_cell else range(len(self.group_names))
        columns = values if address.column is None else [address.column]
        found = [Signal(group, column) for group in groups for column in columns]
        with_header = len({*values, *columns}) > 1
        return [
            (self.name(signal, with_header=with_header), signal)
            for signal in found
            if self.group_names[signal.group] or not self.tags
        ]


def named_columns(table: Table, wanted: Sequence[str]) -> set[int]:
    """The columns whose header is one of some names, or else ends one.

    A name that is only in the row under the header renames its column.
    """
    headers, units = names.NameIndex(table.header), names.NameIndex(table.units)
    named: set[int] = set()
    for name in wanted:
        parts = name.split("/")
        for start in range(len(parts)):
            ending = "/".join(parts[start:])
            if ending and (columns := headers.find(ending)):
                named.update(columns)
                break
    if not named:
        for name in filter(None, wanted):
            if len(found := units.find(name)) == 1 and found[0] < len(table.header):
                named.add(found[0])
                table.header[found[0]] = name
    return named


def find_addresses(table: Table, wanted: Sequence[str], tags: Sequence[int]) -> dict[str, Address]:
    """The address of each name that can be made from the cells of `tags` and a header."""
    headers = names.NameIndex(table.header)
    indices = {column: names.NameIndex(table.texts[column].texts) for column in tags}

    def trace(parts: list[str], cells: dict[int, int]) -> Address | None:
        if not parts:
            return Address(cells, None)
        columns = headers.find(title) if (title := "/".join(parts)) else []
        if len(columns) > 1:
            raise table.error(f"{len(columns)} columns are called {title!r}. Rename all but one.")
        if columns and columns[0] not in tags:
            return Address(cells, columns[0])
        for end in range(len(parts), 0, -1):  # a tag may hold a slash itself
            for column in (column for column in tags if column not in cells):
                found = indices[column].find(tag := "/".join(parts[:end]))
                if len(found) > 1:
                    raise table.error(f"{len(found)} tags are called {tag!r}. Rename all but one.")
                if found and (address := trace(parts[end:], cells | {column: found[0]})):
                    return address
        return Address(cells, columns[0]) if columns else None

    return {name: address for name in wanted if (address := trace(name.split("/"), {}))}


def choose(
    table: Table,
    signals: SignalIndex,
    values: Sequence[int],
    addresses: dict[str, Address],
    selection: Selection,
) -> dict[str, Signal]:
    """The signal of each sensor to read, by the name that was asked for, or else by its own."""
    found = {name: signals.at(address, values) for name, address in addresses.items()}
    for name in (*selection.sensors, *selection.ignore):
        if not found.get(name) and not (name in selection.ignore and name in addresses):
            offered = [name for name, _ in signals.every(values)] if signals.tags else []
            titles = offered or [title for title in table.header if title]
            raise table.error(
                f"no {'tag' if offered else 'column'} {name!r}. {suggest(name, titles)}"
            )
    ignored = {signal for name in selection.ignore for _, signal in found[name]}
    chosen: dict[str, Signal] = {}
    if not selection.asked:
        for name, signal in signals.every(values):
            if signal not in ignored and chosen.setdefault(name, signal) != signal:
                count = sum(other == name for other, _ in signals.every(values))
                raise table.error(f"{count} columns are called {name!r}. Rename all but one.")
    for name in selection.asked:
        fitting = [(full, signal) for full, signal in found.get(name, []) if signal not in ignored]
        if len(fitting) > 1:
            columns = " and ".join(map(table.title, signals.tags))
            raise table.error(
                f"{name!r} could be any of the sensors {listed([full for full, _ in fitting])}, "
                f"whose rows are told apart by {columns}. Name one of those, or else give "
                "`tag_column` and `value_column`."
            )
        if fitting:
            chosen[name] = fitting[0][1]
        elif name in selection.sensors:
            raise table.error(f"{name!r} is both chosen with `sensor` and left out with `ignore`.")
    return chosen
