"""Payloads as text and as JSON, and the checks of shape that the JSON decoders share."""

import json
from typing import Any

import msgspec

from cusumd.detector.events import Rejection
from cusumd.detector.payloads.checks.values import TOO_BIG, parse_number
from cusumd.detector.payloads.readings import RejectionError, excerpt

_TOO_MANY_DIGITS = 200  # a judgement: far beyond any reading, and still quick to convert


def _parse_integer(digits: str) -> float:
    return int(digits) if len(digits) < _TOO_MANY_DIGITS else TOO_BIG


_decode_strictly = msgspec.json.Decoder().decode
_decode_leniently = json.JSONDecoder(parse_float=parse_number, parse_int=_parse_integer).decode


def parse_text(payload: bytes) -> str:
    try:
        return payload.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise RejectionError("bad_encoding", f"byte {error.start} is not UTF-8") from None


def parse_json(payload: bytes) -> Any:
    """Read JSON. It may hold NaN, Infinity or 1e999, which spoil one sample and not the batch."""
    try:
        try:
            return _decode_strictly(payload)
        except (msgspec.DecodeError, ValueError):
            return _decode_leniently(parse_text(payload))
    except json.JSONDecodeError as error:
        raise RejectionError(
            "malformed", f"not JSON at character {error.pos}: {excerpt(payload)}"
        ) from None
    except RecursionError:
        raise RejectionError("malformed", "the JSON is nested too deeply") from None


def member(data: Any, *keys: str) -> Any:
    """Return what lies under some keys, one inside the other, or None."""
    for key in keys:
        data = data.get(key) if type(data) is dict else None
    return data


def name_in(raw: object) -> str | None:
    """Return a name as text, or None if it is no name. Some gateways write a whole number."""
    if type(raw) is str:
        return raw
    return str(raw) if type(raw) is int else None


def misshapen(expected: str, found: object) -> Rejection:
    return Rejection("malformed", f"expected {expected}, got {excerpt(found)}")
