"""`cusumd generate`: attack-free SCADA history from an EPANET network."""

import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec

from cusumd._drawing.spreadsheet import write_plain_csv
from cusumd._network_file import read_network
from cusumd._results import Block, Columns, Headline, Result, SummaryTable, Times
from cusumd.detector.arguments import checked
from cusumd.detector.clock import DAY, WallClock, format_duration, parse_duration
from cusumd.detector.files import StrPath, check_outputs
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.hydraulics.history import GeneratedHistory, check_history, generate_history
from cusumd.simulator.hydraulics.signals import KINDS, usual_signals
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import survey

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
    _conditions: Conditions = field(repr=False)

    @checked
    def save(self, path: StrPath) -> None:
        """Write the history as CSV, as `output` does."""
        times = map(WallClock(self._conditions.timezone).isoformat, self._history.times.tolist())
        rows = zip(times, self._history.values, strict=True)
        header = [_TIME_COLUMN, *self.signals]
        write_plain_csv(path, header, ([time, *values.tolist()] for time, values in rows))

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        times, conditions = self._history.times, self._conditions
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
        prefixes = [name[0] for name in self.signals]
        rows = [
            [f"{prefix}_  {kind.meaning}", str(prefixes.count(prefix)), kind.noise_in_words]
            for prefix, kind in KINDS.items()
            if prefix in prefixes
        ]
        yield SummaryTable(["signals", "columns", "sensor noise"], rows)
        yield ""

    def _frames(self) -> Mapping[str, Callable[[], Columns]]:
        time = Times(self._history.times, self._conditions.timezone)
        columns = dict(zip(self.signals, self._history.values.T, strict=True))
        return {"history": lambda: {"time": time, **columns}}


@checked
def generate(
    network: StrPath,
    *,
    output: StrPath | None = None,
    days: Annotated[float, msgspec.Meta(gt=0, le=3660)] = 56,
    step: str | float = "15m",
    demand_noise: float = 0.1,
    sensor: str | Sequence[str] = (),
    timezone: str = "UTC",
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None,
    progress: Progress = silent,
) -> GenerateResult:
    """Simulate a network with noisy demands, and record its noisy sensors. Needs `cusumd[epanet]`.

    Args:
        network: An EPANET input file, in any units.
        output: Where to write the history as CSV. Without it, nothing is written.
        days: How long to run, from the file's own start.
        step: The sampling interval, as seconds or such as `"15m"`.
        demand_noise: The standard deviation of each junction's demand, as a share of it.
        sensor: Signals such as `L_<tank>`, `Q_<tank>`, `F_<link>`, `S_<link>` or `P_<junction>`.
            By default those of the tanks, the pumps and the controlled valves.
        timezone: The zone of the file's clock time.
        seed: By default one is drawn, and recorded in the result.
        progress: Called with a task and the share of it that is done.

    Raises:
        InputError: For a mistake in the options or the file. Nothing is written.
    """
    conditions = Conditions(whole_step(parse_duration(step, "step")), demand_noise, timezone)
    check_outputs([output], [network])
    water = read_network(network)
    given = [sensor] if isinstance(sensor, str) else sensor
    names = list(dict.fromkeys(given)) or usual_signals(water)
    steps = conditions.steps_in(days * DAY)
    check_history(water, names, steps, conditions.step_seconds)
    water = survey(water, progress)
    seed = secrets.randbelow(2**32) if seed is None else seed
    history = generate_history(water, conditions, names, steps, seed, progress)
    result = GenerateResult(
        network=water.name,
        signals=names,
        seed=seed,
        notes=[*water.notes, *history.totals.notes("this history")],
        _history=history,
        _conditions=conditions,
    )
    if output is not None:
        result.save(output)
    return result
