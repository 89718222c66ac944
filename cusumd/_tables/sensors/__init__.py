"""From a table to sensors over time. Start at `series.py`, which takes these steps in order.

roles                sorts the columns into tags, values, qualities and those to leave out
tags, interleaving   find the columns that say whose each row is
sensor_names         names the sensors, and finds those that were asked for
qualities            blanks the values of bad quality
timing, pivot        give each sensor's rows their times, and line the sensors up
"""
