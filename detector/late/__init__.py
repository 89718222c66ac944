"""Stored samples, which a gateway sends after later ones when an outage ends. Start at `gaps`.

    gaps        the spans in which a signal has had no sample, and so may get a stored one
    backfill    judges stored samples on a second set of observers and charts
    backfills   builds, finds and saves a detector's backfills
    joins       finds a stored sample's relatives, which may have been heard long before

This folder and `core` use each other, because a backfill is built from the core's own parts.
"""
