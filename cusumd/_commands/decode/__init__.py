"""`cusumd decode` shows the samples in a payload, or why the daemon would reject it.

Start at `function.py`. The payload formats live in `detector/payloads/`.
"""
