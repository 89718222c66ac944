"""The samples that wait for the clock. They are kept on disk, in the state folder's `waiting.db`.

`commit` must follow the ledger's, and precede the acknowledgement. A crash between the two commits
then loses nothing. A sample that was added comes again from the broker, and one that was taken is
taken again, which the core rejects as a repeat.
"""

import contextlib
import sqlite3
import weakref
from collections import Counter
from collections.abc import Iterator
from typing import Any

from cusumd.detector.daemon.logs import log, one_line
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.schema import is_damage
from cusumd.detector.errors import InputError
from cusumd.detector.payloads import Sample

_SCHEMA = """
PRAGMA auto_vacuum = FULL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS samples (
    id INTEGER PRIMARY KEY, signal TEXT, time REAL, value REAL, held INTEGER, came REAL, due REAL
);
CREATE INDEX IF NOT EXISTS by_due ON samples (due);
CREATE INDEX IF NOT EXISTS by_signal ON samples (signal, time);
"""
_TAKE = "SELECT id, signal, time, value, held FROM samples"


class Postponed:
    """A queue of samples, each due at some time. Its methods raise `sqlite3.Error`.

    An error undoes all since the last commit. `counts` has the signals that have samples here.
    """

    def __init__(self, folder: StateFolder) -> None:
        self.counts: Counter[str] = Counter()
        self._folder = folder
        self._path = folder.path / "waiting.db"
        self._database: sqlite3.Connection | None = None
        self._is_used = self._path.exists()  # most daemons never need the file
        try:
            self.commit()
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot use it: {error}") from error

    def add(self, sample: Sample, *, came: float, due: float) -> None:
        row = (sample.sensor, sample.time, sample.value, sample.held, came, due)
        with self._opened() as database:
            database.execute("INSERT INTO samples VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
        self.counts[sample.sensor] += 1

    def take_due(self, now: float, most: int) -> list[Sample]:
        """Remove the samples that are due first. Those due together keep their order."""
        return self._take(f"{_TAKE} WHERE due <= ? ORDER BY due, id LIMIT ?", now, most)

    def take_later(self, signal: str, time: float, *, came_before: float) -> list[Sample]:
        """Remove a signal's samples that are stamped after `time`."""
        query = f"{_TAKE} WHERE signal = ? AND time > ? AND came < ?"
        return self._take(query, signal, time, came_before)

    def has_later(self, signal: str, time: float) -> bool:
        if signal not in self.counts:
            return False
        with self._opened() as database:
            rows = database.execute(f"{_TAKE} WHERE signal = ? AND time > ?", (signal, time))
            return rows.fetchone() is not None

    def commit(self) -> None:
        if self._is_used:
            with self._opened() as database:
                database.commit()

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def _take(self, query: str, *arguments: Any) -> list[Sample]:
        if not self.counts:
            return []
        with self._opened() as database:
            rows = database.execute(query, arguments).fetchall()
            if rows:
                database.executemany("DELETE FROM samples WHERE id = ?", [row[:1] for row in rows])
        samples = [Sample(signal, time, value, bool(held)) for _, signal, time, value, held in rows]
        for sample in samples:
            self.counts[sample.sensor] -= 1
            if not self.counts[sample.sensor]:
                del self.counts[sample.sensor]
        return samples

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self._database or self._open_or_replace()
        except sqlite3.Error:
            self.close()  # the next use checks the file, and counts again
            raise

    def _open_or_replace(self) -> sqlite3.Connection:
        self._is_used = True
        try:
            return self._open()
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            self.close()
            kept = self._folder.keep_aside(self._path)
            fault = one_line(f"{self._path}: it is damaged ({error})")
            log.error("%s. It is kept as %s, and its samples are not judged.", fault, kept.name)
            return self._open()

    def _open(self) -> sqlite3.Connection:
        database = self._database = sqlite3.connect(self._path, check_same_thread=False)
        weakref.finalize(self, database.close)
        database.executescript(_SCHEMA)
        (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        # A flipped bit can change a value's type, and the intake would then fail at every start.
        is_malformed = "typeof(signal) || typeof(time) || typeof(value) != 'textrealreal'"
        if database.execute(f"{_TAKE} WHERE {is_malformed}").fetchone():
            raise sqlite3.DatabaseError("a sample is malformed")
        counts = database.execute("SELECT signal, count(*) FROM samples GROUP BY signal")
        self.counts = Counter(dict(counts))
        return database
