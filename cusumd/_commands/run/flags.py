"""The flags of `cusumd run`."""

import logging
import os
import signal
from typing import Any

import click

from cusumd._cli.daemon_options import daemon_options
from cusumd._cli.defaults import given
from cusumd._cli.output import for_terminal, json_option, print_json


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return for_terminal(super().format(record))


@click.command("run")
@daemon_options
@json_option
def command(plan: str, as_json: bool, **options: Any) -> None:
    """Judge samples from MQTT, publish alarms and serve metrics.

    It runs until SIGTERM or Ctrl-C, and logs to standard error. SIGHUP reloads PLAN.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is far enough to reload
    from cusumd._commands.run.function import run

    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    result = run(plan, **given(options))
    if as_json:
        print_json(result.to_json())
