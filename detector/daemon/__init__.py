"""The daemon: everything with I/O or a clock that stands round the core.

Start at `session.py`, whose `_take` judges, commits and acknowledges each batch of messages:

    broker -> mqtt/link -> intake -> state/ledger -> mqtt/outbox -> mqtt/link -> broker

Each part imports only from those below it in this list.

    service.py     the process: its tasks, its signals and its reloads
    setup.py       reads and checks what `run` is given
    monitoring/    the metrics, the HTTP endpoints and systemd
    session.py     keeps connected and subscribed, and `retained.py` keeps the broker's copies true
    intake.py      turns messages into judged samples, with `timing.py` and `waiting.py`
    timekeeper.py  copes with a wrong clock, with `steady_clock.py` and `postponed.py`
    mqtt/          the connection to the broker
    state/         what outlives the process
    health.py, config.py, logs.py and retention.py are shared by the others.

It all runs on one event loop. A batch of messages is judged, committed and acknowledged with no
`await` in between, so a reload, a scrape or a stop always falls between two batches.
"""
