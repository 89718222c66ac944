"""Reading what people edit, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from cusumd.detector.errors import InputError

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark announces, if there is one."""
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def read_text(path: StrPath) -> str:
    """Read a plan, model or config. It is UTF-8, unless its byte-order mark says otherwise."""
    try:
        content = Path(path).read_bytes()
        return content.decode(marked_encoding(content) or "utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from error


def check_writable(path: StrPath) -> None:
    """Refuse an output path before the work that would fill it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot write it: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"{path}: cannot write it: there is no folder {target.parent}")


def check_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[object]) -> None:
    """Refuse outputs that can't be written, or would replace an input file or each other."""
    taken = {Path(given).resolve() for given in inputs if isinstance(given, str | os.PathLike)}
    for path in outputs:
        if path is not None:
            check_writable(path)
            if Path(path).resolve() in taken:
                raise InputError(f"{path}: named twice, so one file would overwrite the other.")
            taken.add(Path(path).resolve())


def write_atomically(path: StrPath, content: bytes) -> None:
    """Replace a file in one move, so that a reader sees the old content or the new."""
    check_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device can't be replaced
            Path(path).write_bytes(content)
        else:
            _replace(Path(path).resolve(), content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
