"""What `total`, `valid`, `missing`, `hold` and `exclude` say of the sensors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cusumd._tables.names import NameIndex
from cusumd.detector.clock import parse_duration
from cusumd.detector.documents import LARGEST
from cusumd.detector.errors import InputError, suggest
from cusumd.planner.readings import Declared, Exclusion

Valid = str | tuple[float | None, float | None]
Missing = str | float


@dataclass(frozen=True)
class Declarations:
    """The options, with names as they were typed. A missing value without one is every sensor's."""

    totals: Sequence[str]
    not_totals: Sequence[str]
    valid: Sequence[tuple[str, tuple[float, float]]]
    missing: Sequence[tuple[str | None, float]]
    hold_seconds: float | None
    resolution: float | None

    def for_sensors(
        self, names: Sequence[str], exclusions: Sequence[Exclusion], ignored: Sequence[str]
    ) -> Declared:
        """Match the names to a table's sensors, regardless of spaces and letter case.

        An exclusion may also name an ignored sensor, so that one file serves every choice of them.
        """
        index, ignored_index = NameIndex(names), NameIndex(ignored)

        def found(argument: str, name: str) -> str:
            matches = index.find(name)
            if len(matches) != 1:
                raise InputError(f"`{argument}` names no sensor {name!r}. {suggest(name, names)}")
            return names[matches[0]]

        totals = {found("total", name) for name in self.totals}
        not_totals = {found("not_total", name) for name in self.not_totals}
        if both := totals & not_totals:
            raise InputError(f"{min(both)!r} is named by both `total` and `not_total`")
        valid = {found("valid", name): bounds for name, bounds in self.valid}
        if len(valid) < len(self.valid):
            raise InputError("`valid` gives two ranges for one sensor")
        missing: dict[str, list[float]] = {}
        for name, value in self.missing:
            sensors = names if name is None else [found("missing", name)]
            for sensor in sensors:
                missing.setdefault(sensor, []).append(value)
        excluded = [
            Exclusion(start, end, name and found("exclude", name))
            for start, end, name in exclusions
            if not (name and ignored_index.find(name))
        ]
        return Declared(
            totals, not_totals, valid, missing, self.hold_seconds, self.resolution, excluded
        )


def parse_declarations(
    total: str | Sequence[str],
    not_total: str | Sequence[str],
    valid: str | Sequence[str] | Mapping[str, Valid],
    missing: Missing | Sequence[Missing] | Mapping[str, float | Sequence[float]],
    hold: str | float | None,
    resolution: float | None,
) -> Declarations:
    """Check the options before any table is read."""
    return Declarations(
        totals=[total] if isinstance(total, str) else total,
        not_totals=[not_total] if isinstance(not_total, str) else not_total,
        valid=_valid_ranges(valid),
        missing=_missing_values(missing),
        hold_seconds=None if hold is None else parse_duration(hold),
        resolution=resolution,
    )


def _valid_ranges(
    valid: str | Sequence[str] | Mapping[str, Valid],
) -> list[tuple[str, tuple[float, float]]]:
    if isinstance(valid, Mapping):
        return [(name, _bounds(name, given)) for name, given in valid.items()]
    ranges = []
    for text in [valid] if isinstance(valid, str) else valid:
        name, _, given = text.rpartition("=")
        if not name:
            raise InputError(f"`valid` needs a sensor and a range, as in p1=0..16, not {text!r}")
        ranges.append((name, _bounds(name, given)))
    return ranges


def _bounds(name: str, given: Valid) -> tuple[float, float]:
    ends = [end.strip() or None for end in given.split("..")] if isinstance(given, str) else given
    if len(ends) != 2:
        raise InputError(f"`valid` needs a range such as 0..16 for {name!r}, not {given!r}")
    low = _bound(ends[0], open_end=-LARGEST)
    high = _bound(ends[1], open_end=LARGEST)
    if low > high:
        raise InputError(f"`valid` gives {name!r} a range that is upside down: {low:g}..{high:g}")
    return low, high


def _bound(end: str | float | None, open_end: float) -> float:
    """Read one end of a range. It is open if it is left out, or is the infinity on its side."""
    if end is None or end == math.copysign(math.inf, open_end):
        return open_end
    return _number("valid", end)


def _missing_values(
    missing: Missing | Sequence[Missing] | Mapping[str, float | Sequence[float]],
) -> list[tuple[str | None, float]]:
    if isinstance(missing, Mapping):
        return [
            (name, _number("missing", value))
            for name, values in missing.items()
            for value in (values if isinstance(values, Sequence) else [values])
        ]
    given = [missing] if isinstance(missing, str | float | int) else missing
    parts = (str(entry).rpartition("=") for entry in given)
    return [(name or None, _number("missing", value)) for name, _, value in parts]


def _number(argument: str, given: str | float) -> float:
    try:
        if abs(number := float(given)) <= LARGEST:
            return number
    except ValueError:
        pass
    raise InputError(f"`{argument}` needs a number such as 6553.5, not {given!r}")
