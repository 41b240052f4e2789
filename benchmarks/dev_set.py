"""Build the development set, on which every default is chosen. It holds nothing of any test part.

    dev_set.py SHARED HELD_OUT DIR

HELD_OUT is the folder of that name from egs/builtin/gather.py. Writes DIR/noisy and DIR/clean from
every fourth speaker of AN4's training set, and DIR/train from the rest, in the benchmark's layout.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import bench_module

from mdfront.arrays import Array

SNRS = (0, 5, 10, 0, 5)
TALKERS = 8


def held_out_noises(bench: Any, folder: Path) -> dict[str, Array]:
    talkers = [bench.read_audio(path) for path in sorted((folder / "speech").iterdir())[:TALKERS]]
    noise = {path.stem.split("-")[1]: bench.read_audio(path) for path in (folder / "noise").iterdir()}
    return {
        "babble": sum(np.resize(talker / talker.std(), 40 * bench.RATE) for talker in talkers),
        "cafe": noise["coffee"],
        "music": noise["the"],
        "machine": noise["airconditioner"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "held_out", "dir"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    bench, root = bench_module(args.shared), args.dir.resolve()
    utterances = list(bench.an4("train"))
    chosen = sorted({utt.split("-")[0] for utt, _, _ in utterances})[::4]

    def clean(folder: Path, held_out: bool) -> Iterator[tuple[Any, ...]]:
        for utt, text, speech in utterances:
            if ((speaker := utt.split("-")[0]) in chosen) == held_out:
                yield utt, speaker, text, bench.save_wav(folder, utt, speech), {"feats": bench.log_mel(speech)}

    def noisy(folder: Path) -> Iterator[tuple[Any, ...]]:
        for n, (name, recording) in enumerate(held_out_noises(bench, args.held_out).items()):
            for utt, text, speech in utterances:
                if (speaker := utt.split("-")[0]) in chosen:
                    snr = SNRS[(chosen.index(speaker) + n) % len(SNRS)]
                    key = f"{name}_{snr:02d}dB_{utt}"
                    noise = bench.noise_for(speech, recording, snr, key)
                    mixture = np.clip(np.round(speech + noise), -32768, 32767)
                    parts = {"feats": mixture, "speech": speech, "noise": noise}
                    matrices = {part: bench.log_mel(samples) for part, samples in parts.items()}
                    yield key, key.split("-")[0], text, bench.save_wav(folder, key, mixture), matrices

    bench.write_data_dir(root / "train", clean(root / "train", held_out=False))
    bench.write_data_dir(root / "clean", clean(root / "clean", held_out=True))
    bench.write_data_dir(root / "noisy", noisy(root / "noisy"))


if __name__ == "__main__":
    main()
