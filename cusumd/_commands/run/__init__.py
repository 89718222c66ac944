"""`cusumd run` starts the daemon, which lives in `detector/daemon/`.

Start at `function.py`. `flags.py` also sets up the log. Nothing here may import SciPy.
"""
