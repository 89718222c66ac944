"""The flags of `cusumd pause`."""

from typing import Any

import click

from cusumd._cli.daemon_options import config_option, state_dir_option
from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result


@click.command("pause")
@click.argument("sensors", metavar="SENSOR...", nargs=-1, required=True)
@click.option(
    "--from",
    "start",
    metavar="TIME",
    help="When the pause starts, such as '2026-03-02 08:00', 08:00 for today, or '2h ago'. "
    "Without an offset, it is in the plan's time zone.  [default: now]",
)
@click.option(
    "--for", "duration", metavar="DURATION", required=True, help="How long it lasts, such as 4h."
)
@state_dir_option
@config_option
@json_option
def command(sensors: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Pass over some sensors for a time, as during planned works.

    Samples whose own times fall in the pause are not judged, learnt from or used as inputs. The
    pause ends by itself. The daemon may be running or stopped.
    """
    from cusumd._commands.pause.function import pause

    print_result(pause(sensors, **given(options)), as_json=as_json)
