"""Tables as people save them, or hold them in memory. docs/tables.md says what is accepted.

Every reader works on a `Table` (`table.py`), which is the place to start. These parts serve all:

    files/   opens a file or a frame as a `Table`, and finds its header
    cells/   turns a cell into a number or a time
    times/   finds the time columns, and settles day against month, and summer time
    names    knows what the usual headers mean
    format   holds what the user has said of a table, and `limits` how large it may be

`sensors/`, `damage/`, `tradeoff` and `windows` each read one kind of table on top of them.
"""

from cusumd._tables.damage.profile import Damage, read_damage
from cusumd._tables.files.opening import table_name
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.sensors.series import Series, read_series
from cusumd._tables.tradeoff import TradeoffTable, read_tradeoff
from cusumd._tables.windows import read_windows

__all__ = [
    "Damage",
    "Series",
    "TableFormat",
    "TableLike",
    "TradeoffTable",
    "read_damage",
    "read_series",
    "read_tradeoff",
    "read_windows",
    "table_name",
]
