"""How commands print: results on standard output, notes and progress on standard error."""

import re
import sys
import textwrap
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
import msgspec

from cusumd._flags import with_flags
from cusumd._results import WIDTH, Block, Headline, Result, SummaryTable, summary_of
from cusumd.detector.errors import printable
from cusumd.planner.progress import Progress, silent

_QUIET_SECONDS = 1.0
"""Work that is over sooner than this shows no progress bar."""

_LEFT_RAW_BY_JSON = re.compile(r"[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""Control and direction characters that JSON need not escape, but a terminal would obey."""

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."
)


def for_terminal(text: str) -> str:
    """Write the text's arguments as flags, and escape its control characters."""
    return printable(with_flags(text), keep="\n")


def say(text: str = "", *, bold: bool = False, err: bool = False) -> None:
    """Print a line. Commands print all text through here, since any of it may hold a name."""
    click.secho(for_terminal(text), bold=bold or None, err=err)


def print_json(result: Any) -> None:
    """Print one object on one line, in UTF-8. NaN and the infinities become null."""
    if "notes" in result:
        result = {**result, "notes": [with_flags(note) for note in result["notes"]]}
    text = msgspec.json.encode(result).decode()
    escaped = _LEFT_RAW_BY_JSON.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    click.echo(escaped.encode())


def print_result(result: Result, *, as_json: bool, written: Iterable[str | None] = ()) -> None:
    """Print the notes, and then either the JSON, or the summary and the files written."""
    for note in result.notes:
        say(f"note: {printable(note)}", err=True)
    if as_json:
        print_json(result.to_json())
        return
    _print_blocks(summary_of(result))
    for path in filter(None, written):
        say(f"Wrote {path}")


def _print_blocks(blocks: Iterable[Block]) -> None:
    """Print a summary. Its sentences are wrapped once their arguments have become flags."""
    for block in blocks:
        if isinstance(block, SummaryTable):
            _print_table(*block)
        else:
            text = printable(with_flags(block))
            lines = textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)
            say(lines, bold=isinstance(block, Headline))


def _print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table, with its first column to the left and the rest to the right."""
    from rich import box, console, table

    def cell(text: str, keep: str = "") -> str:
        # Stand-ins go in before the columns are measured, or they would push them out of line.
        encoding = sys.stdout.encoding or "utf-8"
        shown = printable(with_flags(text), keep=keep)
        return shown.encode(encoding, "backslashreplace").decode(encoding)

    width = None if sys.stdout.isatty() else 200
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    drawn.collapse_padding = width is None  # a terminal may have only 80 columns
    for index, title in enumerate(header):
        drawn.add_column(cell(title, "\n"), justify="right" if index else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*map(cell, row))
    console.Console(markup=False, highlight=False, emoji=False, width=width).print(drawn)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Give a `Progress` that appears on a terminal once the work has taken a moment."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    line = bar.add_task("Working", total=1)
    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda task, done: bar.update(line, description=printable(task), completed=done)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
