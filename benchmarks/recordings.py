"""Print the tables of docs/results.md on real recordings, rooms, surroundings and turns."""

import json
import subprocess
import sys
from pathlib import Path

from measure import MDFRONT, Bench, bench_module, bench_tool, print_head, print_row, print_tables, run

MODELS = {"default": "", "causal": "--causal", "fast": "--model fast"}
CLASSIC = "--mask snr --imputer soft-mean"
RECOGNISERS = ("whisper-small", "parakeet", "wav2vec2")
SETTINGS = {"none": None, "default": "", "clean-trained": "--recogniser clean-trained"}


def rooms(bench: Bench) -> None:
    if not (bench.work / "rooms/feats.scp").exists():
        bench_tool(bench.shared, "rooms.py", bench.work / "rooms")
    rows = {"none": None} | MODELS
    for n, (title, options) in enumerate(rows.items()):
        errors = bench.score("rooms", options)
        if not n:
            print_head("Front end", *errors)
        print_row(title, *errors.values())


def surroundings(bench: Bench) -> None:
    rows = {"default": "", "SNR mask, soft-mean": CLASSIC}
    script = bench.shared / "bench/surroundings.py"
    print_head("Front end", *bench_module(bench.shared, "surroundings").CASES)
    for title, options in rows.items():
        command = [sys.executable, "-B", str(script), str(bench.work / "surroundings"), "--", *options.split()]
        lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
        print_row(title, *(json.loads(line.split(maxsplit=1)[1])["all"] for line in lines))


def turns(bench: Bench) -> None:
    print_head("Front end", "Alone", "Between turns", "Replies that lose over 10 dB, %")
    for title, options in MODELS.items():
        command = [sys.executable, "-B", str(bench.shared / "bench/turns.py"), str(bench.work / "turns"), "--"]
        printed = subprocess.run([*command, *options.split()], stdout=subprocess.PIPE, text=True, check=True).stdout
        alone, between = (json.loads(line.split(maxsplit=1)[1]) for line in printed.splitlines())
        print_row(title, alone["errors"], between["errors"], between["over_10_db"])


def _enhanced(bench: Bench, folder: Path, options: str | None) -> Path:
    if options is None:
        return folder
    run(*MDFRONT, "enhance", *options.split(), folder, out := bench.work / f"enhanced-{folder.parent.name}")
    return out


def _print_recognisers(bench: Bench, text: Path, folder: Path) -> None:
    print_head("Front end", *RECOGNISERS)
    for title, options in SETTINGS.items():
        own = _enhanced(bench, folder, options)
        print_row(title, *(bench_tool(bench.shared, "real.py", name, text, own)["all"] for name in RECOGNISERS))


def real(bench: Bench) -> None:
    _print_recognisers(bench, bench.shared / "data/far-field/test.text", bench.shared / "data/far-field/test")


def mixed(bench: Bench) -> None:
    bench_tool(bench.shared, "neural.py", "make", data := bench.work / "neural")
    _print_recognisers(bench, data / "text", data / "wav")


def clean(bench: Bench) -> None:
    folder = bench.shared / "data/librispeech/test-clean"
    _print_recognisers(bench, folder.with_suffix(".text"), folder)


if __name__ == "__main__":
    print_tables(__doc__, rooms, surroundings, turns, real, mixed, clean)
