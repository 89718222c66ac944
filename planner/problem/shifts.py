"""Attack sizes as a person writes them. An attack is a constant offset in the sensor's units.

1          one standard deviation: the sensor's scale, averaged over the period
0.8L/s     0.8 of the sensor's own units. The suffix is only a label: nothing is converted
20%        a fifth of the sensor's mean reading
10%..40%   a range, in any of these units, with damage in proportion to the size
3:2.5      three standard deviations, doing 2.5 times the damage
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from cusumd.detector.documents import LARGEST
from cusumd.detector.errors import InputError

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SHIFT = re.compile(rf"({_NUMBER})\s*([^\d\s:.,+-][^:]*?)?\s*(?::\s*({_NUMBER}))?")
_STANDARD_DEVIATIONS = ("", "sd", "sigma", "σ")
_CONVERTED_ON_A_NETWORK = re.compile(r"[cm]m|ft|in|([cm]?m|ft|in)\s*/.+", re.IGNORECASE)
# A guard against slips, far above any real scale, which keeps the damage finite.
_LARGEST_DAMAGE_SCALE = 1e12
# Every size adds to the work of planning. Five is a judgement.
_MOST_SIZES_IN_A_RANGE = 5


class Shift(NamedTuple):
    """An attack's size. Without a `unit`, it is in standard deviations."""

    size: float
    unit: str = ""
    damage_scale: float = 1.0

    def __str__(self) -> str:
        damage_scale = "" if self.damage_scale == 1 else f":{self.damage_scale:g}"
        return f"{self.size:g}{self.unit}{damage_scale}"

    def offset(self, scale: float, mean: float | None = None) -> float:
        """Return the size in the units of a sensor with this mean scale and this mean reading."""
        if self.unit != "%":
            return self.size if self.unit else self.size * scale
        if not mean:
            raise InputError(
                f"`shift='{self}'` is a share of the mean reading, which "
                f"{'is not known' if mean is None else 'is 0'}. Give the size in the sensor's own "
                "units, such as 0.8L/s, or plan on a model calibrated with `readings=True`."
            )
        return self.size * abs(mean) / 100


def parse_shifts(shifts: str | float | Sequence[str | float]) -> list[Shift]:
    """Read one size or range, or several.

    >>> [str(shift) for shift in parse_shifts("10%..40%")]
    ['10%', '20%:2', '40%:4']
    """
    given = [shifts] if isinstance(shifts, str | int | float) else shifts
    parsed: list[Shift] = []
    for text in given:
        if ".." in str(text):
            parsed += _parse_range(str(text))
        else:
            parsed.append(parse_shift(text))
    return list(dict.fromkeys(parsed))


def unconverted(shifts: Sequence[Shift]) -> list[str]:
    """Warn of a length or a rate, which a closed loop would convert, but is only a label here."""
    return [
        f"`shift='{shift}'` is taken as {shift.size:g} of the sensor's own units: {shift.unit!r} "
        "is not converted. For a level in metres, give a size in m."
        for shift in shifts
        if _CONVERTED_ON_A_NETWORK.fullmatch(shift.unit)
    ][:1]


def size_range(smallest: Shift, largest: float) -> list[Shift]:
    """Return a few sizes, each about twice the last, with damage in proportion to the size."""
    ratio = largest / smallest.size
    gaps = min(math.ceil(round(math.log2(ratio), 6)), _MOST_SIZES_IN_A_RANGE - 1)
    inner = (float(f"{smallest.size * ratio ** (gap / gaps):.3g}") for gap in range(1, gaps))
    return [
        Shift(size, smallest.unit, float(f"{smallest.damage_scale * size / smallest.size:.12g}"))
        for size in dict.fromkeys([smallest.size, *inner, largest])
    ]


def _parse_range(text: str) -> list[Shift]:
    """Read `SMALLEST..LARGEST[:DAMAGE_SCALE]`. The first size may leave out its unit."""
    first, _, second = text.partition("..")
    try:
        smallest, largest = parse_shift(first), parse_shift(second)
    except InputError:
        raise InputError(
            f"`shift={text!r}`: write a range as two sizes above 0, such as 10%..40% or 0.5..4"
        ) from None
    if smallest.unit != largest.unit and not re.fullmatch(_NUMBER, first.strip()):
        raise InputError(f"`shift={text!r}`: give both ends of a range in the same unit")
    if smallest.size > largest.size:
        raise InputError(
            f"`shift={text!r}`: this range is upside down. Put the smaller size first."
        )
    if smallest.damage_scale != 1 or largest.size / smallest.size > _LARGEST_DAMAGE_SCALE:
        raise InputError(
            f"`shift={text!r}`: a range has one damage scale, at its end, and its sizes may differ "
            f"by a factor of at most {_LARGEST_DAMAGE_SCALE:g}"
        )
    return size_range(largest._replace(size=smallest.size), largest.size)


def parse_shift(shift: str | float) -> Shift:
    """Read `SIZE[UNIT][:DAMAGE_SCALE]`."""
    match = _SHIFT.fullmatch(str(shift).strip())
    if not match or ("%" in (match[2] or "") and match[2] != "%"):
        raise InputError(
            f"`shift={shift!r}`: write standard deviations (1.5), the sensor's own units (0.8L/s) "
            "or a share of its mean reading (20%)"
        )
    size, unit, damage_scale = float(match[1]), match[2] or "", float(match[3] or 1)
    if not 0 < size <= LARGEST:
        raise InputError(f"`shift={shift!r}`: a size must be finite and above 0")
    if not 0 < damage_scale <= _LARGEST_DAMAGE_SCALE:
        raise InputError(
            f"`shift={shift!r}`: a damage scale must be above 0, up to {_LARGEST_DAMAGE_SCALE:g}"
        )
    return Shift(size, "" if unit.lower() in _STANDARD_DEVIATIONS else unit, damage_scale)
