"""Moves committed records from the store to files, and deletes the files that are no longer kept.

Nothing here may stop the judging. Records that can't be filed are given up, and that is logged.
"""

import os
from contextlib import suppress

from cusumd.detector.clock import DAY
from cusumd.detector.daemon.logs import LimitedLog
from cusumd.detector.daemon.retention import Retention
from cusumd.detector.daemon.state.folder import StateFolder
from cusumd.detector.daemon.state.kept import files, records
from cusumd.detector.daemon.state.kept.files import KeptFile
from cusumd.detector.errors import InputError
from cusumd.detector.files import write_atomically

BATCH_BYTES = 2**20
"""So much is filed at a time. It is a judgement: filing more would hold up the alarms."""


class Keeper:
    """The writer of a locked folder's `readings/`.

    Attributes:
        dropped_early: How many files were deleted or never written, for want of room.
        damaged: The names of files that a reader could not read, until they are set aside.
    """

    def __init__(self, folder: StateFolder, retention: Retention) -> None:
        self.retention = retention
        self.dropped_early = 0
        self.damaged: set[str] = set()
        self._folder = folder
        self._log = LimitedLog(lines_a_minute=3)
        self._sizes: dict[KeptFile, int] = {}
        self._has_warned_of_room = False
        try:
            for draft in folder.readings.glob(".*.tmp"):  # of a process that was killed
                draft.unlink()
            for file in files.list_files(folder.readings):
                size = (folder.readings / file.name).stat().st_size
                self._sizes[file] = files.bytes_on_disk(size)
            self._delete_old()
            self._make_room(0)
        except OSError as error:
            raise InputError(f"{folder.readings}: cannot use it: {error.strerror}") from error

    @property
    def bytes(self) -> int:
        """What the files take on disk."""
        return sum(self._sizes.values())

    @property
    def oldest(self) -> float | None:
        """The start of the earliest day that has a file."""
        return min((day * DAY for day in self._days()), default=None)

    def file(self, batch: records.Records) -> None:
        """Write committed records to files, one for each day."""
        number = max((file.batch for file in self._sizes), default=0) + 1
        batch = records.latest(records.with_incidents_ended(batch))
        is_mark = records.is_mark(batch)
        marks, readings = batch[is_mark], batch[~is_mark]
        days = records.days_of(readings)
        new_days = set(days.tolist())
        kept_days = self.retention.kept_days(new_days | self._days())
        contents = {KeptFile.of(number, None): files.encode(marks)} if len(marks) else {}
        for day in sorted(new_days & kept_days):
            contents[KeptFile.of(number, day)] = files.encode(readings[days == day])
        try:
            self._folder.readings.mkdir(mode=0o700, exist_ok=True)
            # Marks come first, since readings without them would pass for honest.
            for file, content in contents.items():
                size = files.bytes_on_disk(len(content))
                if not self._make_room(size):
                    raise InputError("the disk is nearly full")
                write_atomically(self._folder.readings / file.name, content)
                self._sizes[file] = size
            self._sync()
            self._delete_old()
        except (OSError, InputError) as error:
            self.dropped_early += 1
            self._log.write("kept readings", f"some readings could not be kept: {error}")

    def set_damaged_aside(self) -> None:
        while self.damaged:
            name = self.damaged.pop()
            self._sizes = {file: size for file, size in self._sizes.items() if file.name != name}
            path = self._folder.readings / name
            with suppress(InputError):
                kept = self._folder.keep_aside(path)
                self._log.write("damage", f"{path} is damaged. It is kept as {kept.name}.")

    def _days(self) -> set[int]:
        return {file.day for file in self._sizes if file.day is not None}

    def _delete_old(self) -> None:
        """Delete the days that are too old, and the marks that are older than every reading."""
        kept_days = self.retention.kept_days(self._days())
        first_batch = min((file.batch for file in self._sizes if file.day in kept_days), default=0)
        for file in list(self._sizes):
            is_old = file.batch < first_batch if file.day is None else file.day not in kept_days
            if is_old:
                self._delete(file)

    def _make_room(self, size: int) -> bool:
        """Delete the first files written until one more fits. Returns whether it does."""
        used = self.bytes
        allowed = self.retention.allowed_bytes(self._folder.path, used)
        if size > allowed:
            return False
        while used + size > allowed:
            file = min(self._sizes)  # a batch's marks sort after its readings
            used -= self._sizes[file]
            self._delete(file)
            self.dropped_early += 1
            self._warn_of_room(is_at_cap=allowed == self.retention.max_bytes)
        return True

    def _warn_of_room(self, *, is_at_cap: bool) -> None:
        if not self._has_warned_of_room:
            self._has_warned_of_room = True
            cause = (
                "they have reached readings.max_bytes" if is_at_cap else "the disk is nearly full"
            )
            self._log.write("kept readings", f"the oldest readings are deleted early, as {cause}")

    def _delete(self, file: KeptFile) -> None:
        (self._folder.readings / file.name).unlink(missing_ok=True)
        del self._sizes[file]

    def _sync(self) -> None:
        """Make the new names survive a power cut, before the store lets go of their records."""
        descriptor = os.open(self._folder.readings, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
