"""The flags of `cusumd generate`."""

from typing import Any

import click

from cusumd._cli.defaults import given, option_with_default
from cusumd._cli.network_options import (
    demand_noise_option,
    repeat_timers_option,
    required_pressure_option,
    seed_option,
    sensor_noise_option,
    step_option,
)
from cusumd._cli.output import json_option, print_result, progress_bar


@click.command("generate")
@click.argument("network")
@click.option("-o", "--output", required=True, metavar="HISTORY", help="Write the CSV here.")
@option_with_default("--days", type=float, metavar="N", help="How long.")
@click.option(
    "--attacks", metavar="SCRIPT", help="Play this TOML script, and add the label column 'attack'."
)
@step_option
@demand_noise_option
@sensor_noise_option
@required_pressure_option
@repeat_timers_option
@click.option(
    "--sensor",
    multiple=True,
    metavar="NAME",
    help="L_<tank>, Q_<tank>, F_<link>, S_<link> or P_<junction>. Default: those of the tanks, "
    "pumps and controlled valves.",
)
@option_with_default("--timezone", help="Of the file's clock time.")
@seed_option
@json_option
def command(network: str, as_json: bool, **options: Any) -> None:
    """Generate sensor history from an EPANET NETWORK, with or without attacks."""
    from cusumd._commands.generate.function import generate

    with progress_bar() as progress:
        result = generate(network, progress=progress, **given(options))
    print_result(result, as_json=as_json, written=[options["output"]])
