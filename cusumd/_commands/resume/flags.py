"""The flags of `cusumd resume`."""

from typing import Any

import click

from cusumd._cli.daemon_options import config_option, state_dir_option
from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result


@click.command("resume")
@click.argument("sensors", metavar="[SENSOR]...", nargs=-1)
@state_dir_option
@config_option
@json_option
def command(sensors: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """End a pause early, or call off one that has yet to start.

    With no SENSOR, it ends every pause. The daemon may be running or stopped.
    """
    from cusumd._commands.resume.function import resume

    print_result(resume(sensors, **given(options)), as_json=as_json)
