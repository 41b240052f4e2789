"""Print the table of docs/results.md on speed: the main paths and the peers, on the benchmark in one run.

noisereduce runs between the runs of mdfront, and each is a ratio to its runs just before and after. A quick row is
run several times, and the median counts.
"""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import soundfile
from measure import (
    AUDIO_SECONDS,
    MDFRONT,
    ONE_THREAD,
    Bench,
    Cost,
    bench_tool,
    print_head,
    print_row,
    print_tables,
    run,
)

PEER_EVERY = 13  # The peers are timed on every 13th utterance, which covers all conditions.
DEMO = Path(__file__).parents[1] / "egs/demo/noisy.wav"
RATE, STARTS = 16000, 7
QUICK, REPEATS = 600, 3  # A row over so many times real time is run so often.
TO_AUDIO = "--output=audio"
MAIN = {
    "default, log-mels alone": "--use-audio=false",
    "default, with audio": "",
    "default, from audio to audio": TO_AUDIO,
    "fast, log-mels alone": "--model=fast --use-audio=false",
    "SNR mask, soft-mean": "--mask snr --imputer soft-mean",
    "SNR mask, cluster": "--mask snr --imputer cluster",
}
LONG_SECONDS, LIVE_EVERY = 1800, 39

Rows = dict[str, Callable[[], Cost | float]]  # each gives a run's cost, or a peer's own figure for its speed


class Speed(NamedTuple):
    ratio: float  # to noisereduce
    times_real_time: int
    megabytes: int | str


def peer_speed(bench: Bench, name: str = "noisereduce", every: int = PEER_EVERY) -> float:
    words = name, bench.work / "noisy", bench.work / "peer", "--every", every
    return float(bench_tool(bench.shared, "peers.py", *words)["times_real_time"])


def cost_of(bench: Bench, options: str, part: str) -> Cost:
    if TO_AUDIO not in options:
        return bench.enhance(options, part)[1]
    run("rm", "-rf", out := bench.work / "audio")
    return run(*MDFRONT, "enhance", *options.split(), bench.work / part, out)


def enhancing(bench: Bench, options: str) -> Cost:
    cost_of(bench, options, "clean")  # This compiles the kernels.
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


def long_recording(bench: Bench) -> float:
    """The benchmark's first half hour as one file, from audio to audio."""
    path = bench.work / "long.wav"
    if not path.exists():
        waves = [soundfile.read(name, dtype="int16")[0] for name in sorted(bench.work.glob("noisy/wav/*"))]
        soundfile.write(path, np.concatenate(waves)[: LONG_SECONDS * RATE], RATE)
    return LONG_SECONDS / run(*MDFRONT, "enhance", "--jobs=1", path, bench.work / "long.out.wav").seconds


def live(bench: Bench) -> float:
    """One stream in 10 ms chunks. It has a process of its own, so that the environment applies."""
    names = sorted(bench.work.glob("noisy/wav/*"))[::LIVE_EVERY]
    command = [sys.executable, str(Path(__file__).with_name("live.py")), *map(str, names)]
    return float(subprocess.run(command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, check=True).stdout)


def native(bench: Bench) -> None:
    rows = rows_for(bench, MAIN)
    rows["default, one recording of half an hour, audio to audio"] = partial(long_recording, bench)
    rows["live audio, in 10 ms chunks"] = partial(live, bench)
    rows["DeepFilterNet 3"] = partial(peer_speed, bench, "deepfilternet", LIVE_EVERY)
    print_head("Method", "× noisereduce", "× real time", "MB")
    for title, speed in zip(["noisereduce", *rows], speeds(bench, rows), strict=True):
        print_row(title, two_figures(speed.ratio), speed.times_real_time, speed.megabytes)


def avx2(bench: Bench) -> None:
    """For x86-64 alone."""
    with patch.dict(os.environ, avx2_alone()):
        native(bench)


def start(bench: Bench) -> None:
    """One file of ten seconds, once its kernels are compiled."""
    samples, rate = soundfile.read(DEMO)
    soundfile.write(short := bench.work / "short.wav", np.resize(samples, 10 * rate), rate)
    print_head("To", "Seconds")
    for title, out in (("features", f"ark:{bench.work}/short.ark"), ("audio", bench.work / "short.out.wav")):
        times = [run(*MDFRONT, "enhance", short, out).elapsed for _ in range(STARTS)]
        print_row(title, f"{statistics.median(times):.2f}")


if __name__ == "__main__":
    print_tables(__doc__, avx2, native, start)
