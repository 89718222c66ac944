"""A daemon's ledger, fed without a broker."""

import msgspec

from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.ledger import open_ledger
from cusumd.detector.plan.file import Plan


def ledger_in(path, plan, **options):
    """`with ledger_in(tmp_path, plan) as ledger:` is a start, and leaving the block is a kill."""
    path.mkdir(exist_ok=True)
    plan = msgspec.convert(plan, Plan) if isinstance(plan, dict) else plan
    return open_ledger(StateFolder(path), plan, **options)


def feed(ledger, samples, commit_every=50):
    """Judge and commit samples of (signal, time, value). Returns the events."""
    events = []
    for number, (signal, time, value) in enumerate(samples, 1):
        caused = ledger.detector.update(signal, float(time), float(value))
        ledger.record(caused)
        events += caused
        if number % commit_every == 0:
            ledger.commit()
    ledger.commit()
    return events


def kept_samples(kept, signals=None):
    """A list of (signal, time, value, mark), by time and then signal."""
    signals = signals or kept.plan.signals
    return [
        (signals[place], time, value, mark)
        for block in kept.samples(signals)
        for place, time, value, mark in block.one_by_one()
    ]
