"""`cusumd harm` measures the water that a forged tank level leaves unserved or spills.

Start at `function.py`. The measuring is done in `simulator/hydraulics/`, and `summary.py`,
`wording.py` and `picture.py` show what it found.
"""
