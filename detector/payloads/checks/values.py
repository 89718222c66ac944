"""Numbers and switches, however a gateway writes them."""

import math

from cusumd.detector.documents import LARGEST
from cusumd.detector.payloads.readings import RejectionError, excerpt
from cusumd.detector.vocabulary import SWITCHES

TOO_BIG = 10 * LARGEST
"""Stands for a number such as 1e999, so that it is rejected as an overflow, not an infinity."""


def parse_number(text: str) -> float | None:
    """Return the number in a text, or None. Unlike `float`, it does not read `1_0` as ten."""
    if "_" in text or not text.isascii():
        return None
    try:
        number = float(text)
    except ValueError:
        return None
    return TOO_BIG if math.isinf(number) and "inf" not in text.lower() else number


def read_value(raw: object) -> float:
    """Return a finite value. A number may come in quotes, and a switch such as "ON" is 1 or 0."""
    if raw is None:
        raise RejectionError("null", "the value is null or missing")
    number = parse_number(raw) if isinstance(raw, str) else raw
    if type(number) is float and -LARGEST <= number <= LARGEST:
        return number
    if number is None and (switch := SWITCHES.get(str(raw).strip().lower())) is not None:
        return switch
    if not isinstance(number, int | float):
        raise RejectionError("not_a_number", f"the value is {excerpt(raw)}")
    if isinstance(number, float) and not math.isfinite(number):
        raise RejectionError("not_finite", f"the value is {number}")
    if abs(number) > LARGEST:
        raise RejectionError("overflow", f"the value is beyond {LARGEST:g}")
    return float(number)
