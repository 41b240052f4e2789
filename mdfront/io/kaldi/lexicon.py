"""Symbol tables, word lists and lexicons."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mdfront.errors import InputError
from mdfront.io.text import keyed, read_lines, to_bytes, words_of

EPSILON = "<eps>"
SILENCE = "<sil>"  # the phone of pauses, in models that mdfront trains
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")  # Sphinx writes a second pronunciation as WORD(2).
_PROBABILITY = re.compile(r"[01]\.[0-9]*(e-[0-9]+)?")  # as in Kaldi's lexiconp.txt


def _is_number(text: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", text))


def read_symbols(path: Path | str) -> dict[int, str]:
    """Read a words.txt or phones.txt, as names by id."""
    symbols: dict[int, str] = {}
    lines = list(read_lines(path))
    for (where, _), (symbol, number) in zip(lines, keyed(iter(lines), needs="number").items(), strict=True):
        if not _is_number(number) or symbols.setdefault(int(number), symbol) != symbol:
            raise InputError(f"{where}: {symbol} has the number '{number[:20]}'. Give each a whole number of its own")
    return symbols


def format_symbols(symbols: Iterable[str]) -> bytes:
    """Numbered from 1."""
    return to_bytes("".join(f"{symbol} {n}\n" for n, symbol in enumerate([EPSILON, *symbols])))


def read_word_list(path: Path | str) -> list[str]:
    """Read the distinct words of a file, sorted."""
    words = []
    for where, line in read_lines(path):
        if len(words_of(line)) > 1:
            raise InputError(f"{where}: '{line[:80]}' is not one word. Write one on each line")
        words.append(line)
    return sorted(set(words))


def read_lexicon(path: Path | str) -> dict[str, list[tuple[str, ...]]]:
    """Lines of a word and its phones, as Kaldi or Sphinx has them. The result does not depend on their order."""
    spellings = defaultdict(set)
    for where, line in read_lines(path):
        if line.startswith(";;;"):
            continue
        word, *phones = words_of(line)
        phones = phones[1:] if len(phones) > 1 and _PROBABILITY.fullmatch(phones[0]) else phones
        if not phones or EPSILON in (word, *phones):
            raise InputError(f"{where}: {word[:80]} has no phones, or uses {EPSILON}. Write a word, then its phones")
        spellings[_VARIANT.sub("", word)].add(tuple(phones))
    if not spellings:
        raise InputError(f"{path} has no words. Give a lexicon, with a word and its phones on each line")
    return {word: sorted(spellings[word]) for word in sorted(spellings)}


def format_lexicon(lexicon: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """Format a lexicon with a line for each pronunciation."""
    lines = (" ".join([word, *map(str, phones)]) for word, spellings in lexicon.items() for phones in spellings)
    return to_bytes("".join(f"{line}\n" for line in lines))


def read_align_lexicon(path: Path | str) -> dict[int, list[tuple[int, ...]]]:
    """Read Kaldi's phones/align_lexicon.int, in which each line is a word's id twice, then its phones' ids."""
    spellings = defaultdict(list)
    for where, line in read_lines(path):
        if len(fields := words_of(line)) < 3 or not all(map(_is_number, fields)):
            raise InputError(f"{where}: this is not a word's id twice and its phones' ids. Give align_lexicon.int")
        spellings[int(fields[0])].append(tuple(map(int, fields[2:])))
    return dict(spellings)
