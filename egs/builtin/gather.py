"""Collect the built-in model's training audio: one 16 kHz file for each speaker and each noise.

    gather.py DATA PACKAGES OUT

DATA holds librispeech/train and noise/train; PACKAGES holds the unpacked Debian packages.
Writes OUT/{speech,noise}, and OUT/held_out/{speech,noise} for making choices.
"""

import argparse
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from mdfront.arrays import Array

RATE = 16000
HELD_OUT_NOISES = ("blanket-coffee-shop", "music-the-simplicity", "esc10-helicopter", "snsd-airconditioner")
HELD_OUT_EVERY = 16  # of LibriSpeech's speakers
VOICE_SECONDS = {"asterisk": 420, "words": 100}  # the most that one packaged voice may give
MUSIC_START, MUSIC_SECONDS = 20, 25  # the excerpt of each track
MUSIC_FILES = 5  # the tracks are joined into this many, since noises are drawn by file
MIN_SPAN_DB = 35  # a clip whose quiet moments are louder than this is not clean


def read(path: Path, seconds: int | None = None) -> Array:
    frames = -1 if seconds is None else seconds * soundfile.info(path).samplerate
    samples, rate = soundfile.read(path, frames, dtype="float32", always_2d=True)
    return resample_poly(samples.mean(axis=1), RATE, rate)


def read_g722(paths: Iterable[Path]) -> Array:
    coded = b"".join(path.read_bytes() for path in paths)
    command = ["ffmpeg", "-v", "error", "-f", "g722", "-i", "-", "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, input=coded, capture_output=True, check=True).stdout, np.float32)


def save(path: Path, samples: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path.with_name(path.name + ".flac"), 0.9 * samples / np.abs(samples).max(), RATE)


def librispeech(data: Path) -> Iterator[tuple[str, Array]]:
    speakers = defaultdict(list)
    for path in sorted((data / "librispeech/train").iterdir()):
        speakers[path.name.split("-")[0]].append(path)
    for speaker, paths in speakers.items():
        yield f"librispeech-{speaker}", np.concatenate([read(path) for path in paths])


def prompts(packages: Path, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    for voice in sorted(packages.glob("usr/share/asterisk/sounds/*")):
        spoken = [
            path
            for path in sorted(voice.rglob("*.g722"))
            if path.parent.name != "silence" and not any(word in path.name for word in ("beep", "tone", "monkey"))
        ]
        short = [spoken[n] for n in rng.permutation(len(spoken)) if spoken[n].stat().st_size < 24000]  # under 3 s
        yield f"asterisk-{voice.name}", read_g722(short)[: VOICE_SECONDS["asterisk"] * RATE]


def is_clean(clip: Array) -> bool:
    energy = np.square(clip[: len(clip) // 160 * 160]).reshape(-1, 160).mean(axis=1)
    return len(energy) > 10 and bool(energy.max() > np.quantile(energy, 0.05) * 10 ** (MIN_SPAN_DB / 10))


def words(packages: Path, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    """Letters, syllables and words, spoken one at a time; each language has its own speaker."""
    for voice in sorted([*packages.glob("usr/share/klettres/*"), *packages.glob("usr/share/ktuberling/sounds/*")]):
        paths = [path for path in sorted(voice.rglob("*")) if path.suffix in (".ogg", ".opus", ".wav")]
        clips = [
            read(path) for path in rng.permutation(np.array(paths))[:150] if soundfile.info(path).samplerate >= RATE
        ]
        clips = [
            np.pad(clip / np.abs(clip).max(), (0, int(rng.integers(RATE // 4)))) for clip in clips if is_clean(clip)
        ]
        if len(clips) >= 10:
            yield f"words-{voice.parent.name}-{voice.name}", np.concatenate(clips)[: VOICE_SECONDS["words"] * RATE]


def music(packages: Path) -> Iterator[tuple[str, Array]]:
    folders = ("usr/share/hyperrogue/music", "usr/share/games/singularity/music")
    excerpts = []
    for path in sorted(path for folder in folders for path in (packages / folder).glob("*.ogg")):
        samples = read(path, MUSIC_START + MUSIC_SECONDS)[-MUSIC_SECONDS * RATE :]
        excerpts.append(samples / samples.std())
    for n in range(MUSIC_FILES):
        yield f"games-{n}", np.concatenate(excerpts[n::MUSIC_FILES])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("data", "packages", "out"):
        parser.add_argument(name, type=Path)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    for n, (name, samples) in enumerate(librispeech(args.data)):
        save(args.out / ("speech" if n % HELD_OUT_EVERY else "held_out/speech") / name, samples)
    for name, samples in (*prompts(args.packages, rng), *words(args.packages, rng)):
        save(args.out / "speech" / name, samples)
    for path in sorted((args.data / "noise/train").iterdir()):
        save(args.out / ("held_out/noise" if path.stem in HELD_OUT_NOISES else "noise") / path.stem, read(path))
    for name, samples in music(args.packages):
        save(args.out / "noise" / name, samples)


if __name__ == "__main__":
    main()
