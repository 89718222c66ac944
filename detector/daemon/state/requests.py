"""How an operator's `cusumd accept` reaches the state, whether or not a daemon is running.

It goes through the state folder and not through MQTT, where a forged sensor could ask for it.
A running daemon looks for `<id>.request` several times a second, and writes `<id>.answer`.
"""

import contextlib
import secrets
import time
from collections.abc import Callable, Sequence

import msgspec

from cusumd.detector.daemon.state.folder import POLL_SECONDS, FolderInUseError, StateFolder
from cusumd.detector.daemon.state.ledger import Ledger, open_ledger
from cusumd.detector.errors import InputError
from cusumd.detector.files import write_atomically

_PATIENCE_SECONDS = 30.0  # a judgement: how long a command waits for the daemon's answer


class _Answer(msgspec.Struct):
    accepted: list[str] = []
    error: str | None = None


def request_acceptance(folder: StateFolder, sensors: Sequence[str]) -> tuple[list[str], bool]:
    """Accept the new level of these sensors, or of all if none is named.

    Returns the sensors whose incidents were closed, and whether a running daemon did it.
    """
    folder.check()
    if not folder.database.exists():
        raise InputError(f"{folder.path}: no daemon has run here. Give its folder as `state_dir`.")
    request = folder.path / f"{secrets.token_hex(8)}.request"
    answer = request.with_suffix(".answer")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    asked = False
    try:
        while not answer.exists():
            with contextlib.suppress(FolderInUseError), folder.locked():
                if not answer.exists():
                    return _accept_in_store(folder, sensors), False
            if time.monotonic() > deadline:
                raise InputError(f"{folder.path}: the daemon does not answer. See its log.")
            if not asked:
                write_atomically(request, msgspec.json.encode(sensors))
                with contextlib.suppress(FileNotFoundError):
                    request.chmod(0o644)  # the daemon is often another user
                asked = True
            time.sleep(POLL_SECONDS)
        outcome = msgspec.json.decode(answer.read_bytes(), type=_Answer)
    finally:
        request.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)
    if outcome.error:
        raise InputError(outcome.error)
    return outcome.accepted, True


def answer_requests(folder: StateFolder, ledger: Ledger, commit: Callable[[], bool]) -> None:
    """Carry out the requests that wait in a running daemon's folder, and answer each."""
    for request in folder.path.glob("*.request"):
        with contextlib.suppress(OSError, InputError, msgspec.DecodeError):  # withdrawn, or junk
            sensors = msgspec.json.decode(request.read_bytes(), type=list[str])
            request.unlink()
            try:
                answer = _Answer(ledger.accept(sensors))
            except InputError as error:
                answer = _Answer(error=str(error))
            if not commit():
                answer = _Answer(error=f"{folder.path}: the daemon cannot save its state")
            write_atomically(request.with_suffix(".answer"), msgspec.json.encode(answer))


def discard_requests(folder: StateFolder) -> None:
    """Delete old requests. One that a killed command left must not accept some later incident."""
    for left in (*folder.path.glob("*.request"), *folder.path.glob("*.answer")):
        with contextlib.suppress(OSError):
            if abs(time.time() - left.stat().st_mtime) > _PATIENCE_SECONDS:
                left.unlink()


def _accept_in_store(folder: StateFolder, sensors: Sequence[str]) -> list[str]:
    with open_ledger(folder, None) as ledger:
        accepted = ledger.accept(sensors)
        ledger.commit()
    return accepted
