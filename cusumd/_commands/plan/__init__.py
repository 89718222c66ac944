"""`cusumd plan` chooses thresholds. Start at `function.py`; the solving is done in `planner/`.

inputs, shared_flags    reading the files, and the flags, which `sweep` uses too
summary, sections/      the printed summary, with the `wording` that `sweep` shares
picture, size_picture   the picture
frames                  the tables of `to_frame`
"""
