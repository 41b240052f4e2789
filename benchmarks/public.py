"""Print word errors of mdfront beside other denoisers, from public data alone.

    public.py WORK [--an4 DIR] [--noises DIR] [--peer 'NAME=COMMAND {in} {out}']...

AN4 is downloaded unless --an4 holds it. Its recipe trains a recogniser on the clean speech, and mixes the test set
with the noises: by default white noise, pink noise and a babble. noisereduce is a peer if it is installed.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import soundfile
from measure import MDFRONT, print_head, print_row, run

from mdfront.io.text import format_keyed, read_keyed

RECIPE = Path(__file__).resolve().parent.parent / "egs/an4/run.sh"
KEPT = 0.05  # of the noisy signal is added back to a peer's output, as suits a recogniser of clean speech
OWN = {"mdfront": [], "mdfront, fast": ["--model=fast"]}

Peer = Callable[[Path, Path], None]  # from one WAV file to another


def noisereduce(noisy: Path, out: Path) -> None:
    from noisereduce import reduce_noise

    samples, rate = soundfile.read(noisy)
    soundfile.write(out, reduce_noise(samples, rate), rate)


def by_command(command: str, noisy: Path, out: Path) -> None:
    run(*(word.replace("{in}", str(noisy)).replace("{out}", str(out)) for word in shlex.split(command)))


def denoise(peer: Peer, data: Path, out: Path) -> None:
    """Into a data directory."""
    (out / "wav").mkdir(parents=True)
    shutil.copy(data / "utt2spk", out)
    paths = {}
    for n, (key, path) in enumerate(read_keyed(data / "wav.scp").items()):
        peer(Path(path), result := out / f"wav/{n}.wav")
        (noisy, rate), (found, own_rate) = soundfile.read(path), soundfile.read(result)
        if (own_rate, found.shape) != (rate, noisy.shape):
            raise SystemExit(f"the peer changed the rate or the length of {path}")
        soundfile.write(result, (1 - KEPT) * found + KEPT * noisy, rate)
        paths[key] = str(result)
    (out / "wav.scp").write_bytes(format_keyed(paths))


def word_errors(work: Path, data: Path) -> dict[str, float]:
    """By condition."""
    system, test, words = work / "exp/main", work / "data/test", work / "hypotheses"
    graph = f"--graph={system}/graph/HCLG.fst", f"--words={system}/graph/words.txt", "--acoustic-scale=0.1"
    run(*MDFRONT, "decode", *graph, system / "final.mdl", data, words)
    command = [*MDFRONT, "score", f"--conditions={test}/utt2cond", str(test), str(words)]
    _, *rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return {cells[0]: float(cells[-3]) for cells in map(str.split, rows)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", type=Path, help="keeps the corpus and the recogniser between runs")
    parser.add_argument("--an4", type=Path)
    parser.add_argument("--noises", type=Path)
    parser.add_argument("--snrs", default="15,10,5,0")
    parser.add_argument("--peer", action="append", default=[])
    args = parser.parse_args()
    work = args.work.resolve() / "recipe"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if not (work / "RESULTS.md").exists():
        noises = ["--noises", args.noises] if args.noises else []
        run(
            RECIPE,
            "--work",
            work,
            "--snrs",
            args.snrs,
            "--rows",
            "^no processing",
            *noises,
            args.an4 or args.work / "corpus",
        )

    data, out = work / "data/test", work / "denoised"
    peers: dict[str, Peer] = {"noisereduce": noisereduce} if find_spec("noisereduce") else {}
    peers |= {name: partial(by_command, command) for name, _, command in (peer.partition("=") for peer in args.peer)}
    rows: dict[str, Callable[[], object]] = {name: partial(denoise, peer, data, out) for name, peer in peers.items()}
    config = f"--config={work}/exp/main/mfcc.conf"
    rows |= {name: partial(run, *MDFRONT, "enhance", config, *flags, data, out) for name, flags in OWN.items()}
    errors = word_errors(work, data)
    print_head("Front end", *errors, "Seconds")
    print_row("none", *errors.values(), "")
    for name, enhance in rows.items():
        shutil.rmtree(out, ignore_errors=True)
        start = time.perf_counter()
        enhance()
        seconds = time.perf_counter() - start
        print_row(name, *word_errors(work, out).values(), seconds)


if __name__ == "__main__":
    main()
