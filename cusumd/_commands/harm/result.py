"""What `harm` returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.harm.picture import draw_harm
from cusumd._commands.harm.summary import harm_summary, quickest_first
from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._results import Block, Columns, Result
from cusumd.detector.arguments import checked
from cusumd.detector.files import StrPath
from cusumd.simulator.hydraulics.harm import HarmCurves
from cusumd.simulator.hydraulics.simulation import Conditions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("sensor", "offset", "start", "hours", "damage", "unserved", "spilled")
_DECIMALS = 2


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
        return draw_harm(self._curves)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. The attack that is quickest to do harm comes first."""
        return {
            "network": self.network,
            "hours": self.hours,
            "days": self.days,
            "step_seconds": self._conditions.step_seconds,
            "demand_noise": self._conditions.demand_noise,
            "seed": self.seed,
            "attacks": [_attack_json(curves) for curves in quickest_first(self._curves)],
            "notes": self.notes,
        }

    def _summary(self) -> Iterator[Block]:
        return harm_summary(
            self._curves, self._conditions, hours=self.hours, days=self.days, seed=self.seed
        )

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        return {"damage": self._damage_columns}

    def _damage_columns(self) -> Columns:
        rows = list(self._rows())
        return {title: [row[at] for row in rows] for at, title in enumerate(_COLUMNS)}

    def _rows(self) -> Iterator[tuple[object, ...]]:
        """Give a row of the damage table for each lie, start and length."""
        for curves in self._curves:
            tank, offset = curves.lie
            unserved = curves.hourly(curves.unserved).round(_DECIMALS)
            spilled = curves.hourly(curves.spilled).round(_DECIMALS)
            damage = (unserved + spilled).round(_DECIMALS)
            volumes = np.dstack([damage, unserved, spilled])
            for start, by_length in enumerate(volumes.tolist()):
                for hours, cells in enumerate(by_length, 1):
                    yield tank.sensor, offset, f"{start:02}:00", hours, *cells


def _attack_json(curves: HarmCurves) -> dict[str, Any]:
    start = int(curves.harm[:, -1].argmax())
    return {
        "sensor": curves.lie.tank.sensor,
        "offset": curves.lie.offset,
        "hours_to_harm": [
            hours if hours < math.inf else None for hours in curves.hours_to_harm.tolist()
        ],
        "worst_start": f"{start:02}:00",
        "damage": float(curves.harm[start, -1]),
        "unserved": float(curves.unserved[start, -1]),
        "spilled": float(curves.spilled[start, -1]),
        "runs": curves.runs,
        "unsound_runs": curves.unsound,
    }
