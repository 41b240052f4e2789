"""Fonts for users' text in pictures. matplotlib's own has no Chinese or Japanese."""

import logging
from contextlib import suppress
from functools import cache

log = logging.getLogger(__name__)


def _lacking(path: str, chars: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        if (font := FT2Font(path)).scalable:
            return {char for char in chars if not font.get_char_index(ord(char))}
    return chars


@cache
def _installed() -> list[str]:
    """Looked for anew, since matplotlib's list may be older than a font."""
    from matplotlib import font_manager

    return sorted(font_manager.findSystemFonts(), key=lambda path: ("bold" in path.lower(), path))


@cache
def _family_of(path: str) -> str | None:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError, NotImplementedError):
        font_manager.fontManager.addfont(path)
        return str(font_manager.get_font(path).family_name)
    return None


def drawable(text: str) -> tuple[str, list[str]]:
    """Escape each character that no font here has. Returns the text, and the families that draw it."""
    from matplotlib import font_manager, rcParams

    text = "".join(char if char.isprintable() else "?" for char in text)
    families = list(rcParams["font.family"])
    lacking = _lacking(font_manager.findfont(font_manager.FontProperties()), set(text))
    for path in _installed() if lacking else ():
        if lacking and (rest := _lacking(path, lacking)) != lacking and (family := _family_of(path)):
            families.append(family)
            lacking = rest
    if lacking:
        log.warning(
            "no font here has '%s', so it is drawn as its code. Install one, such as Noto Sans CJK", min(lacking)
        )
    return "".join(ascii(char)[1:-1] if char in lacking else char for char in text), families
