"""`cusumd plan` chooses thresholds against an attacker who knows them."""

from collections.abc import Sequence

from cusumd._commands.plan.inputs import read_model, read_problem
from cusumd._commands.plan.result import PlanResult, game_delays
from cusumd._drawing.canvas import check_picture, save_picture
from cusumd._tables import TableFormat, TableLike
from cusumd.detector.arguments import checked
from cusumd.detector.clock import Period
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Sides
from cusumd.planner.model import Model
from cusumd.planner.problem.costs import make_costs
from cusumd.planner.problem.hours import parse_working_hours, planned_period
from cusumd.planner.problem.options import BasisChoice, Horizon, Method, settle_options
from cusumd.planner.progress import Progress, silent
from cusumd.planner.solving.assembly import build_plans, check_can_write
from cusumd.planner.solving.doubts import doubts_about_table, doubts_about_white_noise
from cusumd.planner.solving.methods import Solver
from cusumd.planner.solving.reach import with_pages


@checked
def plan(
    *,
    damage: TableLike | Sequence[float] | None = None,
    alpha: float = 1.0,
    false_alarm_cost: float | None = None,
    false_alarms: str | None = None,
    pages: str | None = None,
    change_cost: float = 0.0,
    working_hours: str | None = None,
    out_of_hours_cost: float | None = None,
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
    fixed: bool = False,
    output: StrPath | None = None,
    plot: StrPath | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> PlanResult:
    """Choose thresholds against an attacker who knows them, and picks the time and the sensor.

    On Gaussian noise it minimises `false_alarm_cost × false alarms + change_cost × changes + worst
    damage`. From history it minimises the typical damage, which docs/costs.md defines.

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
        working_hours: Such as `08:00-17:00`, in the plan's time zone. Days may lead, as in
            `Mon-Fri 08:00-17:00`, and make the period a week.
        out_of_hours_cost: How many times a false page or alarm outside the working hours counts,
            in the budget or the price. By default, five.
        model: What `calibrate` learnt. Without it, residuals are N(0, 1).
        tradeoff: The paper's input: a table of `delay,false_alarm_rate[,threshold]`.
        sensor: The sensors to plan. By default the model's, or one named `sensor`. Those of a
            model that a damage table has no rows for share a fifth of the budget.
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
        basis: Where predictions come from. `auto` is `history` if the model keeps a record of
            residuals, or if a model is planned with `pages`, a range or ramps. If not, it is
            `gaussian`.
        adapt: Whether the charts of a plan from history follow their signal's noise, and back off
            when they page too often.
        fixed: Keep each threshold the same all through the period.
        output: Where to write the plan.
        plot: Where to write a picture of thresholds over damage: PNG, SVG or PDF.
        table_format: Settles what the tables leave ambiguous.
        progress: Told how the work is going.

    Raises:
        InputError: For a mistake in the options or the files. Nothing is written.
    """
    hours = parse_working_hours(working_hours, out_of_hours_cost)
    costs = make_costs(
        false_alarm_cost, false_alarms, pages, change_cost, planned_period(period, hours)
    )
    check_outputs([output, plot], [damage, model, tradeoff])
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
    if output is not None:
        check_can_write(problem)
    answer = Solver(problem, [costs], progress).solve(costs, fixed_only=fixed, progress=progress)
    answer = with_pages(problem, answer)
    found = answer.found.scheduled
    predicted = answer.predicted
    scheduled_plan, fixed_plan = build_plans(problem, predicted)
    result = PlanResult(
        plan=scheduled_plan,
        fixed_plan=fixed_plan,
        loss=answer.loss(found),
        fixed_loss=answer.loss(answer.found.fixed),
        worst_damage=found.worst_damage,
        worst_start=found.worst_outcome.worst_start,
        false_alarms=float(found.false_alarms),
        pages=predicted.scheduled.pages,
        false_alarm_cost=float(found.false_alarm_cost),
        changes=found.changes,
        delays=game_delays(found.worst_outcome),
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
