"""Print and draw the curve of docs/model-card.md: development word errors against training time.

    training.py SHARED DEV PICTURE HOURS=MODEL...

DEV is the folder from dev_set.py, and each MODEL the result of a round of egs/builtin/train_networks.py.
HOURS is the processor time of that round and all before it.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from measure import Bench, print_head, print_row

from mdfront.io.model_file import read_model

CURVES = {"noise": ("noisy", ""), "noise, log-mels alone": ("noisy", "--use-audio=false"), "rooms": ("rooms", "")}


def word_errors(bench: Bench, model: Path) -> list[float]:
    errors = []
    for part, options in CURVES.values():
        features, _ = bench.enhance(f"--model={model} {options}", part)
        errors.append(bench.decode(bench.work / part, scp=features)[0])
    return errors


def draw(hours: list[float], rows: list[list[float]], path: Path) -> None:
    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(hours, rows, "o-", label=list(CURVES))
    axes.set_xticks(hours, [f"{value:.2g}" for value in hours])
    axes.minorticks_off()
    axes.set(xlabel="Core-hours of training", ylabel="Development word errors, %")
    axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "dev", "picture"):
        parser.add_argument(name, type=Path)
    parser.add_argument("rounds", nargs="+", metavar="HOURS=MODEL")
    args = parser.parse_args()
    bench, hours, rows = Bench(args.shared, args.dev, jobs=1), [], []
    print_head("Steps", "Core-hours", *CURVES)
    for entry in args.rounds:
        spent, _, model = entry.partition("=")
        steps = read_model(Path(model)).notes["network"]["steps"]
        hours.append(float(spent))
        rows.append(word_errors(bench, Path(model)))
        print_row(f"{steps:,}", hours[-1], *rows[-1])
    draw(hours, rows, args.picture)


if __name__ == "__main__":
    main()
