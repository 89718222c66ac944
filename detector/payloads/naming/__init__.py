"""How a reading comes by the name that the plan knows it by.

Start at `topics.py`, which matches a topic and picks labels out of it. `templates.py` then puts
those labels and the gateway's own into a name, by a template such as `{device}/{field}`.
"""
