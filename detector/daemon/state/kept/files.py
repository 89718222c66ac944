"""The files in `readings/`. Each is written once, and later only read or deleted.

    00000042.2024-01-15    the samples and verdicts of batch 42 that fall on that day, in UTC
    00000042.marks         that batch's incidents and pauses

A file is a header and then compressed blocks of records, in order of series. The header says which
series each block holds, so one sensor's readings are found without reading the others'.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from cusumd.detector.daemon.state.kept.records import RECORD, Records, joined

# A judgement: enough to compress well, and little to unpack in vain for one sensor.
_BLOCK_RECORDS = 2048
_DISK_BLOCK_BYTES = 4096  # the least that a file takes on the usual file systems

_EPOCH = date(1970, 1, 1)
_NAME = re.compile(r"([0-9]{8,})\.(marks|[0-9]{4}-[0-9]{2}-[0-9]{2})")
_PREFIX = struct.Struct("<II")  # the header's length and its checksum


class DamagedFileError(Exception):
    """A file of readings is not as it was written."""


class _Block(msgspec.Struct, array_like=True):
    first_series: int
    last_series: int
    size: int
    checksum: int


class Header(msgspec.Struct, array_like=True):
    """The times of a file's earliest and latest records, and its blocks."""

    first_time: float
    last_time: float
    blocks: list[_Block]


class KeptFile(NamedTuple):
    """A file, by what its name says. Files sort in the order in which they were written."""

    batch: int
    name: str
    day: int | None
    """None for a file of marks."""

    @classmethod
    def of(cls, batch: int, day: int | None) -> "KeptFile":
        ending = "marks" if day is None else (_EPOCH + timedelta(day)).isoformat()
        return cls(batch, f"{batch:08}.{ending}", day)


def list_files(folder: Path) -> list[KeptFile]:
    """List the files of readings, oldest first. Anything else in the folder is left out."""
    try:
        names = [path.name for path in folder.iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []
    files = []
    for match in filter(None, map(_NAME.fullmatch, names)):
        try:
            day = None if match[2] == "marks" else (date.fromisoformat(match[2]) - _EPOCH).days
        except ValueError:
            continue
        files.append(KeptFile(int(match[1]), match[0], day))
    return sorted(files)


def bytes_on_disk(size: int) -> int:
    return -(-size // _DISK_BLOCK_BYTES) * _DISK_BLOCK_BYTES


def encode(records: Records) -> bytes:
    """Return the content of a file for some records, which are in order of series."""
    blocks, contents = [], []
    for start in range(0, len(records), _BLOCK_RECORDS):
        block = records[start : start + _BLOCK_RECORDS]
        # Like bytes of successive records go side by side, where they make long runs.
        shuffled = block.view(np.uint8).reshape(-1, RECORD.itemsize).T.tobytes()
        compressor = zlib.compressobj(strategy=zlib.Z_RLE)
        content = compressor.compress(shuffled) + compressor.flush()
        first, last = block["series"][[0, -1]].tolist()
        blocks.append(_Block(first, last, len(content), zlib.crc32(content)))
        contents.append(content)
    times = records["time"]
    header = msgspec.msgpack.encode(Header(float(times.min()), float(times.max()), blocks))
    return b"".join([_PREFIX.pack(len(header), zlib.crc32(header)), header, *contents])


def read_header(path: Path) -> Header:
    with _opened(path) as (_, header):
        return header


def read_series(path: Path, wanted: NDArray[np.uint64]) -> Records:
    """Return a file's records of the `wanted` series, whose numbers are in order."""
    parts = []
    with _opened(path) as (file, header):
        firsts = np.array([block.first_series for block in header.blocks], dtype=np.uint64)
        lasts = np.array([block.last_series for block in header.blocks], dtype=np.uint64)
        holds_any = wanted.searchsorted(firsts) < wanted.searchsorted(lasts, side="right")
        offset = file.tell()
        for block, is_needed in zip(header.blocks, holds_any.tolist(), strict=True):
            if is_needed:
                file.seek(offset)
                shuffled = zlib.decompress(_read_checked(file, block.size, block.checksum))
                by_byte = np.frombuffer(shuffled, np.uint8).reshape(RECORD.itemsize, -1)
                parts.append(select(np.frombuffer(by_byte.T.tobytes(), RECORD), wanted))
            offset += block.size
    return joined(parts)


def select(records: Records, wanted: NDArray[np.uint64]) -> Records:
    """Return the records of the `wanted` series, whose numbers are in order."""
    places = wanted.searchsorted(records["series"]).clip(max=len(wanted) - 1)
    chosen: Records = records[wanted[places] == records["series"]]
    return chosen


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, Header]]:
    with path.open("rb") as file:
        try:
            size, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
            content = _read_checked(file, min(size, path.stat().st_size), checksum)
            header = msgspec.msgpack.decode(content, type=Header)
        except (struct.error, msgspec.DecodeError) as error:
            raise DamagedFileError(str(error)) from error
        yield file, header


def _read_checked(file: BinaryIO, size: int, checksum: int) -> bytes:
    content = file.read(size)
    if zlib.crc32(content) != checksum:
        raise DamagedFileError("a checksum does not match")
    return content
