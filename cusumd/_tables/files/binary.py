"""A file's bytes, unpacked if it is compressed or alone in an archive."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, cast

from cusumd._tables import limits
from cusumd.detector.errors import InputError, listed
from cusumd.detector.files import StrPath

_ZIP = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@contextmanager
def open_binary(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file so that it can be read twice, even if it is a pipe.

    Compressed text is unpacked as it is read, so whoever reads it must count its bytes.
    """
    name = str(path)
    try:
        with Path(path).open("rb") as file, ExitStack() as stack:
            stream: BinaryIO = file
            if not file.seekable():
                stream = io.BytesIO(file.read(limits.FILE_BYTES + 1))
            limits.check_size(name, stream.seek(0, io.SEEK_END), limits.FILE_BYTES, "bytes")
            if unpacked := _unpack(stream, name):
                stream = stack.enter_context(unpacked)
                if is_workbook(stream):  # which is read in jumps, and they are slow when packed
                    stream = io.BytesIO(stream.read(limits.WORKBOOK_BYTES + 1))
                    size = len(stream.getbuffer())
                    limits.check_size(name, size, limits.WORKBOOK_BYTES, "bytes or more")
            stream.seek(0)
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot unpack it, as it is damaged: {error}") from error


def is_workbook(file: BinaryIO) -> bool:
    """Whether a file from `open_binary` is a workbook, the only archive that it leaves packed."""
    return _starts_with(file, _ZIP)


def _starts_with(file: BinaryIO, signature: bytes) -> bool:
    file.seek(0)
    head = file.read(len(signature))
    file.seek(0)
    return head == signature


def _unpack(file: BinaryIO, name: str) -> BinaryIO | None:
    for signature, unpack in _UNPACKERS.items():
        if _starts_with(file, signature):
            return cast(BinaryIO, unpack(file))
    if not _starts_with(file, _ZIP):
        return None
    archive = zipfile.ZipFile(file)
    if any(member.startswith("xl/") for member in archive.namelist()):
        return None
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        held = listed([member.filename for member in members]) or "nothing"
        raise InputError(
            f"{name}: this archive holds {held}. Give one table, or an .xlsx workbook."
        )
    limits.check_size(name, members[0].file_size, limits.FILE_BYTES, "bytes unpacked")
    try:
        return cast(BinaryIO, archive.open(members[0]))
    except RuntimeError:
        raise InputError(
            f"{name}: this archive has a password, or an unusual compression. Unpack it first."
        ) from None
