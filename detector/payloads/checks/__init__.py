"""The checks that every reading passes, whatever its format. Each raises `RejectionError`.

They are made in this order: `quality.py` for the gateway's flag, `values.py` for the number, and
`times.py` for the timestamp. Start at `values.py`, the simplest.
"""
