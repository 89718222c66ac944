"""Lies as a person writes them: a length such as `12m`, or a rate such as `2cm/h`."""

from typing import NamedTuple

from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError
from cusumd.simulator.hydraulics.quantities import METRES, parse_quantity

_A_LENGTH = "a length. Write one such as 12m, -50cm or 3ft"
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
    length, is_rate, time = str(text).partition("/")
    if (metres := parse_quantity(length, METRES)) is None:
        form = "a rate. Write one such as 5cm/h" if argument == "rate" else _A_LENGTH
        raise InputError(f"`{argument}={text!r}` is not {form}.")
    if not 0 < abs(metres) <= _LARGEST_METRES:
        raise InputError(
            f"`{argument}={text!r}`: a lie can't be 0, or over {_LARGEST_METRES:,} m either way"
        )
    return Length(metres, parse_duration(time) if is_rate else None)
