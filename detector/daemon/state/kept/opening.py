"""The kept readings for a command, which neither takes the lock nor builds the detector."""

from cusumd.detector.daemon.logs import one_line
from cusumd.detector.daemon.state import facts
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept.reader import KeptReadings
from cusumd.detector.daemon.state.schema import DamagedStateError, read_store
from cusumd.detector.errors import InputError


def read_kept(folder: StateFolder) -> KeptReadings:
    """Return a folder's readings as of its last commit."""
    try:
        saved = read_store(folder.database)
        plan = facts.plan(saved.facts)
    except DamagedStateError as error:
        raise InputError(one_line(f"{folder.database}: the state is damaged ({error})")) from error
    retention = facts.retention(saved.facts)
    if not retention.days:
        raise InputError(
            f"{folder.path}: this daemon keeps no readings. Set readings.keep in its config."
        )
    # The files are listed after the store is read, so a batch that is filed between is not missed.
    return KeptReadings(folder.readings, saved.unfiled, plan, retention, set())
