"""What all pictures share. They use no pyplot, so they need no display and keep no global state."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cusumd.detector.errors import InputError, import_extra, listed
from cusumd.detector.files import StrPath, check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A colour means the same in every picture.
SCHEDULED = "#0b62a4"
FIXED = "#555555"
DAMAGE = "#e9b872"
ATTACK = "#c0392b"

_FORMATS = ("png", "svg", "pdf")


def check_picture(path: StrPath) -> None:
    """Refuse a picture that can't be written, before the work that it would show."""
    if _format(path) not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    check_writable(path)
    import_extra("matplotlib", extra="plot", purpose="A picture")


def new_figure(width_inches: float, height_inches: float) -> "Figure":
    import_extra("matplotlib", extra="plot", purpose="A picture")
    from cusumd._drawing.figure import Picture

    return Picture(figsize=(width_inches, height_inches), layout="constrained")


def legend_handles(panels: Iterable["Axes"]) -> list["Artist"]:
    """Collect what is labelled in some panels, for a legend that they share."""
    handles = []
    for panel in panels:
        labelled, _ = panel.get_legend_handles_labels()
        handles += labelled
    return handles


def save_picture(path: StrPath, figure: "Figure") -> list[str]:
    """Write a figure from `new_figure` in the format that its name ends in, and return notes."""
    from cusumd._drawing.figure import Picture

    assert isinstance(figure, Picture)
    write_atomically(path, figure.render(_format(path)))
    if not (incomplete := figure.find_fonts()):
        return []
    return [
        f"{path}: no installed font has all the letters of {listed(incomplete)}, so some are drawn "
        "as boxes. Install one that has, such as Noto Sans CJK (Debian's fonts-noto-cjk)."
    ]


def _format(path: StrPath) -> str:
    return Path(path).suffix.lower().lstrip(".")
