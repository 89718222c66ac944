"""The page's addresses. They are relative, so that it also works under a proxy's prefix."""

from urllib.parse import urlencode

from cusumd._commands.run.status.history import Stretch
from cusumd._drawing.html.page import Html, element

REFRESH_SECONDS = 30
"""How often a browser loads a live view again, so that a screen left open stays true."""


def to_overview(text: str, **query: str | int) -> Html:
    fields = urlencode({key: value for key, value in query.items() if value})
    return element("a", text, href=f"./?{fields}" if fields else "./")


def to_sensor(text: str, name: str, span: str | None = None, until: float | None = None) -> Html:
    query = {"name": name, "span": span, "until": until}
    fields = urlencode({key: value for key, value in query.items() if value is not None})
    return element("a", text, href=f"sensor?{fields}")


def to_stretch(text: str, name: str, stretch: Stretch) -> Html:
    return to_sensor(text, name, stretch.span, round(stretch.end, 3))


def link_row(*parts: str) -> Html:
    """Set links, and words that stand for the present view, side by side."""
    return element("nav", *(element("span", part) for part in parts))
