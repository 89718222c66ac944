"""A report's frame. Every function escapes the text that it is given, unless it is `Html`.

>>> paragraph("<b>p1</b>")
'<p>&lt;b&gt;p1&lt;/b&gt;</p>'
"""

import functools
import html
import re
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Literal

from cusumd._flags import with_flags
from cusumd.detector.errors import printable
from cusumd.detector.files import StrPath, write_atomically
from cusumd.detector.version import __version__

Tone = Literal["good", "bad", "neutral"]

# Nothing loads and no script runs, even if some text should slip through unescaped.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'"
_VOID_TAGS = ("input", "meta")
_NUMBER = re.compile(r"(?!\d{4}-\d\d-)[-+−<>≥≤±]?\s*[\d.]")  # but not a date


class Html(str):
    """Markup that is safe as it stands."""

    __slots__ = ()


def element(tag: str, *children: str, **attributes: object) -> Html:
    """Make an element. An attribute that is None is left out.

    Write `class_` for `class`, and `aria_label` for `aria-label`.
    """
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    closing = "" if tag in _VOID_TAGS else f"</{tag}>"
    return Html(f"<{tag}{written}>{joined(children)}{closing}")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def verdict(headline: str, *sentences: str, tone: Tone = "neutral") -> Html:
    """Frame the answer, for the top of the page."""
    return element(
        "section", element("h2", headline), *map(paragraph, sentences), class_=f"verdict {tone}"
    )


def section(title: str, *blocks: Html) -> Html:
    return element("section", element("h2", title), *blocks)


def paragraph(text: str) -> Html:
    return element("p", text)


def bullets(items: Iterable[str]) -> Html:
    return element("ul", *(element("li", item) for item in items))


def folded(summary: str, *blocks: Html, is_open: bool = False) -> Html:
    """Hide blocks under a summary, for the reader to unfold."""
    return element("details", element("summary", summary), *blocks, open="" if is_open else None)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Make a table, which scrolls if it is wide. Numbers after the first column align right."""
    body = list(rows)
    kinds = [
        "number" if column and _is_numeric([row[column] for row in body]) else None
        for column in range(len(header))
    ]

    def line(tag: str, cells: Sequence[str]) -> Html:
        pairs = zip(cells, kinds, strict=True)
        return element("tr", *(element(tag, cell, class_=kind) for cell, kind in pairs))

    content = element(
        "table",
        element("thead", line("th", [title.replace("\n", " ") for title in header])),
        element("tbody", *(line("td", row) for row in body)),
    )
    return element("div", content, class_="table", tabindex=0)


def write_page(path: StrPath, title: str, *blocks: Html, footer: str = "") -> None:
    """Write what `whole_page` makes to a file."""
    document = whole_page(title, *blocks, footer=footer)
    write_atomically(path, document.encode(errors="replace"))


def whole_page(
    title: str, *blocks: Html, above: str = "", footer: str = "", refresh: int | None = None
) -> str:
    """Make a document, whose first block is its verdict.

    Args:
        above: What stands before the title, such as a link back.
        footer: What it was made from.
        refresh: The seconds after which a browser loads it again.
    """
    reload = element("meta", http_equiv="refresh", content=refresh) if refresh else ""
    made_by = element("footer", f"{footer} Written by cusumd {__version__}.".strip())
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">{reload}
{element("title", title)}
{element("style", _style())}
</head>
{element("body", element("main", above, element("h1", title), *blocks), made_by)}
</html>
"""


@functools.cache
def _style() -> Html:
    return Html(resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8"))


def _escaped(text: str) -> str:
    return html.escape(printable(with_flags(text), keep="\n"))


def _is_numeric(cells: list[str]) -> bool:
    """Say whether at least half of the filled cells start with a number."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMBER.match(cell)) for cell in filled) >= len(filled)
