"""The layout of `state.db`: making it, upgrading it, and reading it with every value checked.

    facts     texts that seldom change, such as the state's plan
    journal   the core's state. Each row has the keys that changed, and overrides the rows before.
    outbox    the messages that the broker has yet to take

Two keys of a journal's row are not the core's. They hold the kept readings that are in no file yet.
Format 3 added those, and the checksums of facts and messages.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from cusumd.detector.errors import InputError
from cusumd.detector.files import write_atomically
from cusumd.detector.payloads import encode_name
from cusumd.detector.payloads.naming.topics import TopicPattern

STATE_FORMAT = 3

ALL_UNFILED = "unfiled"
MORE_UNFILED = "unfiled+"

_FIRST_WITH_CHECKSUMS = 3
_WRITE_VERSION_OFFSET = 18  # both are from SQLite's file format
_LATEST_WRITE_VERSION = b"\x02"
_PRIMARY_CODE_BITS = 0xFF  # the part of SQLite's extended error code that gives its kind
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_SCHEMA = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER);
CREATE TABLE journal (id INTEGER PRIMARY KEY, changes BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, retain INTEGER NOT NULL,
    checksum INTEGER
);
PRAGMA user_version = {STATE_FORMAT};
"""
# Texts are read as bytes, since a damaged one may not be UTF-8.
_FACT_COLUMNS = "CAST(name AS BLOB), CAST(value AS BLOB)"
MESSAGE_COLUMNS = "CAST(topic AS BLOB), CAST(payload AS BLOB), CAST(retain AS BLOB)"

_decode_changes = msgspec.msgpack.Decoder(dict[str, bytes]).decode


class DamagedStateError(Exception):
    """The file is not a whole store."""


class DamagedRow(NamedTuple):
    """A fact or a message that is not as it was written. The rest of the store can do without."""

    table: str
    row_id: int
    values: tuple[bytes | None, ...]


class StoreContents(NamedTuple):
    """What a store holds. The `damaged` rows are in none of the other parts."""

    facts: dict[str, str]
    state: dict[str, bytes]
    unfiled: bytes = b""
    damaged: tuple[DamagedRow, ...] = ()


def describe_damage(rows: Sequence[DamagedRow]) -> str:
    kinds = {"facts": "a stored value", "outbox": "an unsent message"}
    more = f", and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f"{kinds[rows[0].table]} is damaged{more}"


def is_damage(error: sqlite3.DatabaseError) -> bool:
    """Say whether an error is the file's own fault, and not the disk's or a lock's."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
    return code & _PRIMARY_CODE_BITS in _DAMAGE_CODES


def checksum_of(*values: bytes | None) -> int:
    return zlib.crc32(msgspec.msgpack.encode(values))


def create(path: Path) -> None:
    """Make an empty store in one step, so that a file without the tables must be a damaged one."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_SCHEMA)
        for suffix in ("-wal", "-shm"):  # of a store that somebody has deleted
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        write_atomically(path, database.serialize())


def upgrade(database: sqlite3.Connection, damaged: Sequence[DamagedRow]) -> None:
    """Bring a store that has been read to this format, whole or not at all."""
    if _format_of(database) == STATE_FORMAT:
        return
    database.create_function("checksum_of", -1, checksum_of)
    with database:
        database.execute("BEGIN IMMEDIATE")
        for table, columns in (("facts", _FACT_COLUMNS), ("outbox", MESSAGE_COLUMNS)):
            if not _has_checksums(database, table):
                database.execute(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER")
                database.execute(f"UPDATE {table} SET checksum = checksum_of({columns})")
        for table, row_id, _ in damaged:
            database.execute(f"UPDATE {table} SET checksum = NULL WHERE rowid = ?", (row_id,))
        database.execute(f"PRAGMA user_version = {STATE_FORMAT}")


def check_header(path: Path) -> None:
    """Find the one kind of damage with which SQLite reads a file, but will never write it.

    Closing a file drops this process's locks on it, so call this before the store is opened.
    """
    with suppress(OSError), path.open("rb") as file:
        file.seek(_WRITE_VERSION_OFFSET)
        if file.read(1) > _LATEST_WRITE_VERSION:
            raise DamagedStateError("its header is not SQLite's")


def read_store(path: Path) -> StoreContents:
    """Check and read a store without changing it. One that does not exist is empty."""
    if not path.exists():
        return StoreContents({}, {})
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.execute("BEGIN")  # one view of it, while a daemon may be writing
            _check_whole(path, database)
            damaged: list[DamagedRow] = []
            facts = _read_facts(database, damaged)
            for row, is_sound in _rows(database, "outbox", MESSAGE_COLUMNS):
                if not is_sound:
                    damaged.append(row)
            return StoreContents(facts, *_read_journal(database), tuple(damaged))
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            raise DamagedStateError(str(error)) from error
        raise InputError(f"{path}: cannot read it: {error}") from error
    except (TypeError, ValueError, msgspec.DecodeError) as error:
        raise DamagedStateError(str(error)) from error


def _format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _has_checksums(database: sqlite3.Connection, table: str) -> bool:
    return any(
        column[1] == "checksum" for column in database.execute(f"PRAGMA table_info({table})")
    )


def _check_whole(path: Path, database: sqlite3.Connection) -> None:
    version = _format_of(database)
    if version > STATE_FORMAT:
        raise InputError(
            f"{path}: this state has format {version}, which is newer than this cusumd "
            f"reads (format {STATE_FORMAT}). Upgrade cusumd."
        )
    if version < 1:
        raise ValueError("it has no format version")
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise ValueError(verdict)
    if database.execute("SELECT 1 FROM outbox WHERE id IS NOT rowid").fetchone():
        raise ValueError("its messages have lost their numbers")
    has_checksums = _has_checksums(database, "facts") and _has_checksums(database, "outbox")
    if version >= _FIRST_WITH_CHECKSUMS and not has_checksums:
        raise ValueError("it lacks its checksums")


def _read_facts(database: sqlite3.Connection, damaged: list[DamagedRow]) -> dict[str, str]:
    facts = {}
    for row, is_sound in _rows(database, "facts", _FACT_COLUMNS):
        name, value = (text or b"" for text in row.values)
        if is_sound:
            facts[name.decode()] = value.decode()
        elif name == b"plan":
            raise ValueError("its copy of the plan has changed")
        else:
            damaged.append(row)
    return facts


def _rows(
    database: sqlite3.Connection, table: str, columns: str
) -> Iterator[tuple[DamagedRow, bool]]:
    """Give each row with whether it is sound. An older format's must at least make sense."""
    has_checksums = _has_checksums(database, table)
    stored = "checksum" if has_checksums else "NULL"
    for row_id, checksum, *values in database.execute(
        f"SELECT rowid, {stored}, {columns} FROM {table}"
    ):
        row = DamagedRow(table, row_id, tuple(values))
        yield row, checksum == checksum_of(*values) if has_checksums else _makes_sense(row)


def _makes_sense(row: DamagedRow) -> bool:
    try:
        first, second, *_ = (value.decode() if value else "" for value in row.values)
        if row.table == "outbox":
            name = encode_name(json.loads(second)["sensor"])
            return first in (f"alarms/{name}", f"incidents/{name}")
        if first == "subscriptions":
            for topic in msgspec.json.decode(second, type=list[str]):
                TopicPattern(topic)
    except (ValueError, TypeError, KeyError, msgspec.DecodeError):
        return False
    return True


def _read_journal(database: sqlite3.Connection) -> tuple[dict[str, bytes], bytes]:
    state: dict[str, bytes] = {}
    unfiled = bytearray()
    for row, checksum in database.execute("SELECT changes, checksum FROM journal ORDER BY id"):
        if zlib.crc32(row) != checksum:
            raise ValueError("a checksum does not match")
        changes = _decode_changes(row)
        if ALL_UNFILED in changes:
            unfiled = bytearray(changes.pop(ALL_UNFILED))
        unfiled += changes.pop(MORE_UNFILED, b"")
        state.update(changes)
    return state, bytes(unfiled)
