"""Print the table of docs/speed.md: every method, the peers and a plain copy, on the benchmark in one run.

noisereduce runs between the rows, and each row is a ratio to its runs just before and after.
"""

import sys
from collections.abc import Callable
from functools import partial

from measure import AUDIO_SECONDS, MDFRONT, ORACLE, Bench, Cost, bench_tool, print_head, print_row, print_tables, run

PEER_EVERY = 13  # The peers are timed on every 13th utterance, which covers all conditions.
PEERS = {"logmmse": "logmmse", "RNNoise": "rnnoise", "DeepFilterNet 3": "deepfilternet"}
COPY = "import kaldiio, sys; kaldiio.save_ark(sys.argv[2], dict(kaldiio.load_ark(sys.argv[1])))"
METHODS = {
    "learned, with audio (the default)": "",
    "learned, log-mels alone": "--use-audio=false",
    "learned, from audio to features": "--input-type=audio",
    "learned, causal, with audio": "--causal",
    "fast, with audio": "--model fast",
    "fast, log-mels alone": "--model fast --use-audio=false",
    "learned mask, soft-mean": "--imputer soft-mean",
    "denoised mask, without the denoiser": "--denoised scp:{data}/speech.scp",
    "subtraction": "--imputer subtraction",
    **{
        f"SNR mask, {name}": f"--mask snr --imputer {name}"
        for name in ("soft-mean", "cluster", "correlation", "sparse")
    },
    **{f"oracle mask, {name}": f"{ORACLE} --imputer {name}" for name in ("soft-mean", "cluster")},
    **{f"{name} mask, cluster": f"--mask {name} --imputer cluster" for name in ("bayes", "harmonicity", "band")},
    "PFE": "--imputer particle",
    "PFR": "--mask particle --imputer soft-mean",
}


def peer_speed(bench: Bench, name: str = "noisereduce") -> float:
    words = name, bench.work / "noisy", bench.work / "peer", "--every", PEER_EVERY
    return float(bench_tool(bench.shared, "peers.py", *words)["times_real_time"])


def enhancing(bench: Bench, options: str) -> Cost:
    bench.enhance(options.replace(ORACLE, "--mask snr").split("--denoised")[0], "clean")  # This compiles the kernels.
    return bench.enhance(options, "noisy")[1]


def to_audio(bench: Bench, *options: str) -> Cost:
    run("rm", "-rf", out := bench.work / "audio")
    return run(*MDFRONT, "enhance", "--output=audio", *options, bench.work / "noisy", out)


def methods(bench: Bench) -> None:
    rows: dict[str, Callable[[], Cost | float]] = {
        title: partial(peer_speed, bench, name) for title, name in PEERS.items()
    }
    rows["a copy of the archive by kaldiio"] = partial(
        run, sys.executable, "-c", COPY, bench.work / "noisy/feats.ark", bench.work / "copy.ark"
    )
    rows |= {title: partial(enhancing, bench, options) for title, options in METHODS.items()}
    rows["learned, from audio to audio"] = partial(to_audio, bench)
    rows["fast, from audio to audio"] = partial(to_audio, bench, "--model=fast")
    print_head("Method", "× noisereduce", "× real time", "MB")
    print_row("noisereduce", 1, round(before := peer_speed(bench)), "")
    for title, measure in rows.items():
        found, after = measure(), peer_speed(bench)
        speed, memory = (
            (AUDIO_SECONDS / found.seconds, round(found.megabytes)) if isinstance(found, Cost) else (found, "")
        )
        print_row(title, f"{float(f'{2 * speed / (before + after):.2g}'):g}", round(speed), memory)
        before = after


if __name__ == "__main__":
    print_tables(__doc__, methods)
