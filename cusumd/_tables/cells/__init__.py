"""From the text of a cell to a number or a time.

Start at `numbers.py` for numbers, which `units` and `decimal_mark` help to settle, and at
`stamps.py` for dates and times of day. `columns` stores the columns that are not numbers, and
`kinds` says what a cell looks like.
"""
