"""What outlives the process, in SQLite: the core's state and the outbox, committed together.

The state is a journal. Each commit appends one row with the keys that changed, and a later row
overrides an earlier one. A commit thus costs the same for ten sensors as for ten thousand, and
writes few pages to a gateway's flash. When the journal has grown, one row replaces it all.
"""

import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.files import write_atomically

STATE_FORMAT = 2

# These are judgements.
OUTBOX_LIMIT = 1_000_000  # past so many unsent messages the oldest are dropped, to spare the disk
_JOURNAL_GROWTH = 4  # the journal is replaced once it has grown by this many times the whole state
_SMALLEST_JOURNAL_BYTES = 2**18  # but a small state's journal may always grow by this much
_WAL_BYTES = 2**22  # SQLite cuts its write-ahead log back to this size
_BUSY_SECONDS = 1  # how long a write waits for another process's lock

_SETTINGS = ("journal_mode=WAL", "synchronous=FULL", f"journal_size_limit={_WAL_BYTES}")
_PRIMARY_CODE_BITS = 0xFF  # the part of SQLite's extended error code that gives its kind
_SCHEMA = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE journal (id INTEGER PRIMARY KEY, changes BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, retain INTEGER NOT NULL
);
PRAGMA user_version = {STATE_FORMAT};
"""

_decode_changes = msgspec.msgpack.Decoder(dict[str, bytes]).decode


class DamagedStateError(Exception):
    """The file is not a whole store."""


class Outgoing(NamedTuple):
    """A message to publish. Its topic lacks the output prefix, which may yet change."""

    topic: str
    payload: bytes
    retain: bool


class StoreContents(NamedTuple):
    """What a store holds. `facts` are texts that seldom change, such as the state's plan."""

    facts: dict[str, str]
    state: dict[str, bytes]


def read_store(path: Path) -> StoreContents:
    """Check and read a store without changing it. One that does not exist is empty."""
    if not path.exists():
        return StoreContents({}, {})
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.execute("BEGIN")  # one view of it, while a daemon may be writing
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > STATE_FORMAT:
                raise InputError(
                    f"{path}: this state has format {version}, which is newer than this cusumd "
                    f"reads (format {STATE_FORMAT}). Upgrade cusumd."
                )
            if version < 1:
                raise ValueError("it has no format version")
            (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise ValueError(verdict)
            database.execute("SELECT id, topic, payload, retain FROM outbox LIMIT 1")
            facts = dict(database.execute("SELECT name, value FROM facts"))
            return StoreContents(facts, _read_journal(database))
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & _PRIMARY_CODE_BITS
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise DamagedStateError(str(error)) from error
        raise InputError(f"{path}: cannot read it: {error}") from error
    except (TypeError, ValueError, msgspec.DecodeError) as error:
        raise DamagedStateError(str(error)) from error


def _read_journal(database: sqlite3.Connection) -> dict[str, bytes]:
    state: dict[str, bytes] = {}
    for changes, checksum in database.execute("SELECT changes, checksum FROM journal ORDER BY id"):
        if zlib.crc32(changes) != checksum:
            raise ValueError("a checksum does not match")
        state.update(_decode_changes(changes))
    return state


class Store:
    """An open store. Changes gather in memory until a `commit` succeeds."""

    def __init__(self, path: Path, facts: Mapping[str, str], outbox_limit: int = OUTBOX_LIMIT):
        self.facts = dict(facts)
        self.dropped = 0
        self._outbox_limit = outbox_limit
        self._state: dict[str, bytes] = {}
        self._journal_room = 0
        self._new_facts: dict[str, str] = {}
        self._changes: dict[str, bytes] = {}
        self._outgoing: list[Outgoing] = []
        self._delivered: set[int] = set()
        if not path.exists():
            _create(path)
        try:
            self._database = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
            for setting in _SETTINGS:
                self._database.execute(f"PRAGMA {setting}")
            counts = self._database.execute("SELECT count(*), coalesce(max(id), 0) FROM outbox")
            self._stored, self._last_id = counts.fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot write it: {error}") from error

    @property
    def waiting(self) -> int:
        """How many messages the broker has yet to take."""
        return int(max(self._stored - len(self._delivered), 0) + len(self._outgoing))

    def set_fact(self, name: str, value: str) -> None:
        if self.facts.get(name) != value:
            self.facts[name] = self._new_facts[name] = value

    def replace_state(self, state: Mapping[str, bytes]) -> None:
        """Forget every key that is not here. Call this before the first `add`."""
        self._state = dict(state)
        self._changes = dict(state)
        self._journal_room = 0

    def add(self, changes: Mapping[str, bytes], outgoing: Iterable[Outgoing]) -> None:
        self._state.update(changes)
        self._changes.update(changes)
        self._outgoing += outgoing

    def mark_delivered(self, row_id: int) -> None:
        self._delivered.add(row_id)

    def outbox(self, after: int, limit: int) -> list[tuple[int, Outgoing]]:
        """Return the committed messages that follow a row, oldest first, with their rows' ids."""
        rows = self._database.execute(
            "SELECT id, topic, payload, retain FROM outbox WHERE id > ? ORDER BY id LIMIT ?",
            (after, limit),
        )
        return [
            (row_id, Outgoing(topic, payload, bool(retain)))
            for row_id, topic, payload, retain in rows
        ]

    def commit(self) -> None:
        """Write the changes so that they would survive a power cut. Raises `sqlite3.Error`."""
        if not (self._changes or self._outgoing or self._delivered or self._new_facts):
            return
        with self._database as database:
            database.execute("BEGIN IMMEDIATE")
            if self._new_facts:
                database.executemany("REPLACE INTO facts VALUES (?, ?)", self._new_facts.items())
            room = self._write_journal()
            stored, dropped = self._write_outbox()
        self._journal_room = room
        self._stored = stored
        self.dropped += dropped
        self._last_id += len(self._outgoing)
        self._new_facts = {}
        self._changes = {}
        self._outgoing = []
        self._delivered = set()

    def close(self) -> None:
        self._database.close()

    def _write_journal(self) -> int:
        """Append the changes, or replace a full journal. Returns the bytes of room left."""
        if not self._changes:
            return self._journal_room
        if self._journal_room > 0:
            row = msgspec.msgpack.encode(self._changes)
            room = self._journal_room - len(row)
        else:
            self._database.execute("DELETE FROM journal")
            # An older state is upgraded here, whole or not at all.
            self._database.execute(f"PRAGMA user_version = {STATE_FORMAT}")
            row = msgspec.msgpack.encode(self._state)
            room = max(_JOURNAL_GROWTH * len(row), _SMALLEST_JOURNAL_BYTES)
        self._database.execute("INSERT INTO journal VALUES (NULL, ?, ?)", (row, zlib.crc32(row)))
        return room

    def _write_outbox(self) -> tuple[int, int]:
        """Update the outbox. Returns how many messages it holds, and how many were dropped."""
        database = self._database
        stored = self._stored + len(self._outgoing)
        if self._delivered:
            ids = [(row_id,) for row_id in self._delivered]
            stored -= database.executemany("DELETE FROM outbox WHERE id = ?", ids).rowcount
        if self._outgoing:
            numbered = enumerate(self._outgoing, self._last_id + 1)
            rows = [(row_id, *message) for row_id, message in numbered]
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?, ?)", rows)
        if excess := max(stored - self._outbox_limit, 0):
            oldest = "SELECT id FROM outbox ORDER BY id LIMIT ?"
            database.execute(f"DELETE FROM outbox WHERE id IN ({oldest})", (excess,))
        return stored - excess, excess


def _create(path: Path) -> None:
    """Make an empty store in one step, so that a file without the tables must be a damaged one."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_SCHEMA)
        for suffix in ("-wal", "-shm"):  # of a store that somebody has deleted
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        write_atomically(path, database.serialize())
