"""`cusumd demo` shows the whole path on a generated district. Start at `function.py`.

district  the generated meter, and its plan
servers   a broker and a daemon on loopback
story     the readings with their attack, sent to that daemon
feed      the district in real time, for someone else's broker (`--feed` and `--plan-only`)
"""
