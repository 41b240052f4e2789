"""Print the first tables of docs/speed.md: every method, the peers and a plain copy, on the benchmark in one run.

noisereduce runs between the runs of mdfront, and each is a ratio to its runs just before and after. A quick row is
run several times, and the median counts.
"""

import os
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import soundfile
from measure import AUDIO_SECONDS, MDFRONT, ORACLE, Bench, Cost, bench_tool, print_head, print_row, print_tables, run

PEER_EVERY = 13  # The peers are timed on every 13th utterance, which covers all conditions.
PEERS = {"logmmse": "logmmse", "RNNoise": "rnnoise", "DeepFilterNet 3": "deepfilternet"}
COPY = "import kaldiio, sys; kaldiio.save_ark(sys.argv[2], dict(kaldiio.load_ark(sys.argv[1])))"
DEMO = Path(__file__).parents[1] / "egs/demo/noisy.wav"
STARTS = 7
QUICK, REPEATS = 600, 3  # A row over so many times real time is run so often.
TO_AUDIO = "--output=audio"
MAIN = {
    "default, log-mels alone": "--use-audio=false",
    "default, with audio": "",
    "default, from audio to audio": TO_AUDIO,
    "fast, log-mels alone": "--model=fast --use-audio=false",
    "fast, with audio": "--model=fast",
    "fast, from audio to audio": f"--model=fast {TO_AUDIO}",
    "SNR mask, soft-mean": "--mask snr --imputer soft-mean",
    "SNR mask, cluster": "--mask snr --imputer cluster",
}
OTHERS = {
    "causal, with audio": "--causal",
    "subtraction": "--imputer subtraction",
    **{f"SNR mask, {name}": f"--mask snr --imputer {name}" for name in ("correlation", "sparse")},
    **{f"oracle mask, {name}": f"{ORACLE} --imputer {name}" for name in ("soft-mean", "cluster")},
    **{f"{name} mask, cluster": f"--mask {name} --imputer cluster" for name in ("bayes", "harmonicity", "band")},
    "particle-filter enhancement (PFE)": "--imputer particle",
    "particle-filter reconstruction (PFR)": "--mask particle --imputer soft-mean",
}

Rows = dict[str, Callable[[], Cost | float]]  # each gives a run's cost, or a peer's own figure for its speed


class Speed(NamedTuple):
    ratio: float  # to noisereduce
    times_real_time: int
    megabytes: int | str


def peer_speed(bench: Bench, name: str = "noisereduce") -> float:
    words = name, bench.work / "noisy", bench.work / "peer", "--every", PEER_EVERY
    return float(bench_tool(bench.shared, "peers.py", *words)["times_real_time"])


def cost_of(bench: Bench, options: str, part: str) -> Cost:
    if TO_AUDIO not in options:
        return bench.enhance(options, part)[1]
    run("rm", "-rf", out := bench.work / "audio")
    return run(*MDFRONT, "enhance", *options.split(), bench.work / part, out)


def enhancing(bench: Bench, options: str) -> Cost:
    cost_of(bench, options.replace(ORACLE, "--mask snr"), "clean")  # This compiles the kernels.
    return cost_of(bench, options, "noisy")


def rows_for(bench: Bench, methods: dict[str, str]) -> Rows:
    return {title: partial(enhancing, bench, options) for title, options in methods.items()}


def speeds(bench: Bench, rows: Rows) -> Iterator[Speed]:
    """Those of noisereduce, and then of each row."""
    peer = [peer_speed(bench)]

    def between_peers(measure: Callable[[], Cost | float]) -> Speed:
        found = measure()
        peer.append(peer_speed(bench))
        speed = AUDIO_SECONDS / found.seconds if isinstance(found, Cost) else found
        megabytes = round(found.megabytes) if isinstance(found, Cost) else ""
        return Speed(speed / statistics.mean(peer[-2:]), round(speed), megabytes)

    yield Speed(1, round(peer[0]), "")
    for measure in rows.values():
        runs = [between_peers(measure)]
        if runs[0].times_real_time > QUICK:
            runs += [between_peers(measure) for _ in range(REPEATS - 1)]
        yield statistics.median_low(runs)


def two_figures(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g}"


def avx2_alone() -> dict[str, str]:
    """The variables that keep NumPy, Numba and OpenBLAS from AVX-512."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return {
        "NPY_DISABLE_CPU_FEATURES": " ".join(name for name in found if name.startswith("AVX512") or name == "X86_V4"),
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "OPENBLAS_CORETYPE": "Haswell",
    }


def main_paths(bench: Bench) -> None:
    """For x86-64 alone."""
    rows = rows_for(bench, MAIN)
    native = list(speeds(bench, rows))
    with patch.dict(os.environ, avx2_alone()):
        narrow = list(speeds(bench, rows))
    print_head("Method", "× noisereduce: AVX2", "native", "× real time: AVX2", "native", "MB")
    for title, avx2, own in zip(["noisereduce", *rows], narrow, native, strict=True):
        ratios = two_figures(avx2.ratio), two_figures(own.ratio)
        print_row(title, *ratios, avx2.times_real_time, own.times_real_time, own.megabytes)


def others(bench: Bench) -> None:
    rows: Rows = {title: partial(peer_speed, bench, name) for title, name in PEERS.items()}
    archives = bench.work / "noisy/feats.ark", bench.work / "copy.ark"
    rows["a copy of the archive by kaldiio"] = partial(run, sys.executable, "-c", COPY, *archives)
    rows |= rows_for(bench, OTHERS)
    print_head("Method", "× noisereduce", "× real time", "MB")
    for title, speed in zip(["noisereduce", *rows], speeds(bench, rows), strict=True):
        print_row(title, two_figures(speed.ratio), speed.times_real_time, speed.megabytes)


def start(bench: Bench) -> None:
    """One file of ten seconds, once its kernels are compiled."""
    samples, rate = soundfile.read(DEMO)
    soundfile.write(short := bench.work / "short.wav", np.resize(samples, 10 * rate), rate)
    print_head("To", "Seconds")
    for title, out in (("features", f"ark:{bench.work}/short.ark"), ("audio", bench.work / "short.out.wav")):
        times = [run(*MDFRONT, "enhance", short, out).elapsed for _ in range(STARTS)]
        print_row(title, f"{statistics.median(times):.2f}")


if __name__ == "__main__":
    print_tables(__doc__, main_paths, others, start)
