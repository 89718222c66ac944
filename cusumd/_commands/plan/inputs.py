"""What `plan` and `sweep` do first: guard their files, read them, and state the problem."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cusumd._drawing.canvas import check_picture
from cusumd._tables import read_damage, read_tradeoff
from cusumd.detector.files import check_outputs
from cusumd.planner.game.tradeoff import Tradeoff
from cusumd.planner.model import Model, load_model
from cusumd.planner.problem.costs import checked_amount
from cusumd.planner.problem.formulation import Problem, formulate, steady_damage
from cusumd.planner.problem.options import settle_options


def read_problem(arguments: Mapping[str, Any]) -> Problem:
    """Build the problem from the arguments of `plan` or `sweep`, by name."""
    damage, model, tradeoff = inputs = [arguments[key] for key in ("damage", "model", "tradeoff")]
    check_outputs([arguments.get("output"), arguments["plot"]], inputs)
    if arguments["plot"] is not None:
        check_picture(arguments["plot"])
    arguments["progress"]("Reading", 0.0)
    if model is not None and not isinstance(model, Model):
        model = load_model(model)
    known = {**arguments, "model": model, "has_tradeoff": tradeoff is not None}
    options = settle_options(
        **{key: known[key] for key in inspect.signature(settle_options).parameters}
    )

    notes = []
    if tradeoff is not None:
        table = read_tradeoff(tradeoff, table_format=arguments["table_format"])
        tradeoff = Tradeoff(table.delays[None], table.false_alarm_rates, table.thresholds)
        notes += table.notes
    alpha = checked_amount("alpha", arguments["alpha"])
    if damage is None:
        problem = formulate(options, *steady_damage(options, alpha), tradeoff)
    else:
        read = read_damage(
            damage,
            period=options.period,
            step_seconds=options.step_seconds,
            timezone=options.timezone,
            sensors=list(options.sensors) if model or options.sensors_named else (),
            alpha=alpha,
            table_format=arguments["table_format"],
            one_step_a_row=tradeoff is not None,
        )
        step_seconds = options.step_seconds or read.step_seconds
        problem = formulate(options, read.attacks or read.by_sensor, step_seconds, tradeoff)
        notes += read.notes
    return replace(problem, notes=problem.notes + notes)
