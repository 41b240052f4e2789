"""Make noisy.wav and clean.flac from the recordings in Debian's pocketsphinx-testdata.

make.py [FOLDER]    FOLDER defaults to where that package puts them
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

RATE, SNR, TALKERS = 16000, 5, 10
READING = "librivox/sense_and_sensibility_01_austen_64kb-0890.wav"


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/pocketsphinx/test/data")
    speech, rng = soundfile.read(folder / READING)[0], np.random.default_rng(0)
    calls = np.concatenate([soundfile.read(path)[0] for path in sorted(folder.glob("cards/*.wav"))])
    babble = np.sum([np.roll(calls, rng.integers(len(calls)))[: len(speech)] for _ in range(TALKERS)], axis=0)
    mixture = speech + babble * np.sqrt(speech.var() / babble.var() / 10 ** (SNR / 10))
    for name, samples in (("noisy.wav", mixture), ("clean.flac", speech)):
        soundfile.write(Path(__file__).parent / name, 0.5 * samples / np.abs(mixture).max(), RATE)


if __name__ == "__main__":
    main()
