"""How long readings are kept, and how much of the disk they may take."""

import shutil
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cusumd.detector.clock import DAY

# Readings stop growing once the disk has less room than this, or than this share of its size if
# that is less. Both are judgements: they leave the state room to be saved.
_SPARE_BYTES = 200_000_000
_SPARE_SHARE = 0.1


class Retention(NamedTuple):
    """What the config asks for. With no `days`, nothing is kept."""

    days: int
    max_bytes: int

    def kept_days(self, days: Iterable[int]) -> set[int]:
        """Choose, from the days that have readings, the latest one and so many before it.

        Days are counted and not subtracted, so a wild time is one more day and erases nothing.
        One that is after tomorrow is not counted at all. If it is the clock that is wrong, that
        only keeps more.

        >>> sorted(Retention(2, 10**6).kept_days([0, 100, 101, 102, 103, 2_000_000]))
        [101, 102, 103, 2000000]
        """
        tomorrow = time.time() // DAY + 1
        all_days = set(days)
        past = sorted(day for day in all_days if day <= tomorrow)
        return all_days.difference(past[: -(self.days + 1)])

    def allowed_bytes(self, folder: Path, used_bytes: int) -> int:
        """Return how much the files may take. On a disk that is nearly full, they stay as large."""
        disk = shutil.disk_usage(folder)
        room = disk.free - min(_SPARE_BYTES, int(_SPARE_SHARE * disk.total))
        return min(self.max_bytes, used_bytes + max(room, 0))


DEFAULT_RETENTION = Retention(days=56, max_bytes=500_000_000)
"""Eight weeks are enough to calibrate from. The cap is a judgement of what a gateway can spare."""
