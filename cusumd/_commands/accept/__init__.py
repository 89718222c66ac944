"""`cusumd accept` takes a sensor's new level as normal, and closes its incident.

Start at `function.py`. It leaves a request in the state folder, for `detector/daemon/` to obey.
"""
