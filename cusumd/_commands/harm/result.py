"""What `harm` returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.harm.wording import clock_ranges, describe_lie
from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._results import Block, Columns, Headline, Result, SummaryTable
from cusumd._wording import hours_in_words, volume
from cusumd.detector.arguments import checked
from cusumd.detector.clock import format_duration
from cusumd.detector.files import StrPath
from cusumd.simulator.hydraulics.harm import HARMFUL, HarmCurves
from cusumd.simulator.hydraulics.simulation import Conditions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("sensor", "offset", "start", "hours", "damage", "unserved", "spilled")
_DECIMALS = 2
_DANGEROUS_HOURS = 1.0  # within this of the shortest time to harm


@dataclass(frozen=True, kw_only=True)
class HarmResult(Result):
    """The harm of forged levels. `to_frame()` gives the damage table, which `plan` takes.

    Attributes:
        hours: The longest attack measured.
        days: How many settled days each figure is the mean of.
        seed: The one given, or the one drawn.
        notes: What was assumed about the network, and where EPANET failed.
    """

    network: str
    hours: int
    days: int
    seed: int
    notes: list[str]
    _curves: list[HarmCurves] = field(repr=False, compare=False)
    _conditions: Conditions = field(repr=False)

    @checked
    def save(self, path: StrPath) -> None:
        """Write the damage table as CSV, as `output` does."""
        write_plain_csv(path, _COLUMNS, self._rows())

    def plot(self) -> "Figure":
        """Draw harm by start and length, a panel for each lie. It needs `cusumd[plot]`."""
        from cusumd._commands.harm.picture import draw_harm

        return draw_harm(self._curves)

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints. The attacks are in order, the quickest to do harm first."""
        return {
            "network": self.network,
            "hours": self.hours,
            "days": self.days,
            "step_seconds": self._conditions.step_seconds,
            "demand_noise": self._conditions.demand_noise,
            "seed": self.seed,
            "attacks": [_attack_json(each) for each in self._ranked],
            "notes": self.notes,
        }

    @property
    def _ranked(self) -> list[HarmCurves]:
        return sorted(self._curves, key=lambda each: (each.hours_to_harm.min(), -each.harm.max()))

    def _summary(self) -> Iterator[Block]:
        quickest = self._ranked[0]
        if math.isinf(time_left := quickest.hours_to_harm.min()):
            yield Headline(f"No lie that was tried does harm within {self.hours} h.")
            yield "Try a larger `offset`, or more `hours`."
        else:
            yield Headline(
                f"An operator may have as little as {hours_in_words(time_left)}: "
                f"{describe_lie(quickest.lie)}, from {quickest.hours_to_harm.argmin():02}:00."
            )
            worst = max(self._curves, key=lambda each: each.harm.max())
            yield (
                f"The most harm in {self.hours} h is {volume(worst.harm.max())} m³: "
                f"{describe_lie(worst.lie)}, from {worst.harm[:, -1].argmax():02}:00."
            )
        yield ""
        header = ["level", "lie", "time to harm", "quickest from", "m³ unserved", "m³ spilled"]
        rows = [[*_summary_row(each), str(each.unsound)] for each in self._ranked]
        width = len(header) + any(each.unsound for each in self._curves)
        yield SummaryTable([*header, "unsound runs"][:width], [row[:width] for row in rows])
        yield ""
        yield (
            f"Time to harm is how long a lie can last before it has done {HARMFUL:g} m³, from the "
            f"worst start to the best. Volumes are after {self.hours} h, from the worst start. "
            f"Each is the mean of {self.days} day{'s' * (self.days > 1)} in steps of "
            f"{format_duration(self._conditions.step_seconds)}, with demand noise of "
            f"{self._conditions.demand_noise:.0%} and seed {self.seed}."
        )

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        def table() -> Columns:
            return dict(zip(_COLUMNS, map(list, zip(*self._rows(), strict=True)), strict=True))

        return {"damage": table}

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for each in self._curves:
            tank, offset = each.lie
            parts = np.round([each.hourly(each.unserved), each.hourly(each.spilled)], _DECIMALS)
            volumes = np.dstack([parts.sum(axis=0).round(_DECIMALS), *parts])
            for start, by_length in enumerate(volumes.tolist()):
                for hours, cells in enumerate(by_length, 1):
                    yield tank.sensor, offset, f"{start:02}:00", hours, *cells


def _summary_row(curves: HarmCurves) -> list[str]:
    times, start = curves.hours_to_harm, curves.harm[:, -1].argmax()
    longest = curves.hourly(curves.harm).shape[1]
    when, spread = "", f"over {longest} h"
    if math.isfinite(times.min()):
        when = clock_ranges(np.flatnonzero(times <= times.min() + _DANGEROUS_HOURS).tolist())
        slowest = hours_in_words(times.max()) if math.isfinite(times.max()) else spread
        spread = " to ".join(dict.fromkeys([hours_in_words(times.min()), slowest]))
    volumes = (volume(part[start, -1]) for part in (curves.unserved, curves.spilled))
    return [curves.lie.tank.sensor, f"{curves.lie.offset:+g} m", spread, when, *volumes]


def _attack_json(curves: HarmCurves) -> dict[str, Any]:
    start = int(curves.harm[:, -1].argmax())
    return {
        "sensor": curves.lie.tank.sensor,
        "offset": curves.lie.offset,
        "hours_to_harm": [t if t < math.inf else None for t in curves.hours_to_harm.tolist()],
        "worst_start": f"{start:02}:00",
        "damage": float(curves.harm[start, -1]),
        "unserved": float(curves.unserved[start, -1]),
        "spilled": float(curves.spilled[start, -1]),
        "runs": curves.runs,
        "unsound_runs": curves.unsound,
    }
