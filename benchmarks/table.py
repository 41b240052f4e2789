"""Print the main table of docs/results.md: word errors, speed and memory.

Speed is a ratio to noisereduce, which runs before and after each row.
"""

import re

from measure import (
    AUDIO_SECONDS,
    DENOISED,
    ORACLE,
    PRIORS,
    TUNED,
    Bench,
    bench_parser,
    bench_tool,
    print_head,
    print_row,
)

BOTH = (("AN4", PRIORS), ("built in", ""))
# (method, model): options
ROWS = {
    ("learned, with audio", "built in"): "",
    ("learned", "built in"): "--use-audio=false",
    ("learned, causal, with audio", "built in"): "--causal",
    ("learned, causal", "built in"): "--use-audio=false --causal",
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
PEER_EVERY = 13  # noisereduce is timed on every 13th utterance, which covers all conditions


def peer_speed(bench: Bench) -> float:
    words = "noisereduce", bench.work / "noisy", bench.work / "noisereduce", "--every", PEER_EVERY
    return float(bench_tool(bench.shared, "peers.py", *words)["times_real_time"])


def print_method(bench: Bench, title: tuple[str, str], options: str, speed_only: bool) -> None:
    # The clean run comes first, and so also compiles the kernels.
    has_clean = ORACLE not in options and DENOISED not in options
    clean_scp = bench.enhance(options.replace(ORACLE, "--mask snr").replace(DENOISED, ""), "clean")[0]
    bench.prepare(options)
    before, (scp, cost), after = peer_speed(bench), bench.enhance(options, "noisy"), peer_speed(bench)
    speed = AUDIO_SECONDS / cost.seconds
    errors = {} if speed_only else bench.score("noisy", scp=scp)
    clean = bench.score("clean", scp=clean_scp)["all"] if has_clean and not speed_only else ""
    costs = f"{2 * speed / (before + after):.2g}", round(speed), round(cost.megabytes)
    print_row(*title, *(errors.get(group, "") for group in GROUPS), clean, *costs)


def main() -> None:
    parser = bench_parser(__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="rows whose 'method; model' matches")
    parser.add_argument("--speed-only", action="store_true")
    args = parser.parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    print_head("Method", "Model", *GROUPS.values(), "Clean", "× noisereduce", "× real time", "MB")
    if re.search(args.only, "none; ") and not args.speed_only:
        errors = bench.score("noisy")
        print_row("none", "", *(errors[group] for group in GROUPS), bench.score("clean")["all"], "", "", "")
    for title, options in ROWS.items():
        if re.search(args.only, "; ".join(title)):
            print_method(bench, title, options, args.speed_only)


if __name__ == "__main__":
    main()
