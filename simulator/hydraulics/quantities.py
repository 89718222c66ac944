"""Numbers with units as a person writes them, in metres and L/s."""

import math
import re
from collections.abc import Mapping

_GALLON = 3.785411784  # litres in the US gallon

# A number with no unit is in cusumd's own.
BARE = {"": 1.0}
METRES = {**BARE, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
LITRES_A_SECOND = {
    **BARE,
    "l/s": 1.0,
    "lps": 1.0,
    "l/min": 1 / 60,
    "m3/s": 1000.0,
    "m3/h": 1000 / 3600,
    "m3/d": 1000 / 86400,
    "gpm": _GALLON / 60,
}
PERCENT = {"%": 0.01}

_FORM = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)")


def parse_quantity(text: str | float, units: Mapping[str, float]) -> float | None:
    """Read a signed number in one of these units, or return None.

    >>> parse_quantity("-36 m³/h", LITRES_A_SECOND), parse_quantity("2 L/s", METRES)
    (-10.0, None)
    """
    match = _FORM.fullmatch(str(text).strip().lower().replace("−", "-").replace("³", "3"))
    if not match or (unit := units.get("".join(match[2].split()))) is None:
        return None
    value = round(float(match[1]) * unit, 12)
    return value if math.isfinite(value) else None
