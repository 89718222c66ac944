"""What `plan` and `sweep` do first: read their files, and state the problem."""

from collections.abc import Sequence
from dataclasses import replace

from cusumd._tables import TableFormat, TableLike, read_damage, read_tradeoff
from cusumd.detector.files import StrPath
from cusumd.planner.model import Model, load_model
from cusumd.planner.problem.costs import checked_amount
from cusumd.planner.problem.formulation import Problem, formulate, steady_damage
from cusumd.planner.problem.options import Options
from cusumd.planner.problem.tradeoff import Tradeoff
from cusumd.planner.solving.doubts import doubts_about_ramps


def read_model(model: Model | StrPath | None) -> Model | None:
    if model is None or isinstance(model, Model):
        return model
    return load_model(model)


def read_problem(
    options: Options,
    *,
    damage: TableLike | Sequence[float] | None,
    alpha: float,
    tradeoff: TableLike | None,
    table_format: TableFormat | None,
) -> Problem:
    """Read the damage and the trade-off, where they are given, and build the problem."""
    notes: list[str] = []
    curve = None
    if tradeoff is not None:
        table = read_tradeoff(tradeoff, table_format=table_format)
        curve = Tradeoff(table.delays[None], table.false_alarm_rates, table.thresholds)
        notes += table.notes
    alpha = checked_amount("alpha", alpha)
    if damage is None:
        problem = formulate(options, *steady_damage(options, alpha), curve)
    else:
        sensors_are_known = options.model is not None or options.sensors_named
        profile = read_damage(
            damage,
            period=options.period,
            step_seconds=options.step_seconds,
            timezone=options.timezone,
            sensors=list(options.sensors) if sensors_are_known else (),
            alpha=alpha,
            table_format=table_format,
            one_step_a_row=curve is not None,
            may_be_a_day=options.period != options.asked_period,
        )
        step_seconds = options.step_seconds or profile.step_seconds
        problem = formulate(options, profile.attacks or profile.by_sensor, step_seconds, curve)
        notes += profile.notes
    return replace(problem, notes=problem.notes + notes + doubts_about_ramps(problem))
