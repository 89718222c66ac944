"""A network's total demand over the period, from an EPANET input file."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cusumd._tables.files.binary import open_binary
from cusumd._tables.files.text import survey
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, WEEK, format_duration
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.files import StrPath

_TIME_UNITS = {"": HOUR, "SEC": 1, "MIN": 60, "HOU": HOUR, "DAY": DAY, "AM": HOUR, "PM": HOUR}
_SECTIONS = ("JUNCTIONS", "TANKS", "RESERVOIRS", "DEMANDS", "PATTERNS", "TIMES", "OPTIONS")
# A pattern's step or start of more than a year is taken for a slip.
_LONGEST_SECONDS = 366 * DAY


@dataclass(frozen=True)
class NetworkDemand:
    """A network's demand in each of some equal intervals of the period, in the file's units."""

    rates: Floats
    pattern_step_seconds: int
    notes: list[str]


class _Line(NamedTuple):
    place: str
    words: list[str]

    def number(self, index: int) -> float:
        text = self.words[index] if index < len(self.words) else ""
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"{self.place}: expected a number, not {text!r}.")

    def word(self, index: int) -> str:
        return self.words[index] if index < len(self.words) else ""


_Sections = dict[str, list[_Line]]


def read_network_demand(path: StrPath, period_seconds: int, encoding: str | None) -> NetworkDemand:
    """Sum each junction's base demands times their patterns, by the time on the clock."""
    sections = _read_sections(path, encoding)
    times, options = sections["TIMES"], sections["OPTIONS"]
    step = _seconds(_setting(times, "PATT", "TIME")) or HOUR
    lead = _seconds(_setting(times, "STAR")) - _seconds(_setting(times, "PATT", "STAR"))
    patterns: dict[str, list[float]] = defaultdict(list)
    for line in sections["PATTERNS"]:
        patterns[line.words[0]] += map(line.number, range(1, len(line.words)))

    notes = []
    weights, inflows = _weigh_patterns(sections, patterns)
    if not any(weights.values()):
        raise InputError(f"{path}: no junction in [JUNCTIONS] or [DEMANDS] has a demand.")
    if inflows:
        notes.append(f"{path}: left out negative base demands, which are inflows: {inflows}.")
    grain = math.gcd(step, period_seconds)
    rates = np.zeros(period_seconds // grain)
    for name, weight in weights.items():
        factors = patterns.get(name) or [1.0]
        rates += weight * _fold(np.array(factors), step // grain, len(rates))
        length = step * len(factors)
        if len(set(factors)) > 1 and length % period_seconds and period_seconds % length:
            notes.append(
                f"{path}: pattern {name!r} repeats every {format_duration(length)}, out of step "
                "with the period, so its long-run average at each time was used."
            )
    if period_seconds == WEEK and any(step * len(patterns.get(name, ())) > DAY for name in weights):
        notes.append(f"{path}: took the simulation to start on a Monday.")

    if multiplier := _setting(options, "DEMA", "MULT") or _setting(sections["DEMANDS"], "MULTIPLY"):
        rates *= multiplier.number(0)
    units = _setting(options, "UNIT")
    notes.append(f"{path}: demand is in {units.word(0) if units else 'GPM'}.")
    finer = math.gcd(grain, lead)
    return NetworkDemand(np.roll(np.repeat(rates, grain // finer), lead // finer), step, notes)


def _read_sections(path: StrPath, code_page: str | None) -> _Sections:
    with open_binary(path) as file:
        encoding, _, _ = survey(file, str(path), code_page or "latin-1")
        text = file.read().decode(encoding)
    sections: _Sections = defaultdict(list)
    section = ""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line.partition(";")[0])]
        if words and words[0].startswith("["):
            section = words[0].strip("[]").upper()
            if section == "END":
                break
        elif words and section in _SECTIONS:
            sections[section].append(_Line(f"{path}, line {number}", words))
    if not sections["JUNCTIONS"]:
        raise InputError(f"{path}: not an EPANET network: it lists no [JUNCTIONS].")
    return sections


def _setting(lines: list[_Line], *prefixes: str) -> _Line | None:
    """The value of the last line with some keywords, which EPANET knows by their first letters."""
    for line in reversed(lines):
        if all(line.word(at).upper().startswith(prefix) for at, prefix in enumerate(prefixes)):
            return _Line(line.place, line.words[len(prefixes) :])
    return None


def _seconds(line: _Line | None) -> int:
    """The seconds in a time such as `1:30`, `1.5`, `90 MIN` or `1:30 PM`."""
    if line is None:
        return 0
    # EPANET takes the time from the line's end, whatever words come before it.
    text = " ".join(line.words).upper()
    text = re.sub(r"^([A-Z]+ )+", "", text)
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)(?::(\d+))?(?::(\d+))? ?([A-Z]{0,3})[A-Z]*", text)
    if match and match[4] in _TIME_UNITS:
        unit = HOUR if match[2] else _TIME_UNITS[match[4]]
        seconds = float(match[1]) * unit + int(match[2] or 0) * 60 + int(match[3] or 0)
        if match[4] not in ("AM", "PM") and seconds <= _LONGEST_SECONDS:
            return round(seconds)
        if seconds < 13 * HOUR:
            return round(seconds % (12 * HOUR)) + (12 * HOUR if match[4] == "PM" else 0)
    raise InputError(f"{line.place}: {text!r} is not a time such as 1:30, 90 MIN or 6 AM.")


def _weigh_patterns(
    sections: _Sections, patterns: dict[str, list[float]]
) -> tuple[dict[str, float], int]:
    """The base demand that follows each pattern, and how many negative ones were left out."""
    junctions = {line.words[0]: line for line in sections["JUNCTIONS"]}
    # EPANET passes over a demand at a tank or a reservoir.
    storage = {line.words[0] for line in sections["TANKS"] + sections["RESERVOIRS"]}
    listed = [
        line
        for line in sections["DEMANDS"]
        if line.words[0].upper() != "MULTIPLY" and line.words[0] not in storage
    ]
    for line in listed:
        if line.words[0] not in junctions:
            raise InputError(f"{line.place}: there is no junction {line.words[0]!r}.")
    # A junction's entries in [DEMANDS] replace its demand in [JUNCTIONS].
    replaced = {line.words[0] for line in listed}
    demands = [(line, 1) for line in listed]
    demands += [(line, 2) for name, line in junctions.items() if name not in replaced]

    option = _setting(sections["OPTIONS"], "PATT")
    default = option.word(0) if option else "1"
    weights: dict[str, float] = defaultdict(float)
    inflows = 0
    for line, place in demands:
        base = line.number(place) if line.word(place) else 0.0
        pattern = line.word(place + 1)
        if pattern and pattern not in patterns:
            hint = suggest(pattern, patterns) if patterns else "[PATTERNS] is empty."
            raise InputError(f"{line.place}: there is no pattern {pattern!r}. {hint}")
        inflows += base < 0
        if base > 0:
            weights[pattern or default] += base
    return weights, inflows


def _fold(factors: Floats, width: int, count: int) -> Floats:
    """A repeating pattern's long-run mean in a period's `count` slots; a factor fills `width`."""
    # `width` and `count` share no factor, so over many periods a slot meets every factor
    # whose slots agree with it modulo `cycle`.
    cycle = math.gcd(len(factors) * width, count)
    whole, extra = divmod(width, cycle)
    totals = np.full(cycle, whole * factors.sum())
    for offset in range(extra):
        totals += np.bincount((np.arange(len(factors)) * width + offset) % cycle, factors, cycle)
    return np.tile(totals * cycle / (len(factors) * width), count // cycle)
