"""Writes a text that is too large for memory, whole or not at all."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath


@contextmanager
def replacing(path: StrPath) -> Iterator[TextIO]:
    """Give a file that takes the place of `path`, unless the block raises."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device can't be replaced
            with Path(path).open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error
