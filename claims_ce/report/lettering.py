"""Finds installed fonts for the letters that Matplotlib's own font lacks, as in Japanese or Korean labels."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text


def add_fonts(ax: Axes) -> set[str]:
    """Give each text of the axes the further fonts that it needs, and return the letters that no font has."""
    lacking: set[str] = set()
    for text in ax.findobj(Text):
        if not text.get_text().isascii():
            usual = font_manager.findfont(text.get_fontproperties())
            if letters := _missing_from(usual, frozenset(text.get_text())):
                families, missing = _fonts_for(letters)
                text.set_fontfamily([*text.get_fontfamily(), *families])
                lacking |= missing
    return lacking


def _missing_from(font_file: str, letters: frozenset[str]) -> frozenset[str]:
    font = font_manager.get_font(font_file)
    return frozenset(letter for letter in letters if letter.isprintable() and not font.get_char_index(ord(letter)))


@cache
def _fonts_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return the families that have some of these letters, and the letters that none has.

    The system is asked, since Matplotlib's own list lacks the fonts that were installed after its first use.
    """
    families = []
    for file in _system_fonts():
        with suppress(OSError, RuntimeError):  # Matplotlib cannot use every font, such as one of bitmaps.
            if (missing := _missing_from(file, letters)) != letters:
                font_manager.fontManager.addfont(file)
                families.append(font_manager.get_font(file).family_name)
                letters = missing
        if not letters:
            break
    return families, letters


@cache
def _system_fonts() -> list[str]:
    """Return the installed fonts, with plain sans-serif ones first."""
    files = font_manager.findSystemFonts()
    return sorted(files, key=lambda file: ("sans" not in file.lower(), "bold" in file.lower(), file))
