"""The flags of `cusumd harm`."""

from typing import Any

import click

from cusumd._cli.defaults import given, option_with_default
from cusumd._cli.network_options import (
    demand_noise_option,
    repeat_timers_option,
    required_pressure_option,
    seed_option,
    step_option,
)
from cusumd._cli.output import json_option, print_result, progress_bar


@click.command("harm")
@click.argument("network")
@click.option("-o", "--output", metavar="TABLE", help="Write the damage table here, as CSV.")
@click.option(
    "--sensor", multiple=True, metavar="NAME", help="Such as L_2. Default: each that controls read."
)
@click.option(
    "--offset",
    multiple=True,
    metavar="X",
    help="A lie, such as 12m or --offset=-12m. Default: the tank's depth, up and down.",
)
@click.option(
    "--rate",
    multiple=True,
    metavar="X",
    help="A ramp, such as 5cm/h or --rate=-5cm/h. Default: a few, up and down.",
)
@option_with_default("--hours", type=int, metavar="N", help="The longest sudden lie.")
@option_with_default("--days", type=int, metavar="N", help="Days to take the mean of.")
@step_option
@demand_noise_option
@required_pressure_option
@repeat_timers_option
@seed_option
@click.option("--plot", metavar="FILE", help="Draw harm by start and length: .png, .svg or .pdf.")
@json_option
def command(network: str, as_json: bool, **options: Any) -> None:
    """Measure the harm of forged tank levels in an EPANET NETWORK."""
    from cusumd._commands.harm.function import harm

    with progress_bar() as progress:
        result = harm(network, progress=progress, **given(options))
    print_result(result, as_json=as_json, written=[options["output"], options["plot"]])
