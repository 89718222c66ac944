"""`cusumd plan` chooses thresholds. Start at `function.py`; the solving is done in `planner/`.

inputs, shared_flags    reading the files, and the flags, which `sweep` uses too
summary, wording        the printed summary
hours, tanks, sizes,    its parts: what a schedule buys, each tank's verdict, what pages at each
speeds, in_service      size and speed, and what the plan does once it runs
picture, size_picture   the picture
frames                  the tables of `to_frame`
"""
