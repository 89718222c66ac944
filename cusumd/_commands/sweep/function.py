"""`cusumd sweep` plans at several costs."""

from collections.abc import Sequence

from cusumd._commands.plan.inputs import read_model, read_problem
from cusumd._commands.sweep.result import SweepResult
from cusumd._drawing.canvas import check_picture, save_picture
from cusumd._tables import TableFormat, TableLike
from cusumd.detector.arguments import checked
from cusumd.detector.clock import Period
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Sides
from cusumd.planner.model import Model
from cusumd.planner.problem.hours import parse_working_hours, planned_period
from cusumd.planner.problem.options import BasisChoice, Horizon, Method, settle_options
from cusumd.planner.progress import Progress, silent
from cusumd.planner.solving.sweeps import Sweeps, run_sweeps


@checked
def sweep(
    *,
    damage: TableLike | Sequence[float] | None = None,
    alpha: float = 1.0,
    false_alarm_cost: float | None = None,
    false_alarms: str | None = None,
    pages: str | None = None,
    change_cost: float = 0.0,
    working_hours: str | None = None,
    out_of_hours_cost: float | None = None,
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
    adapt: bool = True,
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
    hours = parse_working_hours(working_hours, out_of_hours_cost)
    asked = Sweeps.asked_for(
        (false_alarm_cost, false_alarms, pages, change_cost),
        false_alarm_costs=false_alarm_costs,
        budgets=budgets,
        change_costs=change_costs,
        period=planned_period(period, hours),
    )
    check_outputs([plot], [damage, model, tradeoff])
    if plot is not None:
        check_picture(plot)
    progress("Reading", 0.0)
    options = settle_options(
        model=read_model(model),
        has_tradeoff=tradeoff is not None,
        sensor=sensor,
        shift=shift,
        pages=pages,
        sides=sides,
        step=step,
        period=period,
        timezone=timezone,
        method=method,
        horizon=horizon,
        basis=basis,
        working_hours=hours,
        adapt=adapt,
    )
    problem = read_problem(
        options, damage=damage, alpha=alpha, tradeoff=tradeoff, table_format=table_format
    )
    points, warnings = run_sweeps(problem, asked, progress)
    result = SweepResult(notes=[*problem.notes, *warnings], _sweeps=points, _problem=problem)
    if plot is not None:
        result.notes.extend(save_picture(plot, result.plot()))
    return result
