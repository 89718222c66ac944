"""What outlives the process: the core's state, its readings and the outbox, committed together.

The state is a journal. Each commit appends one row with the keys that changed and the new readings.
A commit thus costs the same for ten sensors as for ten thousand, and writes few pages to a
gateway's flash. When the journal has grown, one row replaces it all. `schema` has the layout.
"""

import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec

from cusumd.detector.daemon.state import schema
from cusumd.detector.daemon.state.schema import DamagedRow, StoreContents, checksum_of
from cusumd.detector.errors import InputError

# These are judgements.
OUTBOX_LIMIT = 1_000_000  # past so many unsent messages the oldest are dropped, to spare the disk
_JOURNAL_GROWTH = 4  # the journal is replaced once it has grown by this many times the whole state
_SMALLEST_JOURNAL_BYTES = 2**18  # but a small state's journal may always grow by this much
_WAL_BYTES = 2**22  # SQLite cuts its write-ahead log back to this size
_BUSY_SECONDS = 1  # how long a write waits for another process's lock

_SETTINGS = ("journal_mode=WAL", "synchronous=FULL", f"journal_size_limit={_WAL_BYTES}")


class Outgoing(NamedTuple):
    """A message to publish. Its topic lacks the output prefix, which may yet change."""

    topic: str
    payload: bytes
    retain: bool

    @property
    def checksum(self) -> int:
        return checksum_of(self.topic.encode(), self.payload, b"%d" % self.retain)


class Store:
    """An open store. Changes gather in memory until a `commit` succeeds.

    Attributes:
        unfiled: The kept readings that are in no file yet. Append to it, or `replace_unfiled`.
        damaged: Rows that are passed over, until the caller has kept them and `delete_damaged`.
    """

    def __init__(self, path: Path, saved: StoreContents, outbox_limit: int = OUTBOX_LIMIT):
        self.facts = dict(saved.facts)
        self.unfiled = bytearray(saved.unfiled)
        self.damaged: list[DamagedRow] = list(saved.damaged)
        self.dropped = 0
        self._outbox_limit = outbox_limit
        self._state: dict[str, bytes] = {}
        self._journal_room = 0
        self._unfiled_saved: int | None = len(self.unfiled)  # None once it has been replaced
        self._new_facts: dict[str, str] = {}
        self._changes: dict[str, bytes] = {}
        self._outgoing: list[Outgoing] = []
        self._delivered: set[int] = set()
        self._discarded: list[DamagedRow] = []
        if not path.exists():
            schema.create(path)
        try:
            self._database = sqlite3.connect(path, timeout=_BUSY_SECONDS, isolation_level=None)
            for setting in _SETTINGS:
                self._database.execute(f"PRAGMA {setting}")
            schema.upgrade(self._database, saved.damaged)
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

    def replace_unfiled(self, records: bytes) -> None:
        self.unfiled[:] = records
        self._unfiled_saved = None

    def add(self, changes: Mapping[str, bytes], outgoing: Iterable[Outgoing]) -> None:
        self._state.update(changes)
        self._changes.update(changes)
        self._outgoing += outgoing

    def mark_delivered(self, row_id: int) -> None:
        self._delivered.add(row_id)

    def delete_damaged(self) -> None:
        self._discarded += self.damaged
        self.damaged = []

    def outbox(self, after: int, limit: int) -> list[tuple[int, Outgoing]]:
        """Return the committed messages that follow a row, oldest first, with their rows' ids."""
        columns = f"id, checksum, {schema.MESSAGE_COLUMNS}"
        query = f"SELECT {columns} FROM outbox WHERE id > ? ORDER BY id"
        messages: list[tuple[int, Outgoing]] = []
        with closing(self._database.execute(query, (after,))) as rows:
            for row_id, checksum, topic, payload, retain in rows:
                if len(messages) == limit:
                    break
                if checksum == checksum_of(topic, payload, retain):
                    messages.append((row_id, Outgoing(topic.decode(), payload, retain == b"1")))
                elif (row := DamagedRow("outbox", row_id, (topic, payload))) not in self.damaged:
                    self.damaged.append(row)
        return messages

    def commit(self) -> None:
        """Write the changes so that they would survive a power cut. Raises `sqlite3.Error`."""
        has_rows = self._outgoing or self._delivered or self._new_facts or self._discarded
        if not (self._has_journal_changes or has_rows):
            return
        with self._database as database:
            database.execute("BEGIN IMMEDIATE")
            self._write_facts()
            room = self._write_journal()
            stored, dropped = self._write_outbox()
        self._unfiled_saved = len(self.unfiled)
        self._discarded = []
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

    @property
    def _has_journal_changes(self) -> bool:
        return bool(self._changes) or self._unfiled_saved != len(self.unfiled)

    def _write_facts(self) -> None:
        for row in self._discarded:
            if row.table == "facts":
                self._database.execute("DELETE FROM facts WHERE rowid = ?", (row.row_id,))
        for name, value in self._new_facts.items():
            checksum = checksum_of(name.encode(), value.encode())
            self._database.execute("REPLACE INTO facts VALUES (?, ?, ?)", (name, value, checksum))

    def _write_journal(self) -> int:
        """Append the changes, or replace a full journal. Returns the bytes of room left."""
        if not self._has_journal_changes:
            return self._journal_room
        if self._journal_room > 0:
            key = schema.ALL_UNFILED if self._unfiled_saved is None else schema.MORE_UNFILED
            row = msgspec.msgpack.encode(self._changes | {key: self.unfiled[self._unfiled_saved :]})
            room = self._journal_room - len(row)
        else:
            self._database.execute("DELETE FROM journal")
            row = msgspec.msgpack.encode(self._state | {schema.ALL_UNFILED: self.unfiled})
            room = max(_JOURNAL_GROWTH * len(row), _SMALLEST_JOURNAL_BYTES)
        self._database.execute("INSERT INTO journal VALUES (NULL, ?, ?)", (row, zlib.crc32(row)))
        return room

    def _write_outbox(self) -> tuple[int, int]:
        """Update the outbox. Returns how many messages it holds, and how many were dropped."""
        database = self._database
        stored = self._stored + len(self._outgoing)
        damaged = [row.row_id for row in self._discarded if row.table == "outbox"]
        if ids := [(row_id,) for row_id in (*self._delivered, *damaged)]:
            stored -= database.executemany("DELETE FROM outbox WHERE id = ?", ids).rowcount
        if self._outgoing:
            numbered = enumerate(self._outgoing, self._last_id + 1)
            rows = [(row_id, *message, message.checksum) for row_id, message in numbered]
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?, ?, ?)", rows)
        if excess := max(stored - self._outbox_limit, 0):
            oldest = "SELECT id FROM outbox ORDER BY id LIMIT ?"
            database.execute(f"DELETE FROM outbox WHERE id IN ({oldest})", (excess,))
        return stored - excess, excess
