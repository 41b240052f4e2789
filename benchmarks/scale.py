"""Print the speed and memory of large inputs. It needs 10 GB in WORK."""

import shlex
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
from measure import MDFRONT, Bench, print_head, print_row, print_tables, run

from mdfront.io.kaldi.specifiers import parse_wspecifier
from mdfront.io.kaldi.table_writer import TableWriter
from mdfront.io.kaldi.tables import MatrixTable, load_matrix
from mdfront.io.outputs import Outputs
from mdfront.io.text import read_keyed

FRAMES, RATE = 480, 16000  # 100,000 such utterances are 133 hours, and over 4 GiB
HOUR = 360_000 // FRAMES  # utterances
STEP = Path(sys.executable).with_name("enhance_feats.sh")


def _write_corpus(source: Path, folder: Path, count: int) -> None:
    with MatrixTable(f"scp:{source}/feats.scp") as table:
        frames = np.concatenate([matrix for _, matrix in table.records()])
    with Outputs() as outputs:
        writer = TableWriter(parse_wspecifier(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp"), outputs)
        for n in range(count):
            writer.write(f"u{n:06}", frames[n * FRAMES % (len(frames) - FRAMES) :][:FRAMES])


def corpus(bench: Bench, count: int) -> Path:
    """A data directory of the benchmark's frames, over and over."""
    shutil.rmtree(folder := bench.work / "corpus", ignore_errors=True)
    shutil.copytree(bench.work / "noisy/conf", folder / "conf")
    with ProcessPoolExecutor(1) as pool:  # A child's peak memory counts its parent's at the fork.
        pool.submit(_write_corpus, bench.work / "noisy", folder, count).result()
    return folder


def archives(bench: Bench) -> None:
    print_head("Keys", "Hours", "GiB", "× real time", "Time, × the smallest's for each hour", "MB")
    out, first = bench.work / "large", 0.0
    for count in (10 * HOUR, 100_000):
        data = corpus(bench, count)
        cost = run(*MDFRONT, "enhance", f"ark:{data}/feats.ark", f"ark,scp:{out}.ark,{out}.scp")
        last, wanted = (list(read_keyed(f"{name}.scp").values())[-1] for name in (out, data / "feats"))
        if not (load_matrix(last) <= load_matrix(wanted)).all():
            raise SystemExit("the last utterance is not that of the input")
        first, size = first or cost.seconds / count, Path(f"{out}.ark").stat().st_size / 2**30
        speed = round(3600 * count / HOUR / cost.seconds)
        print_row(count, round(count / HOUR), size, speed, f"{cost.seconds / count / first:.2f}", round(cost.megabytes))
        run("rm", "-r", data, f"{out}.ark")


def recordings(bench: Bench) -> None:
    print_head("Minutes", "From", "To", "× real time", "MB")
    paths, long = list(read_keyed(bench.work / "noisy/wav.scp").values()), bench.work / "long"
    Path(f"{long}.scp").write_text(f"long cat {shlex.quote(f'{long}.wav')} |\n")
    piped = f"scp:{long}.scp"
    for minutes in (18, 180):
        with soundfile.SoundFile(f"{long}.wav", "w", RATE, 1) as sound:
            while sound.frames < 60 * RATE * minutes:
                sound.write(soundfile.read(paths[sound.frames % len(paths)], dtype="int16")[0])
        for source, target, words in (
            ("audio", "23 bands", [f"{long}.wav", f"ark:{long}.ark"]),
            ("23 bands", "23 bands", [f"ark:{long}.ark", f"ark:{long}.out"]),
            ("a command", "128 bands, compressed", ["--num-mel-bins=128", "--compress=true", piped, f"ark:{long}.ark"]),
            ("128 bands, compressed", "128 bands", [f"ark:{long}.ark", f"ark:{long}.out"]),
            ("audio", "audio", ["--jobs=1", f"{long}.wav", f"{long}.out.wav"]),
        ):
            cost = run(*MDFRONT, "enhance", *words)
            print_row(minutes, source, target, round(60 * minutes / cost.seconds), round(cost.megabytes))
    run("rm", *bench.work.glob("long.*"))


def step(bench: Bench) -> None:
    """It needs two idle cores."""
    print_head("Hours", "Command", "Seconds", "Speed, × one job's", "MB")
    out = bench.work / "step"
    for hours in (1, 10):
        data, costs = corpus(bench, hours * HOUR), {}
        for title, words in (
            ("mdfront enhance", [*MDFRONT, "enhance", "--compress=true"]),
            ("enhance_feats.sh --nj 1", [STEP, "--nj=1"]),
            ("enhance_feats.sh --nj 2", [STEP, "--nj=2"]),
        ):
            shutil.rmtree(out, ignore_errors=True)
            costs[title] = run(*words, data, out)
        for title, cost in costs.items():
            ratio = costs["enhance_feats.sh --nj 1"].elapsed / cost.elapsed
            print_row(hours, f"`{title}`", cost.elapsed, f"{ratio:.2f}", round(cost.megabytes))


if __name__ == "__main__":
    print_tables(__doc__, archives, recordings, step)
