"""What `generate` returns."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._results import Block, Columns, Headline, Result, SummaryTable, Times
from cusumd.detector.arguments import checked
from cusumd.detector.clock import DAY, WallClock, format_duration
from cusumd.detector.files import StrPath
from cusumd.simulator.hydraulics.history import GeneratedHistory
from cusumd.simulator.hydraulics.network import SensorNoise
from cusumd.simulator.hydraulics.signals import KINDS
from cusumd.simulator.hydraulics.simulation import Conditions

# The label is in the header, since other programs would trip over a line of comment.
_TIME_COLUMN = "time (generated)"


@dataclass(frozen=True, kw_only=True)
class GenerateResult(Result):
    """Generated history. `to_frame()` gives it as a table that `calibrate` takes.

    Attributes:
        signals: The columns' names, after the time.
        seed: The one given, or the one drawn.
        notes: What was assumed about the network, and where EPANET failed.
    """

    network: str
    signals: list[str]
    seed: int
    notes: list[str]
    _history: GeneratedHistory = field(repr=False, compare=False)
    _noise: list[SensorNoise] = field(repr=False)
    _conditions: Conditions = field(repr=False)

    @checked
    def save(self, path: StrPath) -> None:
        """Write the history as CSV, as `output` does."""
        clock = WallClock(self._conditions.timezone)
        rows = (
            [clock.isoformat(time), *values.tolist()]
            for time, values in zip(self._history.times.tolist(), self._history.values, strict=True)
        )
        write_plain_csv(path, [_TIME_COLUMN, *self.signals], rows)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        times = self._history.times
        conditions = self._conditions
        clock = WallClock(conditions.timezone)
        return {
            "generated": True,
            "network": self.network,
            "rows": len(times),
            "start": clock.isoformat(times[0]),
            "end": clock.isoformat(times[-1]),
            "timezone": conditions.timezone,
            "step_seconds": conditions.step_seconds,
            "signals": self.signals,
            "demand_noise": conditions.demand_noise,
            "sensor_noise": {
                name: noise._asdict() for name, noise in zip(self.signals, self._noise, strict=True)
            },
            "seed": self.seed,
            "failed_solves": self._history.totals.failed_solves,
            "drawn_from_empty_tanks": self._history.totals.phantom,
            "notes": self.notes,
        }

    def _summary(self) -> Iterator[Block]:
        conditions = self._conditions
        days = len(self._history.times) * conditions.step_seconds / DAY
        yield Headline(f"Generated {days:g} days of attack-free history from {self.network}.")
        yield (
            f"It is simulated, not measured: steps of {format_duration(conditions.step_seconds)} "
            f"in {conditions.timezone}, demand noise of {conditions.demand_noise:.0%}, and seed "
            f"{self.seed}."
        )
        yield ""
        yield self._signals_table()
        yield ""

    def _signals_table(self) -> SummaryTable:
        counts = Counter(zip((name[0] for name in self.signals), self._noise, strict=True))
        rows = []
        for letter, kind in KINDS.items():
            title = f"{letter}_  {kind.meaning}, {kind.unit}".removesuffix(", ")
            for (own, noise), count in counts.items():
                if own == letter:
                    rows.append([title, str(count), _noise_in_words(noise, kind.unit)])
        return SummaryTable(["signals", "columns", "sensor noise"], rows)

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        time = Times(self._history.times, self._conditions.timezone)
        columns = dict(zip(self.signals, self._history.values.T, strict=True))
        return {"history": lambda: {"time": time, **columns}}


def _noise_in_words(noise: SensorNoise, unit: str) -> str:
    if noise.size:
        return f"{noise.size:g} {unit}".strip()
    return f"{noise.share * 100:g}%" if noise.share else "none"
