"""Write tables of word errors by SNR and noise. Each line of the input is: title, data directory, hypotheses."""

import argparse
import re
import sys
from collections import defaultdict
from pathlib import Path

from mdfront.commands.score import snr_of
from mdfront.decoder.word_errors import count_errors
from mdfront.io.outputs import Outputs
from mdfront.io.text import read_keyed, to_bytes, words_of


def error_rates(data: Path, hypotheses: str) -> dict[str, float]:
    """By condition: clean, the SNRs downwards, the noises, and all."""
    found, conditions = read_keyed(hypotheses), read_keyed(data / "utt2cond")
    totals = defaultdict[str, list[int]](lambda: [0, 0])
    for key, text in read_keyed(data / "text").items():
        reference, hypothesis = ([w for w in words_of(line) if w != "<NOISE>"] for line in (text, found.get(key, "")))
        words, *errors = count_errors(reference, hypothesis)
        for name in {*conditions[key].split(), "all"} - {"none"}:
            totals[name][0] += sum(errors)
            totals[name][1] += words
    order = sorted(
        totals, key=lambda name: (name == "all", name != "clean", snr_of(name) is None, -(snr_of(name) or 0), name)
    )
    return {name: 100 * totals[name][0] / max(1, totals[name][1]) for name in order}


def row(*cells: str) -> str:
    return "| " + " | ".join(re.sub(r"([|<\[\\*`])", r"\\\1", cell) for cell in cells) + " |\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    args, tables = parser.parse_args(), defaultdict[str, dict[str, dict[str, float]]](dict)
    for title, data, hypotheses in (line.rstrip("\n").split("\t") for line in sys.stdin):
        tables[data][title] = error_rates(Path(data), hypotheses)
    if not tables:
        raise SystemExit("no method matches --rows")
    parts = []
    for data, rows in tables.items():
        columns = next(iter(rows.values()))
        lines = [row(title, *(f"{rate:.1f}" for rate in rates.values())) for title, rates in rows.items()]
        rule = "|---" * (1 + len(columns)) + "|\n"
        parts.append("".join([f"Word errors in percent on {data}:\n\n", row("Method", *columns), rule, *lines]))
    with Outputs() as outputs:
        outputs.write(args.out, to_bytes("\n".join(parts)))


if __name__ == "__main__":
    main()
