"""Print the main table of docs/results.md: word errors on the benchmark."""

import re

from measure import DENOISED, ORACLE, PRIORS, TUNED, Bench, bench_parser, print_head, print_row

BOTH = (("AN4", PRIORS), ("built in", ""))
# (method, model): options
ROWS = {
    ("default, with audio", "built in"): "",
    ("default, log-mels alone", "built in"): "--use-audio=false",
    ("fast, with audio", "built in"): "--model fast",
    ("fast, log-mels alone", "built in"): "--model fast --use-audio=false",
    ("causal, with audio", "built in"): "--causal",
    ("causal, log-mels alone", "built in"): "--use-audio=false --causal",
    ("denoised mask on DeepFilterNet, with audio", "built in"): DENOISED,
    ("learned, with audio", "AN4"): TUNED,
    ("learned", "AN4"): f"{TUNED} --use-audio=false",
    ("learned mask, soft-mean, with audio", "AN4"): f"{TUNED} --imputer soft-mean",
    ("learned mask, cluster, with audio", "AN4"): f"{TUNED} --imputer cluster",
    **{
        (f"{name} mask, {imputer}", model): f"{mask} --imputer {imputer} {flag}"
        for name, mask in (("SNR", "--mask snr"), ("oracle", ORACLE))
        for imputer in ("soft-mean", "cluster")
        for model, flag in BOTH
    },
    ("oracle mask, correlation", "AN4"): f"{ORACLE} {PRIORS} --imputer correlation",
    ("oracle mask, sparse", "AN4"): f"{ORACLE} {PRIORS} --imputer sparse",
    ("PFE", "AN4"): f"{PRIORS} --imputer particle",
    ("PFR", "AN4"): f"{PRIORS} --mask particle --imputer soft-mean",
    ("Bayesian mask, cluster", "built in"): "--mask bayes --imputer cluster",
    ("harmonicity mask, cluster", "AN4"): f"{PRIORS} --mask harmonicity --imputer cluster",
}
GROUPS = {"all": "All", "babble": "Babble", "music": "Music", "street": "Street", "vacuum": "Vacuum"}
GROUPS |= {f"{snr:02}dB": f"{snr} dB" for snr in (0, 5, 10, 15)}


def print_method(bench: Bench, title: tuple[str, str], options: str | None) -> None:
    errors, has_clean = bench.score("noisy", options), not any(side in (options or "") for side in (ORACLE, DENOISED))
    print_row(*title, *(errors[group] for group in GROUPS), bench.score("clean", options)["all"] if has_clean else "")


def main() -> None:
    parser = bench_parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="rows whose 'method; model' matches")
    args = parser.parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    print_head("Method", "Model", *GROUPS.values(), "Clean")
    for title, options in ({("none", ""): None} | ROWS).items():
        if re.search(args.only, "; ".join(title)):
            print_method(bench, title, options)


if __name__ == "__main__":
    main()
