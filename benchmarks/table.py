"""Print the table of word errors, speed and memory in docs/results.md.

WORK keeps the benchmark's data and the trained models between runs. Speed is always measured
afresh, and is a ratio to noisereduce, which runs before and after each row.
"""

import argparse
import re
from pathlib import Path

from measure import MDFRONT, bench_tool, print_head, print_row, run

ORACLE = "--mask oracle --speech scp:{data}/speech.scp --noise scp:{data}/noise.scp"
PRIORS, TUNED = "--model {work}/priors.mdf", "--model {work}/network.mdf"
DENOISED = "--mask denoised --denoised scp:{work}/deepfilternet/keep0/feats.scp"

# (method, model): options
ROWS = {
    ("learned", "built in"): "--use-audio=false",
    ("learned, with audio", "built in"): "",
    ("learned, causal", "built in"): "--use-audio=false --causal",
    ("learned, causal, with audio", "built in"): "--causal",
    ("learned", "AN4"): f"{TUNED} --use-audio=false",
    ("learned, with audio", "AN4"): TUNED,
    ("learned mask, soft-mean, with audio", "AN4"): f"{TUNED} --imputer soft-mean",
    ("learned mask, cluster, with audio", "AN4"): f"{TUNED} --imputer cluster",
    ("denoised mask on DeepFilterNet, with audio", "built in"): DENOISED,
    **{
        (f"{name} mask, {imputer}", model): f"{mask} --imputer {imputer} {flag}"
        for name, mask in (("SNR", "--mask snr"), ("oracle", ORACLE))
        for imputer in ("soft-mean", "cluster")
        for model, flag in (("AN4", PRIORS), ("built in", ""))
    },
}
GROUPS = ("all", "babble", "music", "street", "vacuum", "00dB", "05dB", "10dB", "15dB")
AUDIO_SECONDS = 5712
PEER_EVERY = 13  # noisereduce is timed on every 13th utterance, which covers all conditions


class Bench:
    def __init__(self, shared: Path, work: Path, jobs: int) -> None:
        self.shared, self.work, self.jobs = shared.resolve(), work.resolve(), jobs
        if not (self.work / "noisy/feats.scp").exists():
            bench_tool(self.shared, "noisy_an4.py", "make", self.work)

    def prepare(self, options: str) -> None:
        """Make what the options name, unless an earlier run did."""
        if PRIORS in options and not (self.work / "priors.mdf").exists():
            run(*MDFRONT, "train", self.work / "train", self.work / "priors.mdf")
        if TUNED in options and not (self.work / "network.mdf").exists():
            run(
                *MDFRONT,
                "train",
                "--noises",
                self.shared / "data/noise/train",
                self.work / "train",
                self.work / "network.mdf",
            )
        if DENOISED in options and not (self.work / "deepfilternet").exists():
            bench_tool(self.shared, "peers.py", "deepfilternet", self.work / "noisy", self.work / "draft", "--keep", 0)
            scp = self.work / "draft/keep0/feats.scp"
            scp.write_text(scp.read_text().replace("/draft/", "/deepfilternet/"))
            (self.work / "draft").rename(self.work / "deepfilternet")

    def peer_speed(self) -> float:
        words = "noisereduce", self.work / "noisy", self.work / "noisereduce", "--every", PEER_EVERY
        return float(bench_tool(self.shared, "peers.py", *words)["times_real_time"])

    def enhance(self, options: str, part: str) -> list[object]:
        data = self.work / part
        words = [word.format(data=data, work=self.work) for word in options.split()]
        return [*MDFRONT, "enhance", *words, data, f"ark,scp:{self.work}/{part}.ark,{self.work}/{part}.scp"]

    def score(self, part: str, scp: Path | None = None) -> dict[str, float]:
        words = "score", self.work / part, scp or self.work / f"{part}.scp", "--jobs", self.jobs
        return bench_tool(self.shared, "noisy_an4.py", *words)

    def print_method(self, title: tuple[str, str], options: str, speed_only: bool) -> None:
        self.prepare(options)
        has_clean = ORACLE not in options and DENOISED not in options
        run(*self.enhance(options, "clean" if has_clean else "noisy"))  # This also compiles the kernels.
        before, cost, after = self.peer_speed(), run(*self.enhance(options, "noisy")), self.peer_speed()
        speed = AUDIO_SECONDS / cost.seconds
        errors = {} if speed_only else self.score("noisy")
        clean = self.score("clean")["all"] if has_clean and not speed_only else ""
        costs = 2 * speed / (before + after), round(speed), round(cost.megabytes)
        print_row(*title, *(errors.get(group, "") for group in GROUPS), clean, *costs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder with bench/ and data/")
    parser.add_argument("work", type=Path)
    parser.add_argument("--only", default="", metavar="REGEX", help="rows whose 'method; model' matches")
    parser.add_argument("--speed-only", action="store_true")
    parser.add_argument("--jobs", type=int, default=2, help="for the recogniser")
    args = parser.parse_args()
    bench = Bench(args.shared, args.work, args.jobs)
    conditions = [group.capitalize() if group.isalpha() else f"{int(group[:2])} dB" for group in GROUPS]
    print_head("Method", "Model", *conditions, "Clean", "× noisereduce", "× real time", "MB")
    if re.search(args.only, "none; ") and not args.speed_only:
        errors, clean = (bench.score(part, bench.work / part / "feats.scp") for part in ("noisy", "clean"))
        print_row("none", "", *(errors[group] for group in GROUPS), clean["all"], "", "", "")
    for title, options in ROWS.items():
        if re.search(args.only, "; ".join(title)):
            bench.print_method(title, options, args.speed_only)


if __name__ == "__main__":
    main()
