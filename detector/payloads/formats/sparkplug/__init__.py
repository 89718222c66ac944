"""Sparkplug B, the one format whose messages make sense only with earlier ones.

Start at `host.py`, which has the rules. `wire.py` reads the protobuf, `nodes.py` remembers the
births, `ordering.py` puts messages in order, and `relevance.py` picks the nodes to ask for a birth.
"""
