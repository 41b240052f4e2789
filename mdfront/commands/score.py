"""The table of word errors for a file of hypotheses."""

import re
from collections import defaultdict

import numpy as np

from mdfront.commands.logs import printable
from mdfront.decoder.normalising import normalised
from mdfront.decoder.word_errors import count_errors, error_interval
from mdfront.errors import InputError
from mdfront.flags.judging import ScoreFlags
from mdfront.io.kaldi.text_tables import read_table
from mdfront.io.outputs import print_lines
from mdfront.io.text import read_lines, words_of
from mdfront.io.transcripts import read_transcripts

MAX_WORDS = 100_000  # in one utterance; aligning takes their square
HEADINGS = ("condition", "utterances", "words", "sub", "del", "ins", "wer", "low", "high")


def snr_of(condition: str) -> float | None:
    """Return the SNR of a condition such as 5dB or -5dB, or None for any other."""
    match = re.fullmatch(r"([-+]?[0-9]{1,3}(?:\.[0-9]+)?) ?db", condition.lower())
    return float(match[1]) if match else None


def checked_words(text: str, path: str, key: str) -> list[str]:
    """Split a transcript into words, or refuse one that is too long to align."""
    if len(words := words_of(text)) > MAX_WORDS:
        raise InputError(f"{path}, utterance {key}: it has over {MAX_WORDS} words. Cut it into segments")
    return words


def _table(flags: ScoreFlags) -> list[tuple[str, ...]]:
    """Return a row for each condition, then one for all."""
    reference, hypotheses, conditions = flags.reference, flags.hypotheses, flags.conditions
    found = read_transcripts(hypotheses, {}, flags.text_column, flags.language)
    truth = read_transcripts(reference, dict.fromkeys(found, ""), flags.text_column, flags.language)
    labels = read_table(conditions, needs="condition") if conditions else {}
    if strays := sorted(found.keys() - truth.keys()):
        raise InputError(
            f"{reference} lacks utterance {strays[0]}, which {hypotheses} has. Check that they belong together"
        )
    if (missing := sorted(truth.keys() - found.keys())) and not flags.allow_missing:
        raise InputError(
            f"{hypotheses} lacks {len(missing)} utterances, such as {missing[0]}. "
            "To count their words as deleted, add --allow-missing"
        )
    if conditions and (unlabelled := sorted(truth.keys() - labels.keys())):
        raise InputError(f"{conditions} lacks utterance {unlabelled[0]}. Add its condition")
    if not any(truth.values()):
        raise InputError(f"{reference} has no words. Give a Kaldi text file")
    groups, everything = defaultdict(list), []
    for key in sorted(truth):
        texts = [truth[key], found.get(key, "")]
        said, recognised = normalised(texts, flags.language) if flags.normalise or flags.language else texts
        everything.append(count_errors(checked_words(said, reference, key), checked_words(recognised, hypotheses, key)))
        for condition in set(labels.get(key, "").split()):
            groups[condition].append(everything[-1])
    rows = []
    for name, members in (
        *sorted(groups.items(), key=lambda group: (snr_of(group[0]) is None, snr_of(group[0]) or 0, group[0])),
        ("all", everything),
    ):
        counts = np.array(members)
        totals = counts.sum(axis=0)
        rates = totals[1:].sum() / max(totals[0], 1), *error_interval(counts)
        rows.append((name, str(len(counts)), *map(str, totals), *(f"{100 * rate:.2f}" for rate in rates)))
    return rows


def score(flags: ScoreFlags) -> None:
    """Print the table of word errors."""
    rows = [HEADINGS, *_table(flags)]
    width = max(len(printable(row[0])) for row in rows)
    widths = [max(7, len(title)) for title in HEADINGS[1:]]
    print_lines(" ".join([printable(name).ljust(width), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def read_curve(path: str) -> dict[float, float]:
    """Read the word errors at each SNR from a table that `mdfront score` printed."""
    lines, curve = [(where, line.split()) for where, line in read_lines(path)], {}
    if HEADINGS not in (tuple(cells) for _, cells in lines):
        raise InputError(f"{path} is not a table of word errors. Save what `mdfront score --conditions FILE` prints")
    for where, cells in lines:
        if (snr := snr_of(cells[0])) is not None:
            if snr in curve or len(cells) != len(HEADINGS) or not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", cells[-3]):
                raise InputError(f"{where}: the row for {cells[0]} is damaged or repeated. Score again")
            curve[snr] = float(cells[-3])
    if not curve:
        raise InputError(f"{path} has no condition such as 5dB. Give `mdfront score` the SNRs with --conditions")
    return curve
