"""What a table says of its time zone: in a header, in a column, or in letters after each time."""

import math
import re
from collections.abc import Collection
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from cusumd._tables import names
from cusumd._tables.cells.numbers import parse_number
from cusumd._tables.cells.stamps import LARGEST_OFFSET_HOURS, Clock, parse_clock
from cusumd._tables.table import Table
from cusumd.detector.clock import HOUR, find_zone
from cusumd.detector.errors import InputError, listed

_HOURS = {
    name: hours
    for hours, abbreviations in {
        0: "gmt wet",
        1: "bst cet mez west",
        2: "cest eet mesz sast",
        3: "eest msk",
        8: "awst hkt sgt",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
        -3: "adt brt",
        -4: "ast edt",
        -5: "cdt est",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "akdt pst",
        -9: "akst",
        -10: "hst",
    }.items()
    for name in abbreviations.split()
}
# China and Arabia use these too, so it takes the summer time beside them to show America.
_SHARED = {"cst": "cdt", "ast": "adt"}
_OFFSET = re.compile(r"UTC|(UTC|GMT)[+-]\d\d?(:?\d\d)?|[+-]\d\d:\d\d")
_ZONE_HEADER = re.compile(r"tz(cd|code|name|offset)?|.*timezone.*|(utc|gmt)offset.*")


def zone_of_times(table: Table, date: int, zone_column: int | None, plan_zone: str) -> str:
    """The zone of times without an offset: the user's, a column's, the header's, or the plan's."""
    find_zone(plan_zone)
    if table.format.file_timezone:
        return table.format.file_timezone
    if zone_column is not None:
        places = sorted({text.strip() for text in table.texts[zone_column].texts if "/" in text})
        if len(places) > 1:
            raise table.error(
                f"{table.title(zone_column)} names several time zones: {listed(places)}. Write "
                "the times with their offsets."
            )
        if places and _is_place(places[0]):
            return places[0]
    stated = zone_in_header(table, date)
    if stated and stated != plan_zone:
        table.note(f"took times to be in {stated}, as the header says.")
    return stated or plan_zone


def zone_in_header(table: Table, column: int) -> str | None:
    """The zone in a header such as `time (UTC)`, `timeUtc` or `Date Time, GMT-05:00`."""
    heading = re.sub("(?<=[a-z])U", " U", f"{table.header[column]} {table.units[column]}").upper()
    stated = re.search(r"(?<![A-Z])(?:UTC|GMT(?=[+-]))([+-]\d\d?(:?\d\d)?)?(?![A-Z])", heading)
    return stated[0] if stated else None


def is_zone_column(table: Table, column: int) -> bool:
    """Whether a column gives each row's zone, as `EDT`, `-04:00` or `America/New_York`."""
    cells = {cell.strip() for cell in table.sample[column]} - {""}
    if _ZONE_HEADER.fullmatch(names.keyword(table.header[column])):
        return bool(cells) and all(parse_zone(cell) or _is_place(cell) for cell in cells)
    return (
        bool(cells) and all(map(_is_plainly_zone, cells)) and not names.is_id(table.header[column])
    )


def parse_zone(text: str) -> Clock | None:
    """The offset or letters in a zone column's cell. A bare number is hours, or else minutes."""
    text = text.strip()
    if not re.fullmatch(r"[+-]\d{4}", text) and not math.isnan(number := parse_number(text)):
        seconds = number * (HOUR if abs(number) <= LARGEST_OFFSET_HOURS else 60)
        return Clock(0.0, seconds) if abs(seconds) <= LARGEST_OFFSET_HOURS * HOUR else None
    return parse_clock(f"00:00:00 {text}") if text else None


def letter_offsets(table: Table, found: Collection[str], zone_name: str) -> dict[str, float]:
    """The offset that each abbreviation has in the given zone, or else has by custom."""
    zone = find_zone(zone_name)
    seasons = [datetime(2024, month, 1, tzinfo=UTC).astimezone(zone) for month in (1, 7)]
    own = {str(time.tzname()).lower(): time.utcoffset() for time in seasons}
    offsets = {}
    for letters in sorted(found):
        if (offset := own.get(letters)) is not None:
            offsets[letters] = offset.total_seconds()
        elif letters in _HOURS and _SHARED.get(letters, letters) in found:
            offsets[letters] = _HOURS[letters] * HOUR
            if letters != "gmt":
                table.note(f"took {letters.upper()} for UTC{_HOURS[letters]:+g}.")
        elif table.format.file_timezone:
            offsets[letters] = math.nan
        else:
            raise table.error(
                f"the letters {letters.upper()!r} don't name one time zone. Give the zone of these "
                "times, such as `file_timezone='America/Chicago'`."
            )
    return offsets


def _is_plainly_zone(text: str) -> bool:
    is_letters = text.isupper() and text.lower() in _HOURS.keys() - {"west", "wet"}  # words too
    return is_letters or bool(_OFFSET.fullmatch(text)) or ("/" in text and _is_place(text))


def _is_place(text: str) -> bool:
    try:
        return isinstance(find_zone(text), ZoneInfo)
    except InputError:
        return False
