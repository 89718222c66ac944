"""`cusumd export` writes the readings that the daemon has kept, as a table for `calibrate`.

Start at `function.py`. It reads the state folder, and `table.py` lays the readings out in rows.
"""
