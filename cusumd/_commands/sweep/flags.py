"""The flags of `cusumd sweep`."""

from typing import Any

import click

from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result, progress_bar
from cusumd._cli.table_options import table_options
from cusumd._commands.plan.shared_flags import planning_options


def _texts(context: click.Context, flag: click.Parameter, lists: tuple[str, ...]) -> list[str]:
    return [item.strip() for text in lists for item in text.split(",")]


def _numbers(context: click.Context, flag: click.Parameter, lists: tuple[str, ...]) -> list[float]:
    try:
        return [float(item) for item in _texts(context, flag, lists)]
    except ValueError:
        raise click.BadParameter("write numbers with commas between, such as 0,5,10") from None


@click.command("sweep")
@click.option(
    "--false-alarm-costs",
    multiple=True,
    callback=_numbers,
    metavar="C,C,...",
    help="Prices of a false alarm to try.",
)
@click.option(
    "--budgets",
    multiple=True,
    callback=_texts,
    metavar="RATE,RATE,...",
    help="Budgets to try, such as 1/month,1/week.",
)
@click.option(
    "--change-costs",
    multiple=True,
    callback=_numbers,
    metavar="C,C,...",
    help="Prices of a threshold change to try.",
)
@planning_options
@click.option("--plot", metavar="FILE", help="Draw the sweeps: .png, .svg or .pdf.")
@table_options
@json_option
def command(as_json: bool, **options: Any) -> None:
    """Show how the loss depends on the costs, scheduled beside fixed.

    Without a list of values, it sweeps around the price or budget given, and sweeps the change
    cost from 0 until no schedule can pay.

    \b
    cusumd sweep --damage demand.csv --false-alarm-cost 100 --plot sweep.png
    """
    from cusumd._commands.sweep.function import sweep

    with progress_bar() as progress:
        result = sweep(progress=progress, **given(options))
    print_result(result, as_json=as_json, written=[options["plot"]])
