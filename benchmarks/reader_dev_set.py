"""Build development sets of read English that are large enough to judge a strong recogniser.

    reader_dev_set.py SHARED HELD_OUT DIR

Run dev_set.py with the same arguments first. DIR/mild has over 10,000 words in rooms, with noise 15 to 30 dB down.
DIR/heavy has the first quarter of them, with noise 0 to 8 dB down, and half in rooms. Score them with real.py.

The rooms and noises were set aside, but the built-in model was trained on most of these readers. Their words are
model-labelled by wav2vec 2.0, on the clean speech, which it was trained on too.
"""

import argparse
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import soundfile
from measure import bench_module
from scipy.signal import fftconvolve

from mdfront.arrays import Array

RATE = 16000
WINDOW = 30 * RATE  # Whisper takes as long for less.
SETS = {"mild": (168, (15, 30), 1.0), "heavy": (42, (0, 8), 0.5)}  # recordings, the range of SNRs, the share in rooms


def readings(folder: Path) -> Iterator[Array]:
    """Join utterances until they fill Whisper's window. Every reader has a turn before any has a second."""
    by_reader = groupby(sorted(folder.iterdir()), lambda path: path.name.split("-")[0])
    reading = np.zeros(0, np.float32)
    for _, path in sorted(turn for _, paths in by_reader for turn in enumerate(paths)):
        speech = soundfile.read(path, dtype="float32")[0]
        if len(reading) + len(speech) > WINDOW:
            yield reading
            reading = reading[:0]
        reading = np.concatenate([reading, 0.05 * speech / speech.std()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "held_out", "dir"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    bench, recognise = bench_module(args.shared), bench_module(args.shared, "neural").RECOGNISERS["wav2vec2"]()
    rooms = [soundfile.read(path)[0] for path in sorted((args.held_out / "rooms").iterdir())]
    noises = [soundfile.read(path)[0] for path in sorted((args.dir / "neural_noises").iterdir())]
    speeches = list(islice(readings(args.shared / "data/librispeech/train"), SETS["mild"][0]))
    texts = [recognise(speech) for speech in speeches]

    for name, (count, snrs, room_share) in SETS.items():
        rng, folder = np.random.default_rng(0), args.dir / name
        keys = [f"reading-{n:03d}" for n in range(count)]
        (folder / "wav").mkdir(parents=True, exist_ok=True)
        for n, (key, speech) in enumerate(zip(keys, speeches, strict=False)):
            if rng.random() < room_share:
                speech = fftconvolve(speech, rooms[n % len(rooms)])[: len(speech)]
            mixture = speech + bench.noise_for(speech, noises[n % len(noises)], rng.uniform(*snrs), key)
            soundfile.write(folder / f"wav/{key}.wav", 0.5 * mixture / np.abs(mixture).max(), RATE)
        bench.write_table(folder / "text", dict(zip(keys, texts, strict=False)))


if __name__ == "__main__":
    main()
