"""How the summaries of several commands write numbers, times and charts."""

import math
from collections.abc import Sequence
from datetime import datetime

from cusumd.detector.clock import DAY, HOUR, find_zone
from cusumd.detector.observers.change import Change
from cusumd.detector.plan.file import SensorPlan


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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_series(words: Sequence[str], conjunction: str) -> str:
    """Join words as a sentence lists them.

    >>> in_series(["a", "b", "c"], "or"), in_series(["a"], "and")
    ('a, b or c', 'a')
    """
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def reading_and_expected(reading: float | None, expected: float | None) -> tuple[str, str]:
    """Write two values with enough digits to tell them apart. None is written as nothing."""
    digits = 4
    if reading and expected is not None and reading != expected:
        closeness = abs(reading / (reading - expected))
        digits = max(digits, 2 + math.ceil(math.log10(max(closeness, 1))))
    return _rounded(reading, digits), _rounded(expected, digits)


def _rounded(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}"  # written out in full, where `digits` alone would give an exponent


def volume(cubic_metres: float) -> str:
    return f"{cubic_metres:,.0f}"


def hours_in_words(hours: float) -> str:
    """Give a time to the minute below an hour, and else in hours.

    >>> hours_in_words(0.75), hours_in_words(2.28), hours_in_words(16)
    ('45 min', '2.3 h', '16 h')
    """
    return f"{max(hours * 60, 1):.0f} min" if hours < 1 else f"{round(hours, 1):g} h"


def rough_duration(seconds: float) -> str:
    """Give a time in the largest unit of which it has two.

    >>> rough_duration(90), rough_duration(3600), rough_duration(100_000), rough_duration(300_000)
    ('90 s', '1 h', '27.8 h', '3.5 days')
    """
    for unit, size in (("days", DAY), ("h", HOUR), ("min", 60)):
        if seconds >= 2 * size or (seconds == size and size < DAY):
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:.3g} s"


def local_time(time: float, timezone: str) -> str:
    moment = datetime.fromtimestamp(time, find_zone(timezone))
    return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def amount(count: float) -> str:
    """Write an expected count, which may be far below 1."""
    return f"{count:,.1f}" if count >= 1 else f"{count:.2g}"


def percentage(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def chart_name(sensor: SensorPlan, number: int) -> str:
    """Name one of a sensor's charts, with its observer if another chart is of the same kind."""
    names, observers = [], []
    observer = None
    for chart in sensor.all_charts:
        observer = chart.observer or observer
        name: str = chart.kind
        if chart.kind == "change" and isinstance(observer, Change):
            name = f"change over {rough_duration(observer.span_seconds)}"
        elif chart.kind not in ("jump", "stuck") and not chart.cumulative:
            name = f"{chart.kind} limit"
        names.append(name)
        observers.append(observer)
    name, observer = names[number], observers[number]
    return f"{name} ({observer.kind})" if observer and names.count(name) > 1 else name
