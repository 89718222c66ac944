"""The flags of `cusumd check`."""

from typing import Any

import click

from cusumd._cli.daemon_options import daemon_options
from cusumd._cli.defaults import given
from cusumd._cli.output import json_option, print_result


@click.command("check")
@daemon_options
@json_option
def command(plan: str, as_json: bool, **options: Any) -> None:
    """Validate what `run` would be given, without connecting."""
    from cusumd._commands.check.function import check

    print_result(check(plan, **given(options)), as_json=as_json)
