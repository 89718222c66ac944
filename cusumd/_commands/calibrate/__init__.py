"""`cusumd calibrate` learns each sensor's normal behaviour from attack-free history.

Start at `function.py`. `declarations.py`, `exclusions.py` and `holidays.py` read its options, and
the fitting is done in `planner/`. `figures.py` describes each sensor for the JSON and for
`summary.py`.
"""
