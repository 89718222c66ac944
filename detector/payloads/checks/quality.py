"""Quality flags on the wire: where they are found, and which of them a source takes for good.

The usual flags for good are true, a word such as "Good" or "ok", OPC DA's 192, and OPC UA's text
that ends in "(0x0)". A bare 0 or 1 needs the source's `good`, except for a `StatusCode` of 0.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from cusumd.detector.payloads.readings import Labels, Reading, RejectionError, excerpt
from cusumd.detector.vocabulary import SWITCHES, quality_of

GoodFlags = tuple[bool | int | str, ...]

QUALITY_KEYS = ("quality", "qualitycode", "quality_code", "opcquality", "opc_quality")
STATUS_KEYS = ("statuscode", "status_code")
"""OPC UA's name for a quality, under which 0 is good."""

_VALIDITY_KEYS = ("validity", "valid", "isvalid", "is_valid")
VAGUE_KEYS = (*_VALIDITY_KEYS, "status", "q", "qual", "qc")
"""Names that may mean something else, so that only a plainly bad flag counts under them."""

_KEYS = frozenset((*QUALITY_KEYS, *STATUS_KEYS))
_CODE = re.compile(r"-?[0-9]{1,10}(\.0{1,20})?")  # a 32-bit number, perhaps with a point


class FieldFlag(NamedTuple):
    """A field that is named like a quality. It may yet be a sensor, such as a water quality."""

    field: str
    flag: object


def may_hold_flags(payload: bytes) -> bool:
    """Say whether a payload may hold a flag. This spares most messages a search of their fields."""
    lower = payload.lower()
    return b"quality" in lower or b"valid" in lower or (b"status" in lower and b"code" in lower)


def flagged(fields: Mapping[str, object], time: object, labels: Labels) -> Iterator[Reading]:
    """Yield a record's readings, each with the flag in `<field>_quality`, or else in `quality`."""
    shared = None  # the flag of every field that has none of its own
    own = {}
    for key, flag in (*labels.items(), *fields.items()):
        lower = key.lower()
        if lower in _KEYS:
            shared = own[key] = FieldFlag(key, as_flag(lower, flag))
        elif lower.endswith("quality"):
            field = key[: -len("quality")].rstrip("_.-/ ")
            if field in fields:
                own[field] = own[key] = FieldFlag(key, as_flag(lower, flag))
        elif lower in _VALIDITY_KEYS and shared is None and is_plainly_bad(lower, flag):
            shared = own[key] = FieldFlag(key, as_flag(lower, flag))
    for field, value in fields.items():
        yield Reading(field, value, time, labels, own.get(field, shared))


def as_flag(key: str, raw: object) -> object:
    """Return a flag in a form whose meaning does not depend on its key, which is in lower case."""
    if type(raw) is dict:  # OPC UA's JSON: {"Code": 2156658688, "Symbol": "BadSensorFailure"}
        members = {name.lower(): member for name, member in raw.items()}
        raw = next((members[name] for name in ("code", "value", "symbol") if name in members), raw)
    raw = _as_code(raw)
    if key in STATUS_KEYS and type(raw) is int:
        return f"StatusCode (0x{raw % 2**32:X})"
    return raw


def is_plainly_bad(key: str, flag: object) -> bool:
    """Say whether a flag under one of `VAGUE_KEYS` is bad."""
    if key in _VALIDITY_KEYS and _as_code(flag) == 0:
        return True
    if flag is False:
        return key != "status"  # a false status may be a pump's own
    is_words = type(flag) is str and not flag.isdigit() and flag.lower() not in SWITCHES
    return is_words and quality_of(flag) is False


def check_quality(flag: object, good: Collection[object] | None) -> None:
    """Raise `RejectionError` unless a flag is among `good`, or by default a usual flag for good."""
    is_certain = type(flag) is not FieldFlag
    if type(flag) is FieldFlag:
        flag = flag.flag
    flag = _as_code(flag)
    is_zero = type(flag) is int and flag == 0
    if good is not None:
        is_good = _is_among(flag, good)
    elif (meaning := quality_of(flag)) is None:
        # An unknown flag passes only in a field that may not be a flag at all.
        is_good = not (is_certain or is_zero)
    else:
        is_good = meaning
    if not is_good:
        is_bare = type(flag) is int and flag in (0, 1) and not good
        hint = f". If that means good, set good = [{flag}]" if is_bare else ""
        raise RejectionError("bad_quality", f"its quality is {excerpt(flag)}{hint}")


def _as_code(flag: object) -> object:
    """Return a whole number as an int, however it is written: `0`, `0.0`, `"0"` or `"0.0"`."""
    if type(flag) is float and flag.is_integer():
        return int(flag)
    if type(flag) is str and _CODE.fullmatch(flag):
        return int(flag.partition(".")[0])
    return flag


def _is_among(flag: object, flags: Iterable[object]) -> bool:
    # The types are compared too, or `good = [0]` would take false for good.
    return any(type(other) is type(flag) and other == flag for other in map(_as_code, flags))
