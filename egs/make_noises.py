"""Make white noise, pink noise, and a babble of a data directory's speakers, for a recipe that was given no noises."""

import argparse
from pathlib import Path

import numpy as np

from mdfront.corpora.sources import read_sounds
from mdfront.io.audio.writer import encode_audio
from mdfront.io.outputs import Outputs

SECONDS, TALKERS, LEVEL = 60, 8, 0.05
PINK_CORNER = 50  # Hz; below it the spectrum is flat, or rumble would be most of the power


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech")
    parser.add_argument("out", type=Path)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    sounds = read_sounds(args.speech)
    size = SECONDS * (rate := sounds[0].read()[1])
    babble = np.zeros(size)
    for _ in range(TALKERS):
        talk = np.empty(0)
        while len(talk) < size:
            samples = sounds[rng.integers(len(sounds))].read()[0]
            talk = np.append(talk, samples / (samples.std() + 1e-9))
        babble += talk[:size]
    slope = np.maximum(np.fft.rfftfreq(size, 1 / rate), PINK_CORNER) ** -0.5
    pink = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * slope)
    with Outputs() as outputs:
        folder = outputs.new_folder(args.out)
        for name, noise in {"white": rng.normal(size=size), "pink": pink, "babble": babble}.items():
            outputs.write(folder / f"{name}.wav", encode_audio(LEVEL * noise / noise.std(), rate))


if __name__ == "__main__":
    main()
