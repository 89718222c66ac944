"""The `exclude` option: ranges such as `p2=2024-03-01..2024-03-05`, or tables of them."""

import math
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path

from cusumd._tables import TableFormat, TableLike
from cusumd._tables.windows import LAST_SECOND_OF_DAY, read_windows
from cusumd.detector.clock import find_zone
from cusumd.detector.errors import InputError
from cusumd.planner.readings import Exclusion

End = str | date | None
Entry = TableLike | tuple[End, End] | tuple[str, End, End]
ExcludeLike = TableLike | Sequence[Entry]

_EXAMPLE = "2024-03-01..2024-03-05 or p1=2024-03-01T08:00.."


def exclusion_entries(given: ExcludeLike) -> Sequence[Entry]:
    """List what was given, each entry a range or a table."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        return [given]
    return given


def read_exclusions(
    given: ExcludeLike, timezone: str, history: TableFormat | None
) -> list[Exclusion]:
    """Return each stretch, with its sensor's name as it was written.

    A table's dates and text are read as the history's are, but its times are the model's.
    """
    zone = find_zone(timezone)
    table_format = history and TableFormat(date_order=history.date_order, encoding=history.encoding)
    exclusions = []
    for entry in exclusion_entries(given):
        if isinstance(entry, tuple):
            name = entry[0] if len(entry) == 3 else None
            exclusions.append(_range(name, entry[-2], entry[-1], zone))
        elif isinstance(entry, str) and not _is_path(entry):
            exclusions.append(_parse(entry, zone))
        else:
            windows = read_windows(
                entry,
                argument="exclude",
                noun="stretch",
                timezone=timezone,
                table_format=table_format,
                open_ends=True,
                whole_days=True,
            )
            exclusions += [Exclusion(*window) for window in windows]
    return exclusions


def _is_path(text: str) -> bool:
    """Whether text names a file, or was meant to: no range ends in letters after a lone dot."""
    _, dot, suffix = text.replace("..", " ").rpartition(".")
    try:
        return Path(text).exists() or bool(dot and suffix.isalpha())
    except OSError:  # too long for a name
        return False


def _parse(text: str, zone: tzinfo) -> Exclusion:
    name, _, span = text.rpartition("=")
    ends = span.split("..")
    if len(ends) != 2 or not any(end.strip() for end in ends):
        raise InputError(f"`exclude` needs a file, or a range such as {_EXAMPLE}, not {text!r}")
    return _range(name.strip() or None, ends[0], ends[1], zone)


def _range(name: str | None, first: End, last: End, zone: tzinfo) -> Exclusion:
    start, end = _moment(first), _moment(last)
    exclusion = Exclusion(
        -math.inf if start is None else _instant(start, zone, is_end=False),
        math.inf if end is None else _instant(end, zone, is_end=True),
        name,
    )
    if exclusion.end < exclusion.start:
        raise InputError(f"`exclude` has a range that ends before it starts: {start}..{end}")
    return exclusion


def _moment(end: End) -> date | None:
    if not isinstance(end, str):
        return end if end == end else None  # pandas writes no time as NaT, which is unequal
    if not (text := end.strip()):
        return None
    for kind in (date, datetime):
        try:
            return kind.fromisoformat(text)
        except ValueError:
            continue
    raise InputError(f"`exclude` needs a time such as 2024-03-31 or 2024-03-31T14:00, not {text!r}")


def _instant(moment: date, zone: tzinfo, *, is_end: bool) -> float:
    """A date stands for its whole day, and an hour that autumn repeats for both of its passes."""
    if not isinstance(moment, datetime):
        into_day = timedelta(seconds=LAST_SECOND_OF_DAY if is_end else 0)
        moment = datetime.combine(moment, time()) + into_day
    if moment.tzinfo:
        return moment.timestamp()
    passes = [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
    return max(passes) if is_end else min(passes)
