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


# Units as they are spelt out, in the singular, and the words that may stand round them.
_UNIT_WORD = re.compile(
    r"(micro|milli|centi|deci|hecto|kilo|mega)?"
    r"(met(er|re)|lit(er|re)|gram(me)?|pascal|bar|watt|volt|amp(ere)?|hertz|siemens|joule|mole)"
    r"|foot|feet|inch(es)?|yard|acre|gallon|gal|barrel|pound|ton(ne)?|degree|celsius|centigrade"
    r"|fahrenheit|kelvin|percent(age)?|cent|part|revolution|pulse|cumec|cusec|unit|dimensionless"
    r"|second|minute|hour|day|week"
)
_BESIDE_UNITS = re.compile(
    r"a|an|per|in|cubic|cu|square|sq|cubed|squared|thousand|million|billion|us|uk|imperial|metric"
    r"|gauge|absolute|water|column|head|nephelometric|formazin|turbidity|standard|ph|deg|c|f"
)
_KIND_OF_TIME = re.compile(r"(local|standard|summer|winter|universal|utc|gmt)\s*time")


def is_unit_heading(text: str) -> bool:
    """Whether a cell near the header gives a unit, as a symbol or in words.

    >>> [is_unit_heading(text) for text in ("L/s", "Cubic metres an hour", "Flow in litres")]
    [True, True, False]
    """
    text = text.strip().lower()
    if is_unit(text) or _KIND_OF_TIME.fullmatch(text):
        return True
    measure = re.split(r" (?:of|above|below) ", text)[0]  # as in "metres above datum"
    words = re.findall(r"[^\s/.,-]+", measure)
    others = [word for word in words if not _is_unit_word(word)]
    return len(others) < len(words) and all(map(_BESIDE_UNITS.fullmatch, others))


def _is_unit_word(word: str) -> bool:
    return is_unit(word) or any(map(_UNIT_WORD.fullmatch, (word, word.removesuffix("s"))))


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
