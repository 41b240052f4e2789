"""Build the simulated arrays on which the beamformer's settings are chosen. They hold nothing of any test part.

    array_dev_set.py SHARED HELD_OUT DIR

HELD_OUT is the folder of that name from egs/builtin/gather.py. DIR/responses has twelve rooms from pyroomacoustics,
with a circle, a line or scattered microphones. The benchmarks' own code mixes AN4's training speakers into them:
DIR/arrays has one talker and DIR/meeting two, in eight channels each. DIR/devices is that meeting with each pair of
microphones on a recorder of its own.
"""

import argparse
import shutil
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyroomacoustics
import soundfile
from dev_set import held_out_noises, save_noises, speaker_of
from measure import bench_module

from mdfront.arrays import Array

RATE, ROOMS, MICROPHONES = 16000, 12, 8
SECONDS_OF_ECHO = (0.3, 0.5, 0.65, 0.8)
DISTANCES = {"far-a": 2.0, "far-b": 1.7, "near-a": 0.6, "near-b": 0.8}  # metres
READING_SECONDS = 5


def array_of(shape: int, rng: np.random.Generator) -> Array:
    """Return (3, microphones) places in metres: a circle, a line, or scattered over a table."""
    steps, radius = np.arange(MICROPHONES), rng.uniform(0.05, 0.12)
    circle = radius * np.exp(2j * np.pi * steps / MICROPHONES)
    line = radius * (steps - steps.mean()) / 2 + 0j
    scattered = rng.uniform(-0.4, 0.4, MICROPHONES) + 1j * rng.uniform(-0.3, 0.3, MICROPHONES)
    places = (circle, line, scattered)[shape]
    return np.array([places.real, places.imag, 0 * steps])


def simulate(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for n in range(ROOMS):
        rng, seconds = np.random.default_rng(n), SECONDS_OF_ECHO[n % len(SECONDS_OF_ECHO)]
        size = rng.uniform((5.5, 5, 2.6), (8, 7, 3.4))
        absorption, order = pyroomacoustics.inverse_sabine(seconds, size)
        walls = pyroomacoustics.Material(absorption)
        room = pyroomacoustics.ShoeBox(size, RATE, materials=walls, max_order=min(order, 45), use_rand_ism=True)
        centre = np.array([*(size[:2] / 2 + rng.uniform(-0.3, 0.3, 2)), 0.9])
        room.add_microphone_array(centre[:, None] + array_of(n % 3, rng))
        angles = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.uniform(0.8, 1.8, len(DISTANCES)))
        for distance, angle in zip(DISTANCES.values(), angles, strict=True):
            room.add_source(centre + np.array([distance * np.cos(angle), distance * np.sin(angle), 0.4]))
        room.compute_rir()
        for source, place in enumerate(DISTANCES):
            rows = np.array([np.pad(own[source], (0, RATE))[: round(seconds * RATE)] for own in room.rir])
            soundfile.write(folder / f"room{n:02d}-{place}.flac", 0.9 * rows.T / abs(rows).max(), RATE, "PCM_24")


def on_devices(bench: Any, round_table: Any, source: Path, folder: Path) -> None:
    """Copy a meeting, and give each pair of its microphones a start, a clock and a gain."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("wav"), dirs_exist_ok=True)
    paths = bench.read_table(source / "wav.scp")
    for n, (key, path) in enumerate(paths.items()):
        channels = round_table.on_devices(32768 * soundfile.read(path)[0].T, np.random.default_rng(100 + n))
        paths[key] = bench.save_wav(folder, key, np.round(channels * min(1, 30000 / abs(channels).max())).T)
    bench.write_table(folder / "wav.scp", paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("shared", "held_out", "dir"):
        parser.add_argument(name, type=lambda name: Path(name).resolve())
    args = parser.parse_args()
    bench, arrays, meeting = (bench_module(args.shared, name) for name in ("noisy_an4", "arrays", "meeting"))
    readers = [bench.read_audio(path) for path in sorted(args.held_out.glob("speech/*"))]
    noises = save_noises(bench, args.dir / "noises", held_out_noises(bench, args.held_out, readers))
    simulate(args.dir / "responses")
    utterances = list(bench.an4("train"))
    speakers = sorted({speaker_of(utt) for utt, _, _ in utterances})[::6]
    chosen = [row for row in utterances if speaker_of(row[0]) in speakers]
    arrays.an4 = meeting.an4 = lambda part: chosen
    readings: list[Any] = [
        (f"{n}-{start}", "WORDS", reader[start : start + READING_SECONDS * RATE])
        for n, reader in enumerate(readers)
        for start in (0, READING_SECONDS * RATE)
    ]
    meeting.librispeech = lambda: [row for row in readings if len(row[2]) > RATE]
    common = {"responses": args.dir / "responses", "noises": noises, "microphones": slice(None), "speech": "an4"}
    arrays.write_data_dir(args.dir / "arrays", arrays.array_set(SimpleNamespace(dir=args.dir / "arrays", **common)))
    meeting.make(SimpleNamespace(dir=args.dir / "meeting", **common))
    on_devices(bench, bench_module(args.shared, "round_table"), args.dir / "meeting", args.dir / "devices")


if __name__ == "__main__":
    main()
