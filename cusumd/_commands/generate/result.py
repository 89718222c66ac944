"""What `generate` returns."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._results import Block, Columns, Headline, Result, SummaryTable, Times
from cusumd._wording import counted, volume
from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Integers
from cusumd.detector.clock import DAY, WallClock, format_duration
from cusumd.detector.files import StrPath
from cusumd.simulator.hydraulics.history import GeneratedHistory
from cusumd.simulator.hydraulics.network import SensorNoise
from cusumd.simulator.hydraulics.script.entries import ScriptEntry
from cusumd.simulator.hydraulics.signals import KINDS
from cusumd.simulator.hydraulics.simulation import Conditions

# The label is in the header, since other programs would trip over a line of comment.
_TIME_COLUMN = "time (generated)"
_LABEL_COLUMN = "attack"


@dataclass(frozen=True, kw_only=True)
class GenerateResult(Result):
    """Generated history. `to_frame()` gives it as a table that `calibrate` takes.

    With a script, the table's last column is `attack`, which is 1 during an attack and else 0.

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
    _script: list[ScriptEntry] = field(repr=False)
    _noise: list[SensorNoise] = field(repr=False)
    _conditions: Conditions = field(repr=False)

    @checked
    def save(self, path: StrPath) -> None:
        """Write the history as CSV, as `output` does."""
        clock = WallClock(self._conditions.timezone)
        header, labels = [_TIME_COLUMN, *self.signals], self._labels()
        rows = (
            [
                clock.isoformat(time),
                *(None if math.isnan(value) else value for value in values.tolist()),
                *(column[row] for column in labels.values()),
            ]
            for row, (time, values) in enumerate(
                zip(self._history.times.tolist(), self._history.values, strict=True)
            )
        )
        write_plain_csv(path, [*header, *labels], rows)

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
            "attacks": [self._entry_json(entry) for entry in self._script],
            "unserved": self._history.totals.unserved,
            "spilled": self._history.totals.spilled,
            "failed_solves": self._history.totals.failed_solves,
            "drawn_from_empty_tanks": self._history.totals.phantom,
            "notes": self.notes,
        }

    def _summary(self) -> Iterator[Block]:
        conditions = self._conditions
        days = len(self._history.times) * conditions.step_seconds / DAY
        attacks = sum(entry.is_attack for entry in self._script)
        what = f"history with {counted(attacks, 'attack')}" if attacks else "attack-free history"
        yield Headline(f"Generated {days:g} day{'s' * (days != 1)} of {what} from {self.network}.")
        yield (
            f"It is simulated, not measured: steps of {format_duration(conditions.step_seconds)} "
            f"in {conditions.timezone}, demand noise of {conditions.demand_noise:.0%}, and seed "
            f"{self.seed}."
        )
        yield ""
        yield self._script_table() if self._script else self._signals_table()
        yield ""
        if self._script:
            totals = self._history.totals
            yield (
                f"In all, {volume(totals.unserved)} m³ went unserved and "
                f"{volume(totals.spilled)} m³ spilled."
            )

    def _labels(self) -> dict[str, Integers]:
        if not self._script:
            return {}
        labels = np.zeros(len(self._history.times), dtype=np.intp)
        for entry in self._script:
            labels[entry.rows.start : entry.rows.stop] |= entry.is_attack
        return {_LABEL_COLUMN: labels}

    def _entry_json(self, entry: ScriptEntry) -> dict[str, Any]:
        """An entry's `end` is the time of the first row after it."""
        clock, start = WallClock(self._conditions.timezone), self._history.times[entry.rows.start]
        return {
            "start": clock.isoformat(start),
            "end": clock.isoformat(start + len(entry.rows) * self._conditions.step_seconds),
            "description": entry.description,
            "concealed": list(entry.concealed),
            "label": int(entry.is_attack),
        }

    def _script_table(self) -> SummaryTable:
        rows = []
        for entry in self._script:
            start = self._entry_json(entry)["start"][: len("2024-01-08T00:00")].replace("T", " ")
            length = format_duration(len(entry.rows) * self._conditions.step_seconds)
            hidden = f"; conceals {', '.join(entry.concealed)}" if entry.concealed else ""
            rows.append([entry.description + hidden, start, length, str(int(entry.is_attack))])
        return SummaryTable(["entry", "from", "for", "label"], rows)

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
        return {"history": lambda: {"time": time, **columns, **self._labels()}}


def _noise_in_words(noise: SensorNoise, unit: str) -> str:
    if noise.size:
        return f"{noise.size:g} {unit}".strip()
    return f"{noise.share * 100:g}%" if noise.share else "none"
