"""The figure that all pictures are drawn on. Importing this module needs matplotlib."""

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from cusumd.detector.errors import printable


class Picture(Figure):
    """A figure that finds fonts for names in any script, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        self.find_fonts()
        super().draw(renderer)

    def find_fonts(self) -> list[str]:
        """Give each text the installed fonts that it needs. Return those that still lack one."""
        incomplete = []
        for text in self.findobj(Text):
            words = printable(text.get_text(), keep="\n")
            text.set_text(words)
            if words.isascii():
                continue
            missing = set(words) - {"\n"}
            families = text.get_fontfamily()
            for family in families:
                file = font_manager.findfont(font_manager.FontProperties(family=[family]))
                missing = _lacking(font_manager.get_font(file), missing)
            for path, font in _installed_fonts() if missing else ():
                still_missing = _lacking(font, missing)
                if still_missing != missing:
                    font_manager.fontManager.addfont(path)  # it may be newer than the cache
                    families = [*families, font.family_name]
                    missing = still_missing
                if not missing:
                    break
            text.set_fontfamily(families)
            if missing:
                incomplete.append(words)
        return list(dict.fromkeys(incomplete))

    def render(self, kind: str) -> bytes:
        """Return the picture as the content of a file of this kind."""
        content = io.BytesIO()
        with warnings.catch_warnings():  # `find_fonts` tells of these once, and not for each letter
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            self.savefig(content, format=kind, dpi=130)
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.render("png")


def _lacking(font: FT2Font, characters: Iterable[str]) -> set[str]:
    return {letter for letter in characters if not font.get_char_index(ord(letter))}


def _installed_fonts() -> Iterator[tuple[str, FT2Font]]:
    known = (entry.fname for entry in font_manager.fontManager.ttflist)
    for path in sorted({*known, *font_manager.findSystemFonts()}):
        with contextlib.suppress(OSError, RuntimeError):  # a file that FreeType can't read
            font = FT2Font(path)
            # Last Resort has a box for every character.
            if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
                yield path, font
