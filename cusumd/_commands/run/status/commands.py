"""The commands that a sensor's view offers, written so that a shell takes any name as it is."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from cusumd._commands.run.status.survey import SignalState
from cusumd._drawing.html import page
from cusumd._drawing.html.page import Html, element
from cusumd.detector.errors import printable


def offered_commands(state: SignalState, state_dir: Path) -> Iterator[Html]:
    def command(verb: str, *flags: str) -> Html:
        line = command_line(verb, state.name, *flags, "--state-dir", str(state_dir))
        return element("pre", element("code", line))

    where = "Run these on the daemon's machine, as a user who may write its state folder."
    yield element("p", f"This page changes nothing. {where}", class_="faint")
    if state.watched:
        when = "If the change is real" if state.incident else "If an incident proves a real change"
        yield page.paragraph(f"{when}, as with a new meter, accept the readings as normal:")
        yield command("accept")
    if state.paused_until is not None:
        yield page.paragraph("To end the pause early:")
        yield command("resume")
    yield page.paragraph("For planned works, pause the sensor. The pause ends by itself:")
    yield command("pause", "--for", "4h")


def command_line(verb: str, name: str, *flags: str) -> str:
    """Write a command. A name that looks like a flag goes last, after `--`.

    >>> command_line("pause", "zone 3", "--for", "4h")
    "cusumd pause 'zone 3' --for 4h"
    >>> command_line("pause", "-p1", "--for", "4h")
    'cusumd pause --for 4h -- -p1'
    """
    words = [*flags, "--", name] if name.startswith("-") else [name, *flags]
    return " ".join(["cusumd", verb, *map(_quoted, words)])


def _quoted(word: str) -> str:
    """Quote a word. What a page can't show is written as its bytes, in the quotes of bash."""
    if printable(word) == word and not re.search(r"[^\S ]", word):
        return shlex.quote(word)
    escaped = (
        chr(byte) if chr(byte).isascii() and chr(byte).isalnum() else f"\\x{byte:02x}"
        for byte in word.encode(errors="surrogateescape")
    )
    return f"$'{''.join(escaped)}'"
