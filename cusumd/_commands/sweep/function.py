"""`cusumd sweep` as a function."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from cusumd._commands.plan.frames import as_columns
from cusumd._commands.plan.inputs import read_problem
from cusumd._commands.plan.summary import sweep_summary
from cusumd._commands.sweep.picture import draw_sweeps
from cusumd._drawing.canvas import save_picture
from cusumd._results import Block, Columns, Result
from cusumd._tables import TableFormat, TableLike
from cusumd.detector.arguments import checked
from cusumd.detector.clock import Period
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Sides
from cusumd.planner.model import Model
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.options import BasisChoice, Horizon, Method
from cusumd.planner.progress import Progress, silent
from cusumd.planner.solving.sweeps import SweepPoint, Sweeps, Swept, run_sweeps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["SweepPoint", "SweepResult", "sweep"]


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


@checked
def sweep(
    *,
    damage: TableLike | Sequence[float] | None = None,
    alpha: float = 1.0,
    false_alarm_cost: float | None = None,
    false_alarms: str | None = None,
    pages: str | None = None,
    change_cost: float = 0.0,
    false_alarm_costs: Sequence[float] = (),
    budgets: Sequence[str] = (),
    change_costs: Sequence[float] = (),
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
    plot: StrPath | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Plan at several costs, to show the loss with a schedule beside that with a fixed threshold.

    Without any list, it sweeps around the price or budget given, and sweeps the change cost from 0
    until no schedule can pay. The other arguments are those of `plan`.

    >>> points = sweep(false_alarm_costs=[10, 100]).false_alarm_costs
    >>> points[0].false_alarms > points[1].false_alarms
    True

    Args:
        false_alarm_costs: Prices of a false alarm to try, at `change_cost`.
        budgets: Budgets to try, such as `["1/month", "1/week"]`, at `change_cost`. They count
            pages if `pages` is given too.
        change_costs: Prices of a change to try, at `false_alarm_cost` or within the budget.
        plot: Where to write a picture of the sweeps: PNG, SVG or PDF.

    Raises:
        InputError: For a mistake in the options or the files. Nothing is written.
    """
    asked = Sweeps.asked_for(
        (false_alarm_cost, false_alarms, pages, change_cost),
        false_alarm_costs=false_alarm_costs,
        budgets=budgets,
        change_costs=change_costs,
        period=period,
    )
    problem = read_problem(locals())
    points, warnings = run_sweeps(problem, asked, progress)
    result = SweepResult(notes=[*problem.notes, *warnings], _sweeps=points, _problem=problem)
    if plot is not None:
        result.notes.extend(save_picture(plot, result.plot()))
    return result
