"""`cusumd sweep` plans at several costs, and sets the schedule beside the fixed threshold.

Start at `function.py`. It reads its inputs as `plan` does. `axis.py` says what a sweep varies, for
both `summary.py` and `picture.py`.
"""
