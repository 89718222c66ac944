"""How an operator's commands reach the state, whether or not a daemon is running.

They go through the state folder and not through MQTT, where a forged sensor could ask for them.
A running daemon looks for `<id>.request` several times a second, and writes `<id>.answer`.
"""

import contextlib
import secrets
import time
from collections.abc import Callable

import msgspec

from cusumd.detector.daemon.state.commands import Answer, Request, carry_out
from cusumd.detector.daemon.state.folder import POLL_SECONDS, FolderInUseError, StateFolder
from cusumd.detector.daemon.state.ledger import Ledger, open_ledger
from cusumd.detector.errors import InputError
from cusumd.detector.files import write_atomically

_PATIENCE_SECONDS = 30.0  # a judgement: how long a command waits for the daemon's answer

_decode_request = msgspec.json.Decoder(Request).decode


def send_request(folder: StateFolder, request: Request) -> Answer:
    """Have the running daemon carry out a request, or else do it here. It is saved on return."""
    folder.check()
    try:
        content = msgspec.json.encode(request)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object!r} is not text in UTF-8") from None
    request_file = folder.path / f"{secrets.token_hex(8)}.request"
    answer_file = request_file.with_suffix(".answer")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    asked = False
    try:
        while not answer_file.exists():
            with contextlib.suppress(FolderInUseError), folder.locked():
                if not answer_file.exists():
                    request_file.unlink(missing_ok=True)  # or the next daemon would do it again
                    return _carry_out_in_store(folder, request)
            if time.monotonic() > deadline:
                raise InputError(f"{folder.path}: the daemon does not answer. See its log.")
            if not asked:
                # The daemon is often another user, and may look as soon as the file has its name.
                draft = request_file.with_suffix(".draft")
                write_atomically(draft, content)
                draft.chmod(0o644)
                draft.rename(request_file)
                asked = True
            time.sleep(POLL_SECONDS)
        answer = msgspec.json.decode(answer_file.read_bytes(), type=Answer)
    except OSError as error:
        raise InputError(f"{folder.path}: cannot reach the daemon: {error.strerror}") from error
    finally:
        request_file.unlink(missing_ok=True)
        answer_file.unlink(missing_ok=True)
    if answer.error:
        raise InputError(answer.error)
    return answer


def answer_requests(folder: StateFolder, ledger: Ledger, commit: Callable[[], bool]) -> None:
    """Carry out the requests that wait in a running daemon's folder, and answer each."""
    for file in folder.path.glob("*.request"):
        with contextlib.suppress(OSError, InputError, msgspec.DecodeError):  # withdrawn, or junk
            request = _decode_request(file.read_bytes())
            file.unlink()
            try:
                answer = carry_out(request, ledger)
            except InputError as error:
                answer = Answer(error=str(error))
            if not commit():
                answer = Answer(error=f"{folder.path}: the daemon cannot save its state")
            write_atomically(file.with_suffix(".answer"), msgspec.json.encode(answer))


def discard_requests(folder: StateFolder) -> None:
    """Delete old requests. One that a killed command left must not accept some later incident."""
    for ending in ("draft", "request", "answer"):
        for left in folder.path.glob(f"*.{ending}"):
            with contextlib.suppress(OSError):
                if abs(time.time() - left.stat().st_mtime) > _PATIENCE_SECONDS:
                    left.unlink()


def _carry_out_in_store(folder: StateFolder, request: Request) -> Answer:
    with open_ledger(folder, None) as ledger:
        waiting = ledger.store.waiting
        answer = carry_out(request, ledger)
        ledger.commit()
        if ledger.store.waiting > waiting:
            answer.notes.append("the daemon is stopped, and will publish this when it starts")
    return answer
