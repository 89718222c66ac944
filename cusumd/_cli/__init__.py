"""The command line. Start at `main`. A command's own flags are in `_commands/<name>/flags.py`.

output     printing results, notes and progress
defaults   how a flag takes its default from the command's function
*_options  the flags that several commands share
"""

import importlib
import io
import os
import sys
from typing import Any, NoReturn

import click

from cusumd._cli.output import say
from cusumd._flags import with_flags
from cusumd.detector.errors import InputError
from cusumd.detector.version import __version__

# In the order in which `--help` lists them.
_COMMANDS = (
    "demo",
    "generate",
    "harm",
    "calibrate",
    "plan",
    "sweep",
    "check",
    "run",
    "decode",
    "accept",
    "pause",
    "resume",
    "export",
    "replay",
    "simulate",
)


class _LazyGroup(click.Group):
    """A group that imports a command's flags only when they are needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        flags = importlib.import_module(f"cusumd._commands.{cmd_name}.flags")
        command: click.Command = flags.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List each command's whole first sentence, where click would cut a long one off."""
        rows = []
        for name in _COMMANDS:
            if command := self.get_command(ctx, name):
                rows.append((name, command.get_short_help_str(limit=sys.maxsize)))
        with formatter.section("Commands"):
            formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            error.args = (with_flags(str(error)),)  # now, while the command is still known
            raise


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cusumd")
def cli() -> None:
    """Watch a water network's sensors for forged readings, with thresholds that follow the day."""


def main() -> NoReturn:
    """Run a command. A user's mistake exits 2 with one message."""
    # The matrices are small, so BLAS threads would only spin and burn CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that its encoding lacks gets a stand-in
            stream.reconfigure(errors="backslashreplace")
    try:
        status = cli(prog_name="cusumd", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        say(f"cusumd: {error.format_message()}", err=True)
        status = error.exit_code
    except InputError as error:
        say(f"cusumd: {error}", err=True)
        status = 2
    except click.Abort:
        say("cusumd: interrupted", err=True)
        status = 130
    sys.exit(status)
