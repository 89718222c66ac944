"""Public holidays as a list of dates, so that the gateway needs no calendar."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime

from cusumd.detector.errors import InputError, suggest
from cusumd.detector.plan.file import Holidays

# A model lists holidays for so many years ahead, which should outlast it. This is a judgement.
YEARS_AHEAD = 10


def is_region_code(text: str) -> bool:
    """Whether this has the form of a country, such as `IT`, or of a region, such as `IT-TS`."""
    return bool(re.fullmatch(r"[A-Za-z]+(-[^./\\]+)?", text))


def holidays_of(code: str, first_year: int) -> Holidays:
    """The holidays of an ISO 3166 country or region, from a year until ten years from now."""
    import holidays

    country, _, region = code.partition("-")
    country, countries = country.upper(), holidays.list_supported_countries()
    if country not in countries:
        raise InputError(
            f"`holidays`: there is no country {country!r}, and no file of that name. "
            "Give a code such as IT, a region such as IT-TS, or a file of dates."
        )
    regions = {name.upper(): name for name in countries[country]}
    if region and region.upper() not in regions:
        hint = suggest(region, regions.values()) if regions else f"Give just {country}."
        raise InputError(f"`holidays`: {country} has no region {region!r}. {hint}")
    years = range(first_year, max(datetime.now(UTC).year, first_year) + YEARS_AHEAD + 1)
    days = holidays.country_holidays(country, subdiv=regions.get(region.upper()), years=years)
    # Some calendars list every Sunday, which a weekly profile knows already.
    dates = sorted(day for day in days if days[day] not in ("Sunday", "Söndag", "søndag"))
    return Holidays(dates, until=date(years[-1], 12, 31))


def holidays_on(dates: Iterable[date]) -> Holidays:
    """A user's own list, which is taken to be complete to the end of its last year."""
    ordered = sorted(set(dates))
    if not ordered:
        raise InputError("`holidays` holds no dates")
    return Holidays(ordered, until=date(ordered[-1].year, 12, 31))
