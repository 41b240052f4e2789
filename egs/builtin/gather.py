"""Collect the built-in model's training audio: one 16 kHz file for each speaker, noise and room.

    gather.py DATA OUT

DATA holds librispeech/train, voices, styles/train, noise/train, noise/more and rooms/train.
Writes OUT/{speech,noise,rooms}, and the same under OUT/held_out for making choices.
"""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from mdfront.arrays import Array

RATE = 16000
HELD_OUT_EVERY = 16  # of LibriSpeech's speakers
UNKNOWN_CLIPS = 8  # that stand for one speaker, where the speakers are not named
# In noise/train, the music and Microsoft's noises are share-alike. They serve for choices, and never for training.
HELD_OUT_NOISES = ("music-", "snsd-", "blanket-train")
HELD_OUT_ROOMS = ("conner-ranch-house-", "conner-old-home-living-room", "air-phone-corridor", "conner-unknown-house")


def read(path: Path) -> Array:
    samples, rate = soundfile.read(path, dtype="float32")
    if rate != RATE or samples.ndim != 1:
        raise SystemExit(f"{path} is not mono audio at {RATE} Hz")
    return samples


def save(folder: Path, name: str, samples: Array) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / f"{name}.wav", 0.9 * samples / np.abs(samples).max(), RATE)


def librispeech(data: Path) -> Iterator[tuple[str, Array]]:
    speakers = defaultdict(list)
    for path in sorted((data / "librispeech/train").iterdir()):
        speakers[path.name.split("-")[0]].append(path)
    for speaker, paths in speakers.items():
        yield f"librispeech-{speaker}", np.concatenate([read(path) for path in paths])


def segmented(folder: Path) -> Iterator[tuple[str, Array]]:
    """Yield each speaker's clips, joined. They are brought to one level, as they may come from different days."""
    files = {path.name: read(path) for path in sorted(folder.glob("*.opus"))}
    speakers = defaultdict(list)
    with open(folder / "segments.tsv", encoding="utf-8") as table:
        for n, row in enumerate(csv.DictReader(table, delimiter="\t")):
            clip = files[row["file"]][round(float(row["start"]) * RATE) : round(float(row["end"]) * RATE)]
            speaker = f"unknown-{n // UNKNOWN_CLIPS}" if row["speaker"] == "unknown" else row["speaker"]
            speakers[speaker].append(clip / clip.std())
    for speaker, clips in speakers.items():
        yield speaker, np.concatenate(clips)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("data", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    used, held_out = args.out, args.out / "held_out"
    for n, (name, samples) in enumerate(librispeech(args.data)):
        save((used if n % HELD_OUT_EVERY else held_out) / "speech", name, samples)
    for folder in ("voices", "styles/train"):
        for name, samples in segmented(args.data / folder):
            save(used / "speech", name, samples)
    for path in sorted(args.data.glob("noise/train/*.opus")):
        save((held_out if path.stem.startswith(HELD_OUT_NOISES) else used) / "noise", path.stem, read(path))
    for path in sorted(args.data.glob("noise/more/*.opus")):
        save(used / "noise", path.stem, read(path))
    for path in sorted(args.data.glob("rooms/train/*.flac")):
        save((held_out if path.stem.startswith(HELD_OUT_ROOMS) else used) / "rooms", path.stem, read(path))


if __name__ == "__main__":
    main()
