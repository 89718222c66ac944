"""The flags of `cusumd plan`."""

from typing import Any

import click

from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result, progress_bar, say
from cusumd._cli.table_options import table_options
from cusumd._commands.plan.shared_flags import planning_options


@click.command("plan")
@planning_options
@click.option("--fixed", is_flag=True, help="Keep each threshold the same all through the period.")
@click.option("-o", "--output", metavar="PLAN", help="Write the plan here.")
@click.option("--plot", metavar="FILE", help="Draw thresholds over damage: .png, .svg or .pdf.")
@table_options
@json_option
def command(as_json: bool, **options: Any) -> None:
    """Choose thresholds, from damage and the cost of false alarms.

    The attacker knows the thresholds, and picks the time, the sensor and the size of the attack.
    The plan keeps the damage low, within a budget or at a price for false pages.

    \b
    cusumd plan --model model.json --damage demand.csv --pages 1/week -o plan.json
    """
    from cusumd._commands.plan.function import plan

    with progress_bar() as progress:
        result = plan(progress=progress, **given(options))
    print_result(result, as_json=as_json, written=[options["output"], options["plot"]])
    if not (as_json or options["output"]):
        advice = " Add -o plan.json to keep it." if result.plan else ""
        say(f"No plan was written.{advice}")
