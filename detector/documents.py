"""JSON and TOML documents as checked structs, with errors that name the place.

A struct states its rules in its annotations, and raises `ValueError` from `__post_init__` for
those that span fields.
"""

import json
import re
import tomllib
from contextlib import suppress
from typing import Annotated, Any, TypeVar

import msgspec

from cusumd.detector.document_faults import deepest_fault
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, read_text, write_atomically

LARGEST = 1e100
"""No number in a plan or a sample may be larger, so products of two or three stay finite."""

Number = Annotated[float, msgspec.Meta(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=LARGEST)]
NonNegative = Annotated[float, msgspec.Meta(ge=0, le=LARGEST)]

T = TypeVar("T")

# tomllib's time and memory grow with the square of a key's parts. No real key comes near this.
_MOST_KEY_PARTS = 100
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:\.{_KEY_PART}){{{_MOST_KEY_PARTS}}}")


class Document(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A part of a file that a person may edit, so an unknown key is a mistake."""


def load_json(path: StrPath, kind: type[T], *, newest_format: int) -> T:
    """Read a versioned JSON file as `kind`."""
    noun = kind.__name__.lower()
    text = read_text(path)
    # A sound file goes straight to structs, in a third of the memory. The rest explains a fault.
    with suppress(ValueError, RecursionError, msgspec.MsgspecError):
        json.loads(text, object_pairs_hook=_check_keys)
        return msgspec.json.decode(text, type=kind)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeated_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a {noun}: {error}") from error
    # Checked first: a newer file's unknown keys would otherwise be reported as misspellings.
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > newest_format:
        raise InputError(
            f"{path}: this {noun} has format {version}, which is newer than this cusumd reads "
            f"(format {newest_format}). Upgrade cusumd."
        )
    other = _kind_of_file(data)
    if other and other != noun:
        raise InputError(f"{path}: this is a {other}, not a {noun}")
    return convert(data, kind, source=path)


def _kind_of_file(data: object) -> str | None:
    """Tell a plan from a model, since each is easily given for the other."""
    if not (isinstance(data, dict) and isinstance(sensors := data.get("sensors"), dict)):
        return None
    keys = {key for sensor in sensors.values() if isinstance(sensor, dict) for key in sensor}
    if "thresholds" in keys:
        return "plan" if "period" in data else None
    is_model = "scale" in keys and "drift" not in keys and "period" not in data
    return "model" if is_model else None


def load_toml(path: StrPath, kind: type[T]) -> T:
    """Read a TOML file as `kind`."""
    text = re.sub(r"\r\n?", "\n", read_text(path))
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}, line {line}: a key may have at most {_MOST_KEY_PARTS} parts")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
    return convert(data, kind, source=path)


def save_json(path: StrPath, document: object) -> None:
    """Write a document so that it reads well and shows small differences in version control."""
    write_atomically(path, (_laid_out(msgspec.to_builtins(document), "") + "\n").encode())


def convert(data: object, kind: type[T], *, source: object) -> T:
    """Check plain data against `kind`. `source` names its origin in the message."""
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        place, cause = deepest_fault(data, kind, "", error)
        where = f"{source}, at {place}" if place else source
        raise InputError(f"{where}: {cause}") from error


def _check_keys(pairs: list[tuple[str, Any]]) -> None:
    """Refuse a repeated key, which msgspec would let pass, and keep nothing."""
    _without_repeated_keys(pairs)


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key!r} appears twice")
        members[key] = value
    return members


def _laid_out(data: Any, indent: str) -> str:
    """Write JSON with each innermost list or object on one line."""
    if isinstance(data, dict):
        values = list(data.values())
    elif isinstance(data, list | tuple):
        values = list(data)
    else:
        values = []
    if not any(isinstance(value, dict | list | tuple) for value in values):
        return json.dumps(data, ensure_ascii=False, allow_nan=False)

    inner = indent + "  "
    items = [_laid_out(value, inner) for value in values]
    opening, closing = "[", "]"
    if isinstance(data, dict):
        opening, closing = "{", "}"
        items = [f"{_laid_out(key, '')}: {item}" for key, item in zip(data, items, strict=True)]
    lines = ",\n".join(inner + item for item in items)
    return f"{opening}\n{lines}\n{indent}{closing}"
