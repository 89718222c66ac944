"""`cusumd pause` has the daemon pass over some sensors for a time, as during planned works.

Start at `function.py`. It leaves a request in the state folder, for `detector/daemon/` to obey.
"""
