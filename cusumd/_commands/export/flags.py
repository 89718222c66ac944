"""The flags of `cusumd export`."""

from typing import Any

import click

from cusumd._cli.daemon_options import config_option, state_dir_option
from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result


@click.command("export")
@click.option("-o", "--output", metavar="TABLE", required=True, help="The CSV file to write.")
@click.option(
    "--sensor", metavar="NAME", multiple=True, help="Only this sensor or input. It may be repeated."
)
@click.option("--include-incidents", is_flag=True, help="Fill in the readings of incidents too.")
@click.option("--include-pauses", is_flag=True, help="Fill in the readings of pauses too.")
@state_dir_option
@config_option
@json_option
def command(output: str, as_json: bool, **options: Any) -> None:
    """Write the readings that the daemon has kept, as a table for `calibrate`.

    Readings that fell in an incident or a pause are left empty. The daemon may be running or
    stopped.
    """
    from cusumd._commands.export.function import export

    print_result(export(output, **given(options)), as_json=as_json, written=[output])
