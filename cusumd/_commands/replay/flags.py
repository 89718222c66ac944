"""The flags of `cusumd replay`."""

from typing import Any

import click

from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result, progress_bar
from cusumd._cli.table_options import table_options


@click.command("replay")
@click.argument("plan")
@click.argument("data")
@click.option("--attacks", metavar="FILE", help="Known attacks: start, end and perhaps sensor.")
@click.option("--labels", metavar="COLUMN", help="Known attacks: DATA's column that is 1 in one.")
@click.option("--aggregate", is_flag=True, help="Judge the mean of each step's samples.")
@click.option("--hold", metavar="TIME", help="Silence means unchanged, for up to this long.")
@click.option("--report", metavar="HTML", help="Write a report of the data with its incidents.")
@click.option("--csv", metavar="FILE", help="Write the incidents and alarms, a row each.")
@table_options
@json_option
def command(plan: str, data: str, as_json: bool, **options: Any) -> None:
    """Show what PLAN would have raised on the table DATA, and whether it still fits."""
    from cusumd._commands.replay.function import replay

    with progress_bar() as progress:
        result = replay(plan, data, progress=progress, **given(options))
    written = options["report"], options["csv"]
    print_result(result, as_json=as_json, written=written)
