"""Fonts for labels in any script. Matplotlib's own lacks Chinese, Japanese, Korean, Thai and many others."""

import contextlib
import functools
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from multistage.core.errors import warn

_NO_FONT = (
    "No font on this computer has all the characters of the labels, so the figures show ? for those that are "
    "lacking. Install a font for their script, such as one of the Noto fonts, and draw again."
)


def make_legible(texts: Iterable[Text]) -> None:
    """Show ``texts`` as typed, never as mathtext, and let installed fonts fill in what their own lacks.

    A character that no font has becomes a question mark, with a warning.
    """
    for text in texts:
        text.set_parse_math(False)
        if text.get_text().isascii():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        if lacking := frozenset(map(ord, text.get_text())) - own - {ord("\n")}:
            families, lacking = _covering(lacking)
            text.set_fontfamily([*text.get_fontfamily(), *families])
        if lacking:
            text.set_text(text.get_text().translate(dict.fromkeys(lacking, "?")))
            warn([_NO_FONT])


@functools.cache
def _covering(wanted: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """Families that have the ``wanted`` characters, and the characters that none has."""
    families = []
    for family, path in _installed().items():
        if found := wanted & _characters(path):
            families.append(family)
            if not (wanted := wanted - found):
                break
    return families, wanted


@functools.cache
def _installed() -> dict[str, str]:
    """The file that matplotlib would take for each family of upright, regular fonts; sans serif first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once for all time, and so misses any that were installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            manager.addfont(path)
    files: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        regular = font.style == "normal" and font.weight in (400, "normal")
        if regular and not font.name.replace(" ", "").lstrip(".").startswith("LastResort"):  # it draws boxes
            files.setdefault(font.name, font.fname)
    return files


@functools.cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # listed, but removed since
        return frozenset()
