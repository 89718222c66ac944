"""What `plan` returns."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cusumd._commands.plan.frames import (
    size_columns,
    size_rows,
    speed_columns,
    speed_rows,
    threshold_columns,
)
from cusumd._commands.plan.picture import draw_thresholds
from cusumd._commands.plan.sections.in_service import adapts, unwatched_inputs
from cusumd._commands.plan.sections.sizes import chart_kinds
from cusumd._commands.plan.summary import plan_summary
from cusumd._results import Block, Columns, Result
from cusumd.detector.plan.file import Plan
from cusumd.planner.game.tradeoff import GameOutcome
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome, Solutions
from cusumd.planner.solving.call_outs import call_outs
from cusumd.planner.solving.methods import Answer
from cusumd.planner.solving.reach import by_size, hidden_offset, reach
from cusumd.planner.solving.verdicts import verdicts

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
        worst_damage: The expected damage of the attacker's best choice, at any planned speed.
        worst_start: The step at which that attack starts, from 0.
        false_alarms: For all sensors together.
        pages: False pages, for all sensors together, each counted once whatever its hour. None
            where a trade-off gives no way to know.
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
        problem = self._problem
        answer = self._answer
        totals = self._totals(answer.found)
        if self.delays:
            totals["delays"] = self.delays
        if answer.real:
            totals["real_chart"] = self._totals(answer.real)
        return {
            **totals,
            "false_alarm_cost": self.false_alarm_cost,
            "false_alarm_budget": answer.costs.false_alarm_budget,
            "counted": answer.costs.counted,
            "default_range": problem.has_default_range,
            "method": problem.options.method,
            "basis": problem.basis,
            "period": problem.timeline.period,
            "steps": problem.timeline.steps,
            "step_seconds": problem.timeline.step_seconds,
            "working_hours": self._working_hours(),
            "adapts": adapts(self.plan),
            "inputs": unwatched_inputs(self.plan),
            "verdicts": {
                name: asdict(verdict)
                for name, verdict in verdicts(problem, answer.predicted.scheduled).items()
            },
            "sensors": {name: self._figures(name) for name in problem.sensors},
            "notes": self.notes,
        }

    def plot(self) -> "Figure":
        """Draw thresholds over damage, and delay and damage by size. It needs `cusumd[plot]`."""
        return draw_thresholds(self._problem, self._answer, self._curve)

    def _summary(self) -> Iterable[Block]:
        return plan_summary(
            self._problem, self._answer, self.plan, self._curve, fixed_only=self._fixed_only
        )

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        return {
            "thresholds": lambda: threshold_columns(self._problem, self._answer),
            "sizes": lambda: size_columns(self._problem, self._answer),
            "speeds": lambda: speed_columns(self._problem, self._answer),
        }

    @cached_property
    def _curve(self) -> BySize | None:
        """How the attacked sensor fares against offsets of many sizes. It is slow, and so kept."""
        best = self._answer.predicted.scheduled
        return by_size(self._problem, best.worst_sensor, best.worst_outcome)

    def _working_hours(self) -> dict[str, Any] | None:
        if not (hours := self._problem.options.working_hours):
            return None
        found = self._answer.found
        return {
            "hours": hours.hours,
            "out_of_hours_cost": hours.out_of_hours_cost,
            "scheduled": asdict(call_outs(self._problem, found.scheduled)),
            "fixed": asdict(call_outs(self._problem, found.fixed)),
        }

    def _totals(self, solutions: Solutions) -> dict[str, Any]:
        """Give the JSON keys that the game's claims and the real chart's truth have in common."""
        best, fixed = solutions.scheduled, solutions.fixed
        return {
            "loss": self._answer.loss(best),
            "fixed_loss": self._answer.loss(fixed),
            "saving": self._answer.saving(solutions),
            "worst_damage": best.worst_damage,
            "fixed_worst_damage": fixed.worst_damage,
            "typical_damage": best.typical_damage,
            "fixed_typical_damage": fixed.typical_damage,
            "worst_start": best.worst_outcome.worst_start,
            "worst_sensor": best.worst_sensor,
            "false_alarms": float(best.false_alarms),
            "fixed_false_alarms": float(fixed.false_alarms),
            "pages": best.pages,
            "fixed_pages": fixed.pages,
            "changes": best.changes,
        }

    def _figures(self, name: str) -> dict[str, Any]:
        """Give one sensor's part of the JSON."""
        problem = self._problem
        outcome = self._answer.found.scheduled.outcomes[name]
        threat = problem.sensors[name].threat
        figures: dict[str, Any] = {
            "basis": outcome.basis if problem.options.method == "cusum" else problem.basis,
            "false_alarms": float(outcome.false_alarms),
            "pages": None if outcome.pages is None else float(outcome.pages),
            "offsets": [size.offset for size in threat.sizes if not size.ease_seconds],
            "supporting": threat.supporting,
            "charts": chart_kinds(outcome),
            "worst_damage": outcome.worst_damage,
            "typical_damage": outcome.typical_damage,
            "worst_start": outcome.worst_start,
            "by_speed": speed_rows(threat, outcome),
            "changes": outcome.changes,
        }
        if problem.has_thresholds:
            figures["thresholds"] = outcome.thresholds.tolist()
            figures["hidden_offset"] = hidden_offset(problem.sensors[name], outcome)
        predicted = self._answer.predicted.scheduled
        curve = self._curve if name == predicted.worst_sensor else outcome.by_size
        if curve:
            figures["by_size"] = size_rows(curve)
            figures["pages_within"] = asdict(reach(curve, predicted.outcomes[name]))
        if delays := game_delays(outcome):
            figures["delays"] = delays
        return figures


def game_delays(outcome: Outcome) -> list[int] | None:
    """Return the delay at each step, if the outcome is one of the paper's game."""
    if not isinstance(outcome, GameOutcome):
        return None
    delays: list[int] = outcome.scheduled_delays.astype(int).tolist()
    return delays
