"""What `sweep` returns."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from cusumd._commands.sweep.picture import draw_sweeps
from cusumd._commands.sweep.summary import sweep_summary
from cusumd._results import Block, Columns, Result, as_columns
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.sweeps import SweepPoint, Swept

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    """The points of each sweep, in rising order. A sweep that was not run has none."""

    notes: list[str]
    _sweeps: dict[Swept, list[SweepPoint]]
    _problem: Problem = field(repr=False, compare=False)

    @property
    def false_alarm_costs(self) -> list[SweepPoint]:
        return self._sweeps.get("false_alarm_cost", [])

    @property
    def budgets(self) -> list[SweepPoint]:
        return self._sweeps.get("false_alarm_budget", [])

    @property
    def change_costs(self) -> list[SweepPoint]:
        return self._sweeps.get("change_cost", [])

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {
            "false_alarm_costs": [asdict(point) for point in self.false_alarm_costs],
            "budgets": [asdict(point) for point in self.budgets],
            "change_costs": [asdict(point) for point in self.change_costs],
            "method": self._problem.options.method,
            "basis": self._problem.basis,
            "notes": self.notes,
        }

    def plot(self) -> "Figure":
        """Draw the loss against each cost that was swept. It needs `cusumd[plot]`."""
        return draw_sweeps(self._problem, self._sweeps)

    def _summary(self) -> Iterable[Block]:
        return sweep_summary(self._problem, self._sweeps)

    def _frames(self) -> dict[str, Callable[[], Columns]]:
        rows = [
            {"swept": swept, **asdict(point)}
            for swept, points in self._sweeps.items()
            for point in points
        ]
        return {"points": lambda: as_columns(rows)}
