"""`cusumd generate`."""

from typing import Any

import click

from cusumd._cli.network_options import demand_noise_option, seed_option, step_option
from cusumd._cli.output import json_option, print_result, progress_bar


@click.command("generate")
@click.argument("network")
@click.option("-o", "--output", required=True, metavar="HISTORY", help="Write the CSV here.")
@click.option("--days", type=float, default=56, show_default=True, metavar="N", help="How long.")
@step_option
@demand_noise_option
@click.option(
    "--sensor",
    multiple=True,
    metavar="NAME",
    help="L_<tank>, Q_<tank>, F_<link>, S_<link> or P_<junction>. Default: those of the tanks, "
    "pumps and controlled valves.",
)
@click.option("--timezone", default="UTC", show_default=True, help="Of the file's clock time.")
@seed_option
@json_option
def command(network: str, as_json: bool, **options: Any) -> None:
    """Generate attack-free sensor history from an EPANET NETWORK."""
    from cusumd._commands.generate.function import generate

    with progress_bar() as progress:
        result = generate(network, progress=progress, **options)
    print_result(result, as_json=as_json, written=[options["output"]])
