"""The state folder.

state.db      the store
client-id     kept apart, so that the broker's queue outlives a damaged store
lock          held by the one process that may write here
*.damaged-*   files that could not be read, kept for a person to look at
"""

import fcntl
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, write_atomically

POLL_SECONDS = 0.05
"""How often a process looks again for the lock, or for an answer in the folder. A judgement."""


class FolderInUseError(InputError):
    """Another process holds the lock."""


class StateFolder:
    """A daemon's state folder. With no path, it is systemd's or else the user's."""

    def __init__(self, path: StrPath | None) -> None:
        if path == "":
            raise InputError("the name of the state folder is empty")
        self.path = Path(path or _default_path())
        self.database = self.path / "state.db"

    def check(self) -> None:
        """Refuse a folder that could not be made or written."""
        try:
            nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        except OSError as error:
            raise self._unusable(error.strerror) from error
        if not nearest.is_dir():
            raise self._unusable(f"{nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise self._unusable(f"no permission to write in {nearest}")

    @contextmanager
    def locked(self, wait_seconds: float = 0.0) -> Iterator[None]:
        """Make the folder, and be its only writer. The lock dies with the process."""
        self.check()
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = (self.path / "lock").open("ab")
        except OSError as error:
            raise self._unusable(error.strerror) from error
        with lock:
            deadline = time.monotonic() + wait_seconds
            while not _try_lock(lock.fileno()):
                if time.monotonic() >= deadline:
                    raise FolderInUseError(
                        f"{self.path}: this state folder is in use by another cusumd. "
                        "Stop that one, or give each daemon its own `state_dir`."
                    )
                time.sleep(POLL_SECONDS)
            yield

    def client_id(self) -> str:
        """Return the id of the lasting MQTT session, which is made the first time."""
        path = self.path / "client-id"
        try:
            if path.exists():
                stored = path.read_bytes().strip()
                if re.fullmatch(rb"cusumd-[0-9a-f]{12}", stored):
                    return stored.decode()
                self.keep_aside(path)
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from error
        client_id = f"cusumd-{secrets.token_hex(6)}"
        write_atomically(path, f"{client_id}\n".encode())
        return client_id

    def keep_aside(self, path: Path) -> Path:
        """Move a damaged file, with any of SQLite's side files, to a name that is not yet taken."""
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        kept = path.with_name(f"{path.name}.damaged-{stamp}-{secrets.token_hex(3)}")
        try:
            for suffix in ("-wal", "-shm", ""):
                if (part := Path(f"{path}{suffix}")).exists():
                    part.rename(f"{kept}{suffix}")
        except OSError as error:
            raise self._unusable(error.strerror) from error
        return kept

    def damaged_files(self) -> list[Path]:
        kept = self.path.glob("*.damaged-*")
        return sorted(path for path in kept if not path.name.endswith(("-wal", "-shm")))

    def _unusable(self, cause: str | None) -> InputError:
        return InputError(f"{self.path}: cannot use it as the state folder: {cause}")


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _default_path() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.partition(":")[0])
    if (base := Path(os.environ.get("XDG_STATE_HOME", ""))).is_absolute():
        return base / "cusumd"
    try:
        return Path.home() / ".local/state/cusumd"
    except RuntimeError:
        raise InputError("this user has no home folder, so give `state_dir`") from None
