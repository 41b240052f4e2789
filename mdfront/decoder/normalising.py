"""Making two spellings of the same speech equal, by Whisper's normalisers."""

import re
import unicodedata
from functools import cache
from typing import Any

_UNSPACED = re.compile("([\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff])")  # Thai to Burmese, Khmer, kana, Han
_DIGIT = re.compile(r"([0-9])")
_APOSTROPHES_AND_SPACES = str.maketrans("’ʼ`\u200b", "''' ")
# Marks inside a word, which one writer puts and another does not. As punctuation they would cut it in two.
_INSIDE_WORDS = re.compile(
    "[\u055b\u055c\u055e\u055f]"  # Armenian's stress, exclamation, question and abbreviation
    '|[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7]|(?<=[א-ת])["\u05f4](?=[א-ת])'  # Hebrew's points, and its acronyms' mark
    "|[\u0640\u064b-\u0652\u0670]"  # Arabic's stretched letters and short vowels
    "|(?<=[\u0400-\u04ff])[\u0300\u0301]"  # stress in Cyrillic
    "|(?<=[lL])·(?=[lL])"  # Catalan's double l
    "|[\u00ad\u061c\u200c-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"  # soft hyphens, joiners, marks of direction
)
_TURKIC, _TURKIC_CAPITALS = ("tr", "turkish", "az", "azerbaijani"), str.maketrans("Iİ", "ıi")
_ALL_DOTTED = str.maketrans("ıİ", "ii")
_ARMENIAN_AND = "եւ", "եվ"  # the ligature և as Unicode spells it out, and as its capital is written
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
    composed = (unicodedata.normalize("NFKC", text).translate(_APOSTROPHES_AND_SPACES | capitals) for text in texts)
    unmarked = (_INSIDE_WORDS.sub("", text) for text in composed)
    plain = (_normaliser(english)(text).casefold().replace(*_ARMENIAN_AND) for text in unmarked)
    if english:
        plain = (re.sub(r"\bone\b", "1", text) for text in plain)
    return [" ".join(_DIGIT.sub(r" \1 ", _UNSPACED.sub(r" \1 ", text)).split()) for text in plain]
