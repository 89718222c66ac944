"""How the summaries of several commands write numbers."""

import math


def figure(value: float, digits: int = 4) -> str:
    """Write a number to a few significant digits, with an exponent only for extremes.

    >>> figure(1234.5678), figure(0.5), figure(2e12)
    ('1,235', '0.5', '2e+12')
    """
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}g}"
    whole_digits = math.floor(math.log10(abs(value))) + 1
    decimals = max(0, digits - whole_digits)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def volume(cubic_metres: float) -> str:
    return f"{cubic_metres:,.0f}"


def hours_in_words(hours: float) -> str:
    """Give a time to the minute below an hour, and else in hours.

    >>> hours_in_words(0.75), hours_in_words(2.28), hours_in_words(16)
    ('45 min', '2.3 h', '16 h')
    """
    return f"{max(hours * 60, 1):.0f} min" if hours < 1 else f"{round(hours, 1):g} h"
