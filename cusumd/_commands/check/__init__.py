"""`cusumd check` validates what `run` would be given, without connecting.

Start at `function.py`. It prepares the daemon just as `run` does, and stops there.
"""
