"""Making two spellings of the same speech equal, by Whisper's normalisers."""

import re
import unicodedata
from functools import cache
from typing import Any

_UNSPACED = re.compile("([\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff])")  # Thai to Burmese, Khmer, kana, Han
_DIGIT = re.compile(r"([0-9])")
_APOSTROPHES = str.maketrans("’ʼ`", "'''")
_TURKIC, _TURKIC_CAPITALS = ("tr", "turkish", "az", "azerbaijani"), str.maketrans("Iİ", "ıi")
_ALL_DOTTED = str.maketrans("ıİ", "ii")
_MOST_FOREIGN = 0.1  # of the letters of English are not ASCII


@cache
def _normaliser(english: bool) -> Any:
    from whisper_normalizer.basic import BasicTextNormalizer
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer() if english else BasicTextNormalizer(preserve_marks=True)


def _looks_english(text: str) -> bool:
    letters = [char for char in text if char.isalpha()]
    return sum(not char.isascii() for char in letters) <= _MOST_FOREIGN * len(letters)


def normalised(texts: list[str], language: str | None) -> list[str]:
    """Drop case, punctuation and tags from transcripts of one utterance, and in English unify numbers and spellings.

    Without a language, the first decides whether they are English. Digits count one by one, since "one two" would
    otherwise become one word; so do the characters of a script that has no spaces.
    """
    code = re.split("[-_]", (language or "").lower())[0]
    english = code in ("en", "eng", "english") if code else _looks_english(texts[0])
    capitals = _TURKIC_CAPITALS if code in _TURKIC else _ALL_DOTTED
    composed = (unicodedata.normalize("NFKC", text).translate(_APOSTROPHES | capitals) for text in texts)
    plain = (_normaliser(english)(text).casefold() for text in composed)
    if english:
        plain = (re.sub(r"\bone\b", "1", text) for text in plain)
    return [" ".join(_DIGIT.sub(r" \1 ", _UNSPACED.sub(r" \1 ", text)).split()) for text in plain]
