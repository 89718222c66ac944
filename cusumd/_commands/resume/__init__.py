"""`cusumd resume` ends a pause early.

Start at `function.py`. It leaves a request in the state folder, for `detector/daemon/` to obey.
"""
