"""Lies as a person writes them: a length such as `12m`, or a rate such as `2cm/h`."""

import re
from typing import NamedTuple

from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_FORM = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+)?\s*(?:/\s*(\w+))?")
_LARGEST_METRES = 10_000  # far deeper than any tank, so a larger lie is taken for a slip


class Length(NamedTuple):
    """Signed metres, or for a rate, metres in each `per_seconds`."""

    metres: float
    per_seconds: float | None = None


def parse_length(text: str | float, argument: str) -> Length:
    """Read a length or a rate. A bare number is in metres.

    >>> parse_length("-2cm/h", "shift"), parse_length(12, "offset")
    (Length(metres=-0.02, per_seconds=3600.0), Length(metres=12.0, per_seconds=None))
    """
    match = _FORM.fullmatch(str(text).strip().lower().replace("−", "-"))
    if not match or (match[2] or "m") not in _METRES:
        raise InputError(
            f"`{argument}={text!r}` is not a length. Write one such as 12m, -50cm or 3ft."
        )
    metres = round(float(match[1]) * _METRES[match[2] or "m"], 12)
    if not 0 < abs(metres) <= _LARGEST_METRES:
        raise InputError(
            f"`{argument}={text!r}`: a lie can't be 0, or over {_LARGEST_METRES:,} m either way"
        )
    return Length(metres, parse_duration(match[3]) if match[3] else None)
