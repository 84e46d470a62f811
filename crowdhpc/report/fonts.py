"""Fonts for users' text, which may be in any script."""

import contextlib
import functools
import warnings
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from ..errors import warn


@functools.cache
def _letters_in(path: str) -> frozenset[str]:
    """Return the characters that a font file has. One that is unreadable, or only placeholders, has none."""
    try:
        font = FT2Font(path)
        return (
            frozenset(map(chr, font.get_charmap()))
            if font.scalable and "Last Resort" not in font.family_name
            else frozenset()
        )
    except (OSError, RuntimeError, ValueError):
        return frozenset()


@functools.cache
def _families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return installed fonts that have these letters, the plainest first; and the letters that none has."""
    families = []
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("bold" in path.lower(), path)):
        if letters and letters & _letters_in(path):
            with contextlib.suppress(OSError, RuntimeError, NotImplementedError):
                font_manager.fontManager.addfont(path)
                families.append(FT2Font(path).family_name)
                letters -= _letters_in(path)
    return families, letters


@functools.cache
def _warn_once() -> None:
    warn("no installed font has all the letters of a name, so pictures show boxes; install one, such as Noto")


@contextlib.contextmanager
def with_fonts(figure: Figure) -> Iterator[None]:
    """Let a figure that is drawn within the block take letters that its font lacks from installed fonts."""
    usual = _letters_in(str(font_manager.findfont(font_manager.FontProperties())))
    for text in figure.findobj(Text):
        if lacking := frozenset(filter(str.isprintable, text.get_text())) - usual:
            families, lacking = _families_for(lacking)
            text.set_fontfamily([*text.get_fontfamily(), *families])
            if lacking:
                _warn_once()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
