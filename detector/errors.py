"""The one error that users see, and help in wording it."""

import difflib
import importlib
import re
from collections.abc import Iterable, Sequence
from types import ModuleType

_NAMES_LISTED = 12
# Control characters, the marks that reverse text, and the halves that no encoding can write.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(Exception):
    """A mistake that the user can mend. The message names the cause and the place."""


def listed(names: Sequence[str]) -> str:
    """List the first few names, in quotes."""
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(map(repr, names[:_NAMES_LISTED])) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """Write a sentence that offers the nearest choice, or lists the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from {listed(list(by_folded.values()))}."


def printable(text: str, *, keep: str = "") -> str:
    r"""Escape whatever in `text` a terminal would obey and not show, except for `keep`.

    >>> print(printable("tank\x1b[2J"))
    tank\x1b[2J
    """

    def escape(match: re.Match[str]) -> str:
        character = match[0]
        return character if character in keep else ascii(character).strip("'")

    return _UNPRINTABLE.sub(escape, text)


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra cusumd[{extra}]. "
            f"In cusumd's source folder, run: pip install '.[{extra}]'"
        ) from error
