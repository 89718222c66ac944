"""Tables as people save them, or hold them in memory.

    opening, file_table, frame_table   a file or a frame becomes a `Table`, read in one pass
    numbers, stamps                    a cell becomes a number or a time
    time_columns, times, zones         whole columns settle day against month, and summer time
    roles, tags, sensor_names          which columns are sensors, and which say whose a row is

`series`, `damage`, `tradeoff` and `windows` each read one kind of table on top of these.
"""

from cusumd._tables.damage.profile import Damage, read_damage
from cusumd._tables.files.opening import table_name
from cusumd._tables.format import TableFormat, TableLike
from cusumd._tables.sensors.series import Series, read_series
from cusumd._tables.tradeoff import TradeoffTable, read_tradeoff
from cusumd._tables.windows import read_attack_windows

__all__ = [
    "Damage",
    "Series",
    "TableFormat",
    "TableLike",
    "TradeoffTable",
    "read_attack_windows",
    "read_damage",
    "read_series",
    "read_tradeoff",
    "table_name",
]
