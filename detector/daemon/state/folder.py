"""The state folder.

state.db      the store
readings/     the kept readings, but for the latest, which are in the store
waiting.db    samples that wait for the clock, if any have
client-id     kept apart, so that the broker's queue outlives a damaged store
lock          held by the one process that may write here
*.damaged-*   files that could not be read, kept for a person to look at
"""

import fcntl
import os
import re
import secrets
import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, write_atomically

POLL_SECONDS = 0.05
"""How often a process looks again for the lock, or for an answer in the folder. A judgement."""

_ROOT = 0
_SIDE_FILES = ("-wal", "-shm", "")  # the endings of the files that make one SQLite database


class FolderInUseError(InputError):
    """Another process holds the lock."""


class StateFolder:
    """A daemon's state folder. With no path, it is systemd's or else the user's.

    That is the first of `$STATE_DIRECTORY`, `$XDG_STATE_HOME/cusumd` and `~/.local/state/cusumd`.
    """

    def __init__(self, path: StrPath | None) -> None:
        if path == "":
            raise InputError("the name of the state folder is empty")
        self.path = Path(path or _default_path())
        self.database = self.path / "state.db"
        self.readings = self.path / "readings"
        self._lock = self.path / "lock"
        self._held_open = (str(self.database), f"{self.database}-wal", str(self._lock))

    def check(self) -> None:
        """Refuse a folder that could not be made or written, or that holds such a file."""
        try:
            nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        except OSError as error:
            raise self._unusable(error.strerror) from error
        if not nearest.is_dir():
            raise self._unusable(f"{nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise self._unusable(f"no permission to write in {nearest}")
        for path, needed in self.own_files().items():
            if not os.access(path, needed) and path.exists():
                raise self._not_permitted(path, "this user")

    def check_for_owner(self) -> None:
        """Refuse files that the folder's owner can't use, such as a backup that root put back.

        `check` can't tell when it is root who asks, and the daemon is another user.
        """
        if not self.path.is_dir() or (folder := self.path.stat()).st_uid == _ROOT:
            return
        for path, needed in self.own_files().items():
            with suppress(FileNotFoundError):
                if _permissions(path.stat(), folder.st_uid, folder.st_gid) & needed != needed:
                    raise self._not_permitted(path, "the folder's owner")

    def check_used(self) -> None:
        """Refuse a folder in which no daemon has run."""
        try:
            is_used = self.database.exists()
        except OSError as error:
            raise self._unusable(error.strerror) from error
        if not is_used:
            raise InputError(
                f"{self.path}: no daemon has run here. Give its folder as `state_dir`."
            )

    def own_files(self) -> dict[Path, int]:
        """Return the files that a daemon may use, each with the access that it needs."""
        stores = [f"{name}.db{side}" for name in ("state", "waiting") for side in _SIDE_FILES]
        written = [self._lock, *(self.path / name for name in stores)]
        read = [self.path / "client-id", *self.readings.glob("[0-9]*")]
        return {
            **dict.fromkeys(written, os.R_OK | os.W_OK),
            self.readings: os.R_OK | os.W_OK | os.X_OK,
            **dict.fromkeys(read, os.R_OK),
        }

    def identity(self) -> list[int | None]:
        """Return what changes if a file that a running daemon holds open is deleted or replaced."""
        return [_inode(path) for path in self._held_open]

    @contextmanager
    def locked(self, wait_seconds: float = 0.0) -> Iterator[None]:
        """Make the folder, and be its only writer. The lock dies with the process."""
        self.check()
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._make_lock()
            lock = self._lock.open("ab")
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
        kept = self.name_aside(path)
        try:
            for suffix in _SIDE_FILES:
                if (part := Path(f"{path}{suffix}")).exists():
                    part.rename(f"{kept}{suffix}")
        except OSError as error:
            raise self._unusable(error.strerror) from error
        return kept

    def name_aside(self, path: Path) -> Path:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        return self.path / f"{path.name}.damaged-{stamp}-{secrets.token_hex(3)}"

    def damaged_files(self) -> list[Path]:
        kept = self.path.glob("*.damaged-*")
        return sorted(path for path in kept if not path.name.endswith(("-wal", "-shm")))

    def _make_lock(self) -> None:
        """Make the lock's file if there is none. One that root made would shut the daemon out."""
        with suppress(FileExistsError), self._lock.open("xb") as lock:
            if os.geteuid() == _ROOT:
                folder = self.path.stat()
                with suppress(PermissionError):
                    os.fchown(lock.fileno(), folder.st_uid, folder.st_gid)

    def _not_permitted(self, path: Path, user: str) -> InputError:
        folder = shlex.quote(f"{self.path}/")
        return self._unusable(
            f"the owner or the permissions of {path} keep {user} from using it. If it came from a "
            f"backup, run this as root: chown -R --reference={folder} {folder} && "
            f"chmod -R u+rwX {folder}"
        )

    def _unusable(self, cause: str | None) -> InputError:
        return InputError(f"{self.path}: cannot use it as the state folder: {cause}")


def _permissions(file: os.stat_result, user: int, group: int) -> int:
    """Return the three bits of a file's mode that apply to a user."""
    if file.st_uid == user:
        return file.st_mode >> 6 & 0o7
    return (file.st_mode >> 3 if file.st_gid == group else file.st_mode) & 0o7


def _inode(path: str) -> int | None:
    try:
        return os.stat(path).st_ino  # noqa: PTH116, as each commit asks, and pathlib is slower
    except OSError:
        return None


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
