"""Transcripts as people have them: Kaldi's `text`, CSV and TSV, and subtitles or labels beside the audio."""

import csv
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mdfront.errors import InputError
from mdfront.io.audio.formats import SUFFIXES, TRANSCRIPT_SUFFIXES, files_below
from mdfront.io.kaldi.text_tables import table_lines
from mdfront.io.text import MAX_LINE, keyed, read_lines, words_of
from mdfront.io.transcript_files import Transcript, read_transcript, transcript_files

_TEXT_HEADING = re.compile(r"(\w+[_ ])?(text|transcript|transcription|sentence)s?|words|wrd|ref(erence)?|hyp(othesis)?")
_KEY_HEADING = re.compile(
    r"(utt(erance)?[_ ]?)?id|utt(erance)?|key|name|wav|audio|(\w+[_ ])?(file([_ ]?name)?|(file)?path)"
)
_SEPARATORS = "\t|;,"

Lines = Sequence[tuple[str, str]]  # where each is, and its text
Names = Mapping[str, str]  # the keys that are wanted, each with its recording's path if that is known


def _tails(name: str) -> list[str]:
    """Spell a file's name as keys do, from its whole path down to its stem."""
    stem, dot, suffix = name.casefold().rpartition(".")
    plain = stem if dot + suffix in (*SUFFIXES, *TRANSCRIPT_SUFFIXES) else name.casefold()
    parts = [part for part in re.split(r"[/\\]", re.sub(r"\s", "_", plain)) if part not in ("", ".")]
    return ["-".join(parts[n:]) for n in range(len(parts))] or [name]


class Matcher:
    """Finds the key that a name stands for: the same, or one whose path ends the other's."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.by_whole, self.by_tail = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
        for key, path in names.items():
            for tails in (_tails(key), _tails(path or key)):
                self.by_whole[tails[0]].add(key)
                for tail in tails:
                    self.by_tail[tail].add(key)

    def __call__(self, name: str) -> str | None:
        if name in self.names:
            return name
        whole, *shorter = _tails(name)
        found = next(filter(None, [self.by_tail.get(whole), *map(self.by_whole.get, shorter)]), set())
        return min(found) if len(found) == 1 else None


def _cells(lines: Lines, separator: str) -> list[tuple[str, list[str]]]:
    """Split the lines. A quoted cell may span several; but TSV, as Common Voice writes it, quotes nothing."""
    csv.field_size_limit(MAX_LINE)
    quoting: Any = csv.QUOTE_MINIMAL if separator in ",;" or lines[0][1].startswith('"') else csv.QUOTE_NONE
    reader = csv.reader(
        (f"{line}\n" for _, line in lines), delimiter=separator, quoting=quoting, skipinitialspace=True, strict=True
    )
    try:
        return [(lines[reader.line_num - 1][0], [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{lines[reader.line_num - 1][0]}: {error}. Check the quotes") from None


def _headings(line: str, separator: str, match: Matcher, column: str | None) -> list[str] | None:
    """Return the first line's cells, if they are the names of columns."""
    cells = [cell.strip(' "').casefold() for cell in line.split(separator)]
    has_text = any(map(_TEXT_HEADING.fullmatch, cells)) or (column or "").casefold() in cells
    if separator == " ":  # Kaldi's own form has a header only if it was exported from a table.
        return cells if len(cells) == 2 and has_text and _KEY_HEADING.fullmatch(cells[0]) else None
    starts_with_key = _KEY_HEADING.fullmatch(cells[0]) and all(len(cell.split()) < 3 for cell in cells)
    is_header = starts_with_key or (has_text and any(map(_KEY_HEADING.fullmatch, cells)))
    return cells if len(cells) > 1 and is_header and not match(words_of(line)[0]) else None


def _separator(lines: Lines, match: Matcher) -> str | None:
    """Find what parts the columns of a table without a header. Kaldi's `text` has none, though it may have tabs."""
    texts = [line for _, line in lines]
    if len({line.count("\t") for line in texts}) == 1 and texts[0].count("\t") > 1:
        return "\t" if any(" " in line for line in texts) else None
    if not match.names:  # With no keys to go by, only the file's name tells.
        return "," if lines[0][0].rpartition(":")[0].lower().endswith(".csv") else None
    if any(match(words_of(line)[0]) for line in texts):
        return None
    return next((own for own in _SEPARATORS if any(match(line.split(own)[0].strip('"')) for line in texts)), None)


def _text_column(where: str, headings: list[str] | None, width: int, column: str | None) -> int:
    if column and column.isdecimal() and 0 < int(column) <= width:
        return int(column) - 1
    if column and headings and column.casefold() in headings:
        return headings.index(column.casefold())
    choices = [n for n, heading in enumerate(headings or ()) if _TEXT_HEADING.fullmatch(heading)]
    if len(choices) == 1 or width == 2:
        return choices[0] if choices else 1
    listed = f"its columns {', '.join(headings)}" if headings else f"its {width} columns"
    raise InputError(f"{where}: it is not certain which of {listed} has the words. Say with --text-column")


def _from_columns(
    lines: Lines, separator: str, headings: list[str] | None, match: Matcher, column: str | None
) -> list[tuple[str, str, str]]:
    rows = _cells(lines, separator)[bool(headings) :]
    width = len(headings) if headings else max(len(cells) for _, cells in rows)
    text = _text_column(lines[0][0], headings, width, column)
    for where, cells in rows:
        if len(cells) > width:
            raise InputError(f"{where}: it has {len(cells)} columns, not {width}. Put quotes around the words")
        cells += [""] * (width - len(cells))

    named = [n for n, heading in enumerate(headings or ()) if _KEY_HEADING.fullmatch(heading) and n != text]
    choices = named or [n for n in range(width) if n != text]
    key = max(choices, key=lambda n: len({match(cells[n]) for _, cells in rows} - {None}), default=0)
    return [(where, cells[key], cells[text]) for where, cells in rows]


def _entries(lines: Lines, match: Matcher, column: str | None) -> list[tuple[str, str, str]]:
    """Return where each transcript is, its name and its words."""
    for separator in _SEPARATORS if lines else "":
        if headings := _headings(lines[0][1], separator, match, column):
            return _from_columns(lines, separator, headings, match, column)
    if lines and (own := _separator(lines, match)):
        return _from_columns(lines, own, None, match, column)
    lines = lines[bool(lines and _headings(lines[0][1], " ", match, None)) :]
    return [(where, *entry) for (where, _), entry in zip(lines, keyed(iter(lines)).items(), strict=True)]


def _in_files(
    paths: Sequence[Path], folder: Path, match: Matcher, language: str | None
) -> list[tuple[str, str, Transcript]]:
    names = {path: path.relative_to(folder).with_suffix("").as_posix() for path in paths}
    chosen = transcript_files(names, match, language)
    return [(str(path), name, read_transcript(path)) for name, path in chosen.items()]


def read_with_cues(
    name: Path | str, names: Names, column: str | None = None, language: str | None = None
) -> dict[str, Transcript]:
    """Read a table, a data directory, or one or a folder of transcripts. A file's name becomes its key among `names`.

    `column` is the heading or the number, from 1, of a table's words. `language` chooses among subtitles.
    """
    path, match = Path(name), Matcher(names)
    if path.is_dir() and not (path / "text").is_file():
        entries = _in_files(files_below(path), path, match, language)
    elif path.suffix.lower() in TRANSCRIPT_SUFFIXES[1:] or (path.suffix.lower() == ".txt" and _is_of_one(path, match)):
        entries = _in_files([path], path.parent, match, language)
    else:
        rows = _entries(list(table_lines(path / "text" if path.is_dir() else name)), match, column)
        entries = [(where, written, Transcript(text)) for where, written, text in rows]
    table: dict[str, Transcript] = {}
    exact = {written for _, written, _ in entries}
    for where, written, transcript in entries:
        key = found if (found := match(written)) and found not in exact else written
        if key in table:
            raise InputError(f"{where}: {key} has a second transcript. Remove one, or give whole paths")
        table[key] = transcript
    return table


def read_transcripts(
    name: Path | str, names: Names, column: str | None = None, language: str | None = None
) -> dict[str, str]:
    """Read just the words of what `read_with_cues` reads."""
    return {key: transcript.text for key, transcript in read_with_cues(name, names, column, language).items()}


def _is_of_one(path: Path, match: Matcher) -> bool:
    """A text file is one recording's if it has that name, and its first word is no key."""
    first = next(read_lines(path), ("", "-"))[1]
    return bool(match(path.stem)) and not match(words_of(first)[0])
