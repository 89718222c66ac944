"""From a table's columns to instants, in three steps. Start at `time_columns.py`.

time_columns   finds the columns that hold the times, with `intervals` for those like `FromHour`
wall_clock     reads them as they are written, and `dates` settles day against month
zones          turns those into instants, in the zone that `zone_names` finds
"""
