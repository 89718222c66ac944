"""Units: in a row under the header, or written after each number, as dashboards export them."""

import re

MULTIPLES = {"K": 1e3, "k": 1e3, "Mil": 1e6, "Bil": 1e9}
"""The suffixes with which dashboards shorten a large number."""

SCALED = re.compile(r"[MGBT]|[kKMG][A-Za-z/²³\d]*")
"""A suffix that may be a larger unit, which only a column's peaks would have."""

_UNIT = re.compile(
    r"(?!#?n/a)(?:[(\[].*[)\]]|units?:?|[-%]|°.?|[^/\d]{1,4}[23]?/\w{1,5}"
    r"|(dd|mm|yy|hh)[-dmyhs/.: t]*"
    r"|[cmk]?m[23³]?|ft|feet|met(er|re)s|m?bar|[kmh]?pa|psi|m ?h2o|mwc|[mk]?l|lps|gpm|mgd|cfs|cmh"
    r"|gal(lons)?|lit(er|re)s|k?wh?|hz|rpm|ma|volts|deg ?[cf]|ntu|ppm|s|sec|min|h|hours?"
    r"|steps?|eur|usd|[€$£]|utc|local)"
)
_SUFFIXED = re.compile(r"\s*([-+−]?\d(?:[\d.,]*\d)?)(\s?)((?:[^\W\d_]|[°€$£])[^\s:]{0,11})\s*")


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip().lower()))


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number and its unit, or else the cell and "". A name such as `1A` has no unit.

    >>> split_unit("39.8 L/s"), split_unit("1.01K"), split_unit("1A"), split_unit("2e5")
    (('39.8', 'L/s'), ('1.01', 'K'), ('1A', ''), ('2e5', ''))
    """
    if match := _SUFFIXED.fullmatch(cell):
        number, space, suffix = match.groups()
        is_known = (suffix in MULTIPLES or is_unit(suffix)) and bool(space or len(suffix) > 1)
        is_plain = not number.isdigit() and not re.match(r"[eE][-+\d]|[ap]\.?m", suffix)
        if is_known or (is_plain and number.count(".") < 2):
            return number, suffix
    return cell, ""
