"""The flags of `cusumd accept`."""

from typing import Any

import click

from cusumd._cli.daemon_options import config_option, state_dir_option
from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result


@click.command("accept")
@click.argument("sensors", metavar="[SENSOR]...", nargs=-1)
@state_dir_option
@config_option
@json_option
def command(sensors: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Take what a sensor reads now as normal, and close its incident.

    Use it after a real change in the network. It prints what it adopted. With no SENSOR, it
    accepts every open incident. The daemon may be running or stopped.
    """
    from cusumd._commands.accept.function import accept

    print_result(accept(sensors, **given(options)), as_json=as_json)
