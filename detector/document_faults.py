"""Finds where a document breaks its struct's rules, and says so in plain words."""

import json
import math
import re
import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec

from cusumd.detector.errors import suggest

_MOST_CHARACTERS_SHOWN = 60
_PLAIN_TYPES = {
    "array": "a list",
    "bool": "true or false",
    "float": "a number",
    "int": "a whole number",
    "null": "null",
    "object": "keys with values",
    "str": "text in quotes",
}
_PLAIN_LIMITS = {">=": "at least", "<=": "at most", ">": "more than", "<": "less than"}


def deepest_fault(data: Any, kind: Any, place: str, error: Exception) -> tuple[str, str]:
    """Return the place and the cause of a failure to convert `data` to `kind`.

    It follows the failure down, because msgspec's own path leaves out the keys of dictionaries.
    """
    kind = _alternative_for(data, kind)
    if _is_struct(kind) and isinstance(data, dict):
        keys = [field.encode_name for field in msgspec.structs.fields(kind)]
        for key in data:
            if key not in keys and key != kind.__struct_config__.tag_field:
                return place, f"unknown key {key!r}. {suggest(key, keys)}"
    for suffix, part, part_kind in _parts(data, kind):
        try:
            msgspec.convert(part, part_kind)
        except msgspec.ValidationError as inner:
            return deepest_fault(part, part_kind, (place + suffix).lstrip("."), inner)
    if typing.get_origin(kind) is typing.Literal:
        choices = typing.get_args(kind)
        if isinstance(data, str) and isinstance(choices[0], str):
            return place, f"{data!r} is not allowed. {suggest(data, choices)}"
        expected = " or ".join(map(json.dumps, choices))
        return place, f"expected {expected}, got {_shown(data)}"
    if isinstance(data, float) and not math.isfinite(data):
        return place, f"expected a finite number, got {data}"
    return place, _in_plain_words(str(error), data)


def _in_plain_words(complaint: str, data: object) -> str:
    """Reword one of msgspec's complaints, which name types as a programmer would."""
    if missing := re.match(r"Object missing required field `(.*?)`", complaint):
        return f"missing key {missing[1]!r}"
    if tag := re.fullmatch(r"Invalid value (.*) - at `\$\.(\w+)`", complaint):
        return f"{tag[1]} is not a known {tag[2]}"
    wrong = re.fullmatch(r"Expected `(.*?)`(.*?)(?: - at `.*`)?", complaint)
    if not wrong or " - at `$." in complaint:
        return re.sub(r"^[A-Z](?=[a-z])", lambda first: first[0].lower(), complaint)
    kinds = wrong[1].split(" | ")
    # Any number includes the whole ones, and null only stands for leaving the key out.
    needless = {"null", "int"} if "float" in kinds else {"null"}
    kinds = [name for name in kinds if name not in needless] or ["null"]
    expected = " or ".join(_PLAIN_TYPES.get(name, f"a {name}") for name in kinds)
    if limit := re.fullmatch(r"( of length)? ([<>]=?) (\S+)", wrong[2]):
        bound = f"{_PLAIN_LIMITS[limit[2]]} {float(limit[3]):.10g}"
        if limit[1] and isinstance(data, str | list | dict):
            return f"its length must be {bound}, and is {len(data)}"
        expected += f" that is {bound}"
    elif "regex" in wrong[2]:
        return f"{_shown(data)} has a character that is not allowed here"
    return f"expected {expected}, got {_shown(data)}"


def _shown(data: object) -> str:
    if isinstance(data, list | dict):
        return _PLAIN_TYPES["array" if isinstance(data, list) else "object"]
    return json.dumps(data, default=str, ensure_ascii=False)[:_MOST_CHARACTERS_SHOWN]


def _parts(data: Any, kind: Any) -> Iterator[tuple[str, Any, Any]]:
    """Yield each part of `data`: how its place is written, the part, and its annotation."""
    if _is_struct(kind) and isinstance(data, dict):
        for field in msgspec.structs.fields(kind):
            if field.encode_name in data:
                yield f".{field.encode_name}", data[field.encode_name], field.type
    elif typing.get_origin(kind) is dict and isinstance(data, dict):
        for key, value in data.items():
            yield f".{key}" if key.isidentifier() else f"[{key!r}]", value, kind.__args__[1]
    elif typing.get_origin(kind) is list and isinstance(data, list):
        for index, value in enumerate(data):
            yield f"[{index}]", value, kind.__args__[0]


def _alternative_for(data: Any, kind: Any) -> Any:
    """Return the member of a union that `data` was meant to be, without its constraints."""
    if typing.get_origin(kind) is Annotated:
        return _alternative_for(data, typing.get_args(kind)[0])
    if typing.get_origin(kind) not in (typing.Union, types.UnionType):
        return kind
    for member in (_alternative_for(data, member) for member in typing.get_args(kind)):
        if _is_struct(member) and isinstance(data, dict):
            config = member.__struct_config__
            if config.tag is None or data.get(config.tag_field) == config.tag:
                return member
        elif typing.get_origin(member) in (type(data), typing.Literal):
            return member
    return kind


def _is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)
