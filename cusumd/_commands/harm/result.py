"""What `harm` returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.harm.picture import draw_harm
from cusumd._commands.harm.summary import harm_summary, quickest_first
from cusumd._commands.harm.wording import start_in_words
from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._results import Block, Columns, Result
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath
from cusumd.simulator.hydraulics.harm import Extent, HarmCurves
from cusumd.simulator.hydraulics.simulation import Conditions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("sensor", "offset", "start", "hours", "damage", "unserved", "spilled", "rate")
_DECIMALS = 2
_HOURS_DECIMALS = 6  # enough for steps of a second


@dataclass(frozen=True, kw_only=True)
class HarmResult(Result):
    """The harm of forged levels. `to_frame()` gives the damage table, which `plan` takes.

    In that table, a sudden lie has an `offset` in metres, and a ramp a `rate` in metres an hour.

    Attributes:
        hours: The longest sudden lie measured. A ramp is followed for a week.
        days: How many settled days each figure for a sudden lie is the mean of.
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
        """Draw harm by start and length, for sudden lies and ramps. It needs `cusumd[plot]`."""
        return draw_harm(self._curves)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints.

        `attacks` has the sudden lies, and `ramps` the others. The quickest to do harm comes first.
        """
        ranked = quickest_first(self._curves)
        return {
            "network": self.network,
            "hours": self.hours,
            "days": self.days,
            "step_seconds": self._conditions.step_seconds,
            "demand_noise": self._conditions.demand_noise,
            "seed": self.seed,
            "attacks": [_attack_json(curves) for curves in ranked if not curves.lie.rate],
            "ramps": [_attack_json(curves) for curves in ranked if curves.lie.rate],
            "notes": self.notes,
        }

    def _summary(self) -> Iterator[Block]:
        extent = Extent(self.days, self.hours)
        return harm_summary(self._curves, self._conditions, extent, self.seed)

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        return {"damage": self._damage_columns}

    def _damage_columns(self) -> Columns:
        rows = list(self._rows())
        return {
            title: [math.nan if row[at] is None else row[at] for row in rows]
            for at, title in enumerate(_COLUMNS)
        }

    def _rows(self) -> Iterator[tuple[object, ...]]:
        """Give a row of the damage table for each lie, start and length."""
        for curves in self._curves:
            lie, steps = curves.lie, curves.tabled_steps()
            lengths = curves.hours[steps].round(_HOURS_DECIMALS).tolist()
            lengths = [int(hours) if hours.is_integer() else hours for hours in lengths]
            unserved = curves.unserved[:, steps].round(_DECIMALS)
            spilled = curves.spilled[:, steps].round(_DECIMALS)
            damage = (unserved + spilled).round(_DECIMALS)
            volumes = np.dstack([damage, unserved, spilled])
            offset, rate = lie.offset or None, lie.rate or None
            for row, by_length in enumerate(volumes.tolist()):
                start = start_in_words(lie, row)
                for hours, cells in zip(lengths, by_length, strict=True):
                    yield lie.tank.sensor, offset, start, hours, *cells, rate


def _attack_json(curves: HarmCurves) -> dict[str, Any]:
    lie, start = curves.lie, curves.worst_start
    return {
        "sensor": lie.tank.sensor,
        **({"rate": lie.rate} if lie.rate else {"offset": lie.offset}),
        "starts": [start_in_words(lie, row) for row in range(len(lie.start_hours))],
        "hours_to_harm": [
            hours if hours < math.inf else None for hours in curves.hours_to_harm.tolist()
        ],
        "worst_start": start_in_words(lie, start),
        "damage": float(curves.harm[start, -1]),
        "unserved": float(curves.unserved[start, -1]),
        "spilled": float(curves.spilled[start, -1]),
        "runs": curves.runs,
        "unsound_runs": curves.unsound,
        "strayed_runs": curves.strayed,
    }
