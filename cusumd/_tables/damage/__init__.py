"""The damage that an unnoticed attack does. Start at `profile.py`, which reads every source.

`by_length` reads a damage table, and `epanet` a network's demand. `rows` puts the rows of a plain
column in order, and `resampling` moves values from one length of step to another.
"""
