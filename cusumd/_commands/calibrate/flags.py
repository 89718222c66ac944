"""The flags of `cusumd calibrate`."""

from typing import Any

import click

from cusumd._cli.defaults import given, option_with_default
from cusumd._cli.output import json_option, print_result, progress_bar, say
from cusumd._cli.table_options import table_options


@click.command("calibrate")
@click.argument("history")
@click.option("-o", "--output", metavar="MODEL", help="Write the model here.")
@click.option("--readings", is_flag=True, help="The values are raw: fit an observer for each.")
@option_with_default("--timezone", help="Such as Europe/Rome or +01:00.")
@click.option("--step", metavar="S", help="Such as 5m or 1h.  [default: the history's]")
@click.option("--resolution", type=float, metavar="R", help="What live readings are rounded to.")
@click.option("--sensor", metavar="NAME", multiple=True, help="Use this column.")
@click.option("--ignore", metavar="NAME", multiple=True, help="Leave this column out.")
@click.option(
    "--exclude",
    metavar="[NAME=]FROM..TO",
    multiple=True,
    help="Leave this stretch out, or those in a file.",
)
@click.option(
    "--no-screening",
    "screening",
    flag_value=False,
    default=True,
    help="Keep the stretches and steps that look like faults.",
)
@click.option(
    "--holidays", metavar="WHERE", help="A country or region, such as IT-TS, or a file of dates."
)
@click.option("--total", metavar="NAME", multiple=True, help="This column is a running total.")
@click.option("--not-total", metavar="NAME", multiple=True, help="This one only looks like it.")
@click.option(
    "--valid", metavar="NAME=LOW..HIGH", multiple=True, help="Reject readings outside this range."
)
@click.option(
    "--missing", metavar="[NAME=]VALUE", multiple=True, help="This value is no measurement."
)
@click.option("--hold", metavar="TIME", help="Silence means unchanged, for up to this long.")
@table_options
@json_option
def command(history: str, as_json: bool, **options: Any) -> None:
    """Learn each sensor's normal behaviour from attack-free HISTORY."""
    from cusumd._commands.calibrate.function import calibrate

    with progress_bar() as progress:
        result = calibrate(history, progress=progress, **given(options))
    print_result(result, as_json=as_json, written=[options["output"]])
    if not (as_json or options["output"]):
        say("No model was written: give -o MODEL.")
