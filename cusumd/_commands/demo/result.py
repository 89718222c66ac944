"""What `demo` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cusumd._commands.demo import district, story
from cusumd._commands.demo.picture import draw_demo
from cusumd._commands.plan.result import PlanResult
from cusumd._commands.simulate.result import SimulationResult
from cusumd._results import Block, Result, SummaryTable
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import format_position
from cusumd.detector.plan.file import Plan
from cusumd.simulator.statistics.figures import Estimate, Figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class DemoResult(Result):
    """What `demo` showed. The district is generated, so none of it is evidence about a real one.

    Attributes:
        planned: The schedule and the best fixed threshold, with their predictions.
        simulated: The schedule under many attacks. Its one comparison is the fixed threshold.
        attack_start: When the streamed attack began, in ISO 8601.
        alarm: The first alarm of that attack, as it came over MQTT.
        alarms: Every alarm that came, false ones too.
        metrics: The daemon's counters at the end.
        broker: The embedded broker's URL. It and `metrics_url` answer only while the demo runs.
        folder: Where the files were written.
        notes: The planner's warnings.
    """

    planned: PlanResult = field(repr=False)
    simulated: SimulationResult = field(repr=False)
    attack_start: str
    alarm: dict[str, Any]
    alarms: list[dict[str, Any]]
    metrics: dict[str, float]
    broker: str
    metrics_url: str
    folder: Path
    notes: list[str]
    _story: story.Story = field(repr=False, compare=False)
    _levels: Floats = field(repr=False, compare=False)

    @property
    def picture(self) -> Path:
        return self.folder / "demo.png"

    @property
    def status_url(self) -> str:
        """The daemon's status page, which answers only while the demo runs."""
        return self.metrics_url.removesuffix("metrics")

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints, which is mostly the attributes of the same names.

        `attack` has its `start`, and its `offset` in L/s. `fixed` and `scheduled` have the
        simulated `false_alarms` a day, `delay` in steps and `worst_damage` in m³.
        """
        return {
            "generated": True,
            "attack": {"start": self.attack_start, "offset": -district.OFFSET},
            "alarm": self.alarm,
            "alarms": self.alarms,
            "metrics": self.metrics,
            **{
                name: {
                    "false_alarms": figures.false_alarms.to_json(),
                    "delay": figures.delay.to_json(),
                    "worst_damage": figures.worst_damage.to_json(),
                }
                for name, (_, figures) in _contenders(self).items()
            },
            "broker": self.broker,
            "metrics_url": self.metrics_url,
            "status_url": self.status_url,
            "folder": str(self.folder),
            "picture": str(self.picture),
            "notes": self.notes,
        }

    def plot(self) -> "Figure":
        """Draw the plan, the attack and the alarm, as in `picture`."""
        contenders = _contenders(self)
        return draw_demo(
            self._story,
            scheduled=contenders["scheduled"].plan,
            fixed=contenders["fixed"].plan,
            levels=self._levels,
            alarm_times=[story.alarm_time(alarm) for alarm in self.alarms],
            caught_at=story.alarm_time(self.alarm),
            verdict=_verdict(self),
        )

    def _summary(self) -> Iterator[Block]:
        yield from (_comparison_table(self), "", _verdict(self))
        yield "A schedule pays for that by being slower when little is at stake."
        yield "Sharp peaks and clean noise favour a schedule. Expect less on a real meter."
        yield from ("", f"A picture of it all: {self.picture}")
        yield "Beside it are the history, model, plan, readings and replay.html."


class _Contender(NamedTuple):
    """A plan, and what the simulator measured of it."""

    plan: Plan
    figures: Figures


def _verdict(result: DemoResult) -> str:
    """Say how the schedule did against the fixed threshold in simulation, whichever won."""
    fixed = result.simulated.comparisons[0]
    difference = fixed.difference["worst_damage"]
    base = fixed.worst_damage.mean
    if difference.low <= 0 <= difference.high:
        return "In simulation, the schedule and the best fixed threshold could not be told apart."
    low, high = sorted(abs(end) / base for end in (difference.low, difference.high))
    return (
        f"In simulation, the schedule's worst damage is {abs(difference.mean) / base:.0%} "
        f"{'less' if difference.mean < 0 else 'more'} than the best fixed threshold's "
        f"(95% interval: {low:.0%} to {high:.0%})."
    )


def _comparison_table(result: DemoResult) -> SummaryTable:
    """Set the two plans side by side, with what was promised and what was measured."""
    columns = [_column(plan, figures) for plan, figures in _contenders(result).values()]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return SummaryTable(["", "Fixed", "Scheduled"], rows)


def _contenders(result: DemoResult) -> dict[str, _Contender]:
    fixed, scheduled = result.planned.fixed_plan, result.planned.plan
    assert fixed is not None
    assert scheduled is not None
    return {
        "fixed": _Contender(fixed, result.simulated.comparisons[0]),
        "scheduled": _Contender(scheduled, result.simulated),
    }


def _column(plan: Plan, figures: Figures) -> dict[str, str]:
    assert plan.predicted
    thresholds = plan.settings(district.SENSOR).threshold
    ends = dict.fromkeys(f"{end:.2f}" for end in (thresholds.min(), thresholds.max()))
    worst_start = plan.predicted.worst_start * story.STEP_SECONDS
    return {
        "Threshold": " to ".join(ends),
        "Swaps a day": str(plan.predicted.changes),
        "Attacker's best time": format_position(worst_start, "day"),
        **_rows("False alarms a week", figures.false_alarms, 7, ".2f"),
        **_rows("Mean minutes to detect", figures.delay, story.STEP_SECONDS / 60, ".0f"),
        **_rows("Worst damage in m³", figures.worst_damage, 1, ".0f"),
    }


def _rows(title: str, estimate: Estimate, unit: float, form: str) -> dict[str, str]:
    predicted, mean, low, high = (
        "" if value is None else format(value * unit, form)
        for value in (estimate.predicted, estimate.mean, estimate.low, estimate.high)
    )
    return {f"{title}, promised": predicted, f"{title}, simulated": f"{mean} ({low} to {high})"}
