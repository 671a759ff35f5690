"""Fonts for names in any script."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

_MOST_SHOWN = 8


@contextmanager
def fonts_for(texts: Sequence[Text], told: set[str]) -> Iterator[None]:
    """Give each text the installed fonts that it needs, for drawing inside the block.

    Letters that no font has get one warning, unless they are in ``told``, which they then join.
    """
    missing = sorted({letter for text in texts for letter in _add_fonts(text)} - told)
    if missing:
        told.update(missing)
        shown = " ".join(missing[:_MOST_SHOWN]) + " ..." * (len(missing) > _MOST_SHOWN)
        warnings.warn(
            f"No installed font has {shown}, so the figure shows boxes. Install one that does, "
            "such as a Noto font, or change the name.",
            stacklevel=1,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


def _add_fonts(text: Text) -> set[str]:
    """Return the letters that are still missing."""
    missing = {letter for letter in text.get_text() if letter.isprintable() and letter > "~"}
    families = list(text.get_fontfamily())
    for family in families if missing else ():
        wanted = text.get_fontproperties().copy()
        wanted.set_family(family)
        missing -= _letters(font_manager.findfont(wanted))
    for family, path in _installed() if missing else ():
        if found := missing & _letters(path):
            missing -= found
            families.append(family)
            text.set_fontfamily(families)
            if not missing:
                break
    return missing


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright fonts, sans-serif first. Matplotlib's own list lacks any added since it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = {
        (font.name, font.fname)
        for font in manager.ttflist
        if font.style == "normal" and font.weight in (400, "normal", "regular")
        # This one has a box for every letter, and TeX's put other signs in their places.
        if not font.name.replace(" ", "").lstrip(".").startswith(("LastResort", "cm"))
    }
    return sorted(fonts, key=lambda font: ("Sans" not in font[0], font))


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()
