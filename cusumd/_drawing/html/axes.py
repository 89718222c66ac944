"""A chart's axes: a range, and round places along it to label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, WEEKDAYS, Period, find_zone

_MOST_TICKS = 8
# The round gaps that may lie between ticks: in seconds, in days and in months.
_CLOCK_GAPS = (1, 5, 15, 30, 60, 300, 900, 1800, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR)
_DAY_GAPS = (1, 2, 4, 7, 14)
_MONTH_GAPS = (1, 2, 3, 6, 12, 24, 60, 120, 600, 1200, 12_000, 24_000)
_MONTH = 30.4 * DAY


@dataclass(frozen=True)
class Axis:
    """A range of values. Its `ticks` are places with their labels, in order."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    label: str = ""


def number_axis(low: float, high: float, label: str = "", *, gaps: int = 5) -> Axis:
    """Make an axis from `low` to `high`, with at most about `gaps` round steps."""
    is_flat = high - low <= 1e-12 * max(abs(low), abs(high), 1e-200)
    if is_flat:
        margin = abs(low) / 10 or 1.0
        high += margin
        if low:  # an axis that starts at 0 stays there
            low -= margin
    unit = 10.0 ** math.floor(math.log10((high - low) / gaps))
    round_gaps = [unit * multiple for multiple in (1, 2, 5, 10, 20)]
    gap = next(gap for gap in round_gaps if (high - low) / gap <= gaps)
    places = [index * gap for index in range(math.ceil(low / gap), math.floor(high / gap) + 1)]
    return Axis(low, high, [(place, _number(place, gap)) for place in places], label)


def period_axis(period: Period, label: str = "") -> Axis:
    """Make an axis of a day or a week, for positions in seconds."""
    ticks = [(hour * HOUR, f"{hour:02}:00") for hour in range(0, 25, 3)]
    if period == "week":
        ticks = [(index * DAY, day) for index, day in enumerate(WEEKDAYS)]
    return Axis(0, PERIOD_SECONDS[period], ticks, label)


def time_axis(start: float, end: float, timezone: str, label: str = "") -> Axis:
    """Make an axis of instants, labelled by the wall clock."""
    end = max(end, start + 1)
    least_gap = (end - start) / _MOST_TICKS
    zone = find_zone(timezone)
    midnight = datetime.fromtimestamp(start, zone).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    if least_gap > _DAY_GAPS[-1] * DAY:
        ticks = _month_ticks(midnight.year, datetime.fromtimestamp(end, zone).year, least_gap, zone)
    else:
        gaps = (*_CLOCK_GAPS, *(days * DAY for days in _DAY_GAPS))
        gap = next(gap for gap in gaps if gap >= least_gap)
        # An hour to spare at each end allows for a change of the clocks.
        first = max(0, int((start - midnight.timestamp() - HOUR) // gap))
        count = int((end - start + 2 * HOUR) // gap) + 3
        moments = (
            midnight + timedelta(seconds=index * gap) for index in range(first, first + count)
        )
        # Keyed by instant, because a skipped hour falls on the one after it.
        ticks = {moment.timestamp(): _moment(moment, gap) for moment in moments}
    inside = [(place, text) for place, text in ticks.items() if start <= place <= end]
    return Axis(start, end, sorted(inside), label)


def _month_ticks(first: int, last: int, least_gap: float, zone: tzinfo) -> dict[float, str]:
    gap = next(months for months in _MONTH_GAPS if months * _MONTH >= least_gap)
    moments = (
        datetime(month // 12, month % 12 + 1, 1, tzinfo=zone)
        for month in range(first * 12, last * 12 + 12)
        if month % gap == 0
    )
    form = "%b %Y" if gap < 12 else "%Y"
    return {moment.timestamp(): moment.strftime(form) for moment in moments}


def _moment(moment: datetime, gap: float) -> str:
    if moment.hour == moment.minute == moment.second == 0:
        return f"{moment.day} {moment:%b}"
    return moment.strftime("%H:%M" if gap >= 60 else "%H:%M:%S")


def _number(value: float, gap: float) -> str:
    """Write a tick with enough digits to tell it from one that is `gap` away."""
    if value == 0:
        return "0"
    if abs(value) >= 1e7 or abs(value) < 1e-4:
        digits = max(1, math.floor(math.log10(abs(value) / gap)) + 2)
        return f"{value:.{digits}g}"
    decimals = max(0, -math.floor(math.log10(gap) + 1e-9))
    return f"{value:,.{decimals}f}"
