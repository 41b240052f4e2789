"""Print the main table of docs/results.md: word errors on the benchmark."""

import re

from measure import ORACLE, PRIORS, Bench, bench_parser, print_head, print_row

ROWS = {
    "none": None,
    "default, with audio": "",
    "default, log-mels alone": "--use-audio=false",
    "fast, with audio": "--model fast",
    "fast, log-mels alone": "--model fast --use-audio=false",
    "causal, with audio": "--causal",
    "SNR mask, soft-mean": "--mask snr --imputer soft-mean",
    "oracle mask, cluster, priors of AN4": f"{ORACLE} --imputer cluster {PRIORS}",
}
GROUPS = {"all": "All", "babble": "Babble", "music": "Music", "street": "Street", "vacuum": "Vacuum"}
GROUPS |= {f"{snr:02}dB": f"{snr} dB" for snr in (0, 5, 10, 15)}


def print_method(bench: Bench, title: str, options: str | None) -> None:
    errors = bench.score("noisy", options)
    clean = "" if ORACLE in (options or "") else bench.score("clean", options)["all"]
    print_row(title, *(errors[group] for group in GROUPS), clean)


def main() -> None:
    parser = bench_parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="rows whose title matches")
    args = parser.parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    print_head("Method", *GROUPS.values(), "Clean")
    for title, options in ROWS.items():
        if re.search(args.only, title):
            print_method(bench, title, options)


if __name__ == "__main__":
    main()
