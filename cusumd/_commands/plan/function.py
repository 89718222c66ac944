"""`cusumd plan` as a function."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cusumd._commands.plan.frames import size_columns, size_rows, threshold_columns
from cusumd._commands.plan.inputs import read_problem
from cusumd._commands.plan.picture import draw_thresholds
from cusumd._commands.plan.sizes import chart_kinds
from cusumd._commands.plan.summary import plan_summary
from cusumd._drawing.canvas import save_picture
from cusumd._results import Block, Columns, Result
from cusumd._tables import TableFormat, TableLike
from cusumd.detector.arguments import checked
from cusumd.detector.clock import Period
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan, Sides
from cusumd.planner.game.tradeoff import GameOutcome
from cusumd.planner.model import Model
from cusumd.planner.problem.costs import make_costs
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.options import BasisChoice, Horizon, Method
from cusumd.planner.problem.solution import BySize, Outcome, Solutions
from cusumd.planner.progress import Progress, silent
from cusumd.planner.solving.assembly import build_plan, check_can_write
from cusumd.planner.solving.methods import (
    Answer,
    Solver,
    doubts_about_table,
    doubts_about_white_noise,
)
from cusumd.planner.solving.outlook import by_size, hidden_offset, reach, with_pages

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """A plan, and what it costs in a period. With the paper's method, by the game's own rules.

    Attributes:
        plan: None where a trade-off has no thresholds, or its steps don't fill the period.
        fixed_plan: The best plan whose thresholds never change.
        loss: Worst damage plus the cost of changes; and of false alarms, unless they have a budget.
        fixed_loss: The same for `fixed_plan`.
        worst_damage: The expected damage of the attacker's best choice.
        worst_start: The step at which that attack starts, from 0.
        false_alarms: For all sensors together.
        pages: False pages, for all sensors together. None where a trade-off gives no way to know.
        false_alarm_cost: The price given, or the one that the budget implies.
        changes: Threshold changes, for all sensors together.
        delays: With the paper's method, one for each step, at the sensor that is attacked.
        notes: Warnings, and what was assumed in reading the files.
    """

    plan: Plan | None = field(repr=False)
    fixed_plan: Plan | None = field(repr=False)
    loss: float
    fixed_loss: float
    worst_damage: float
    worst_start: int
    false_alarms: float
    pages: float | None
    false_alarm_cost: float
    changes: int
    delays: list[int] | None
    notes: list[str]
    _problem: Problem = field(repr=False, compare=False)
    _answer: Answer = field(repr=False, compare=False)
    _fixed_only: bool = field(repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. docs/costs.md lists the keys."""
        problem, answer = self._problem, self._answer
        return {
            **self._totals(answer.found),
            **({"delays": self.delays} if self.delays else {}),
            **({"real_chart": self._totals(answer.real)} if answer.real else {}),
            "false_alarm_cost": self.false_alarm_cost,
            "false_alarm_budget": answer.costs.false_alarm_budget,
            "counted": answer.costs.counted,
            "default_range": problem.has_default_range,
            "method": problem.options.method,
            "basis": problem.basis,
            "period": problem.timeline.period,
            "steps": problem.timeline.steps,
            "step_seconds": problem.timeline.step_seconds,
            "sensors": {name: self._figures(name) for name in problem.sensors},
            "notes": self.notes,
        }

    def plot(self) -> "Figure":
        """Draw thresholds over damage, and delay and damage by size. It needs `cusumd[plot]`."""
        return draw_thresholds(self._problem, self._answer, self._curve)

    def _summary(self) -> Iterable[Block]:
        return plan_summary(self._problem, self._answer, self._curve, fixed_only=self._fixed_only)

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "thresholds": lambda: threshold_columns(self._problem, self._answer),
            "sizes": lambda: size_columns(self._problem, self._answer),
        }

    @cached_property
    def _curve(self) -> BySize | None:
        """The attacked sensor against offsets of many sizes, which takes a moment to work out."""
        best = self._answer.predicted.scheduled
        return by_size(self._problem, best.worst_sensor, best.worst_outcome)

    def _totals(self, solutions: Solutions) -> dict[str, Any]:
        """The JSON keys that the game's claims and the real chart's truth have in common."""
        best, fixed = solutions.scheduled, solutions.fixed
        return {
            "loss": self._answer.loss(best),
            "fixed_loss": self._answer.loss(fixed),
            "saving": self._answer.saving(solutions),
            "worst_damage": best.worst_damage,
            "fixed_worst_damage": fixed.worst_damage,
            "worst_start": best.worst_outcome.worst_start,
            "worst_sensor": best.worst_sensor,
            "false_alarms": float(best.false_alarms),
            "fixed_false_alarms": float(fixed.false_alarms),
            "pages": best.pages,
            "fixed_pages": fixed.pages,
            "changes": best.changes,
        }

    def _figures(self, name: str) -> dict[str, Any]:
        problem, outcome = self._problem, self._answer.found.scheduled.outcomes[name]
        figures: dict[str, Any] = {
            "basis": outcome.basis if problem.options.method == "cusum" else problem.basis,
            "false_alarms": float(outcome.false_alarms),
            "pages": None if outcome.pages is None else float(outcome.pages),
            "offsets": list(problem.sensors[name].target.offsets),
            "charts": chart_kinds(outcome),
            "worst_damage": outcome.worst_damage,
            "worst_start": outcome.worst_start,
            "changes": outcome.changes,
        }
        if problem.has_thresholds:
            figures["thresholds"] = outcome.thresholds.tolist()
            figures["hidden_offset"] = hidden_offset(problem.sensors[name], outcome)
        predicted = self._answer.predicted.scheduled
        if curve := self._curve if name == predicted.worst_sensor else outcome.by_size:
            figures["by_size"] = size_rows(curve)
            figures["pages_within"] = asdict(reach(curve, predicted.outcomes[name]))
        if delays := _game_delays(outcome):
            figures["delays"] = delays
        return figures


@checked
def plan(
    *,
    damage: TableLike | Sequence[float] | None = None,
    alpha: float = 1.0,
    false_alarm_cost: float | None = None,
    false_alarms: str | None = None,
    pages: str | None = None,
    change_cost: float = 0.0,
    model: Model | StrPath | None = None,
    tradeoff: TableLike | None = None,
    sensor: str | Sequence[str] = (),
    shift: str | float | Sequence[str | float] | None = None,
    sides: Sides = "both",
    step: str | float | None = None,
    period: Period = "day",
    timezone: str | None = None,
    method: Method | None = None,
    horizon: Horizon = "periodic",
    basis: BasisChoice = "auto",
    fixed: bool = False,
    output: StrPath | None = None,
    plot: StrPath | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> PlanResult:
    """Choose thresholds against an attacker who knows them, and picks the time and the sensor.

    It minimises `false_alarm_cost × false alarms + change_cost × changes + worst damage`.

    >>> result = plan(false_alarms="1/week")
    >>> round(result.false_alarms * 7, 2)
    1.0

    Args:
        damage: A column of damage, a damage table, a demand history or an EPANET network, in a
            file or in memory. Without it, 1 an hour.
        alpha: What a unit of `damage` is worth.
        false_alarm_cost: The price of one false alarm, in the units of the damage.
        false_alarms: In place of a price, a budget for all sensors together, such as `1/week`.
        pages: A budget that counts false incidents, each of which pages once, in place of alarms.
        change_cost: The price of one change of a threshold.
        model: What `calibrate` learnt. Without it, residuals are N(0, 1).
        tradeoff: The paper's input: a table of `delay,false_alarm_rate[,threshold]`.
        sensor: The sensors to plan. By default the model's, or one named `sensor`.
        shift: The attack, in standard deviations (`1.5`), the sensor's units (`"0.8L/s"`) or a
            share of its mean reading (`"20%"`). Of several, or of a range (`"10%..40%"`), the
            attacker picks one; `"3:2.5"` does 2.5 times the damage. By default it is a damage
            table's offsets, else a range with `pages`, else 1.
        sides: The directions to watch.
        step: Such as `5m`. By default the model's, else the damage's, else an hour.
        period: How often the schedule repeats.
        timezone: By default the model's, else UTC.
        method: `cusum` plans for the real chart. `paper`, implied by `tradeoff`, solves the game.
        horizon: For the game, `finite` ends all attacks at the last step.
        basis: Where predictions come from. `auto` is `history` if the model holds a record, or
            if a range or `pages` could give its sensors several charts.
        fixed: Keep each threshold the same all through the period.
        output: Where to write the plan.
        plot: Where to write a picture of thresholds over damage: PNG, SVG or PDF.
        table_format: Settles what the tables leave ambiguous.
        progress: Told how the work is going.

    Raises:
        InputError: For a mistake in the options or the files. Nothing is written.
    """
    costs = make_costs(false_alarm_cost, false_alarms, pages, change_cost, period)
    problem = read_problem(locals())
    if output is not None:
        check_can_write(problem)
    answer = Solver(problem, [costs], progress).solve(costs, fixed_only=fixed, progress=progress)
    answer = with_pages(problem, answer)
    found, predicted = answer.found.scheduled, answer.predicted
    result = PlanResult(
        plan=build_plan(problem, predicted.scheduled, predicted.fixed),
        fixed_plan=build_plan(problem, predicted.fixed, predicted.fixed),
        loss=answer.loss(found),
        fixed_loss=answer.loss(answer.found.fixed),
        worst_damage=found.worst_damage,
        worst_start=found.worst_outcome.worst_start,
        false_alarms=float(found.false_alarms),
        pages=predicted.scheduled.pages,
        false_alarm_cost=float(found.false_alarm_cost),
        changes=found.changes,
        delays=_game_delays(found.worst_outcome),
        notes=[
            *problem.notes,
            *answer.warnings,
            *doubts_about_table(problem, predicted.scheduled),
            *doubts_about_white_noise(problem, predicted.scheduled),
        ],
        _problem=problem,
        _answer=answer,
        _fixed_only=fixed,
    )
    if plot is not None:
        result.notes.extend(save_picture(plot, result.plot()))
    if output is not None and result.plan:
        result.plan.save(output)
    return result


def _game_delays(outcome: Outcome) -> list[int] | None:
    return (
        outcome.scheduled_delays.astype(int).tolist() if isinstance(outcome, GameOutcome) else None
    )
