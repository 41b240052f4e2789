"""Join FSDD's isolated digits into strings of one to seven, as TIDIGITS has them.

Reads a Kaldi data directory and writes a new one. Each pass uses every recording once.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from mdfront.arrays import Array
from mdfront.io.audio.writer import encode_audio
from mdfront.io.outputs import Outputs
from mdfront.io.text import format_keyed, read_keyed
from mdfront.sources.input import clips_of

RATE = 8000
LENGTHS = (1, 2, 3, 4, 5, 7)
LEVEL, FLOOR = 0.03, 1e-4  # RMS of the digits, and of the hiss that a quiet room would add: 50 dB less
EDGE_SECONDS, PAUSE_SECONDS = (0.25, 0.4), (0.0, 0.15)


def joined(digits: list[Array], rng: np.random.Generator) -> Array:
    seconds = [rng.uniform(*EDGE_SECONDS), *rng.uniform(*PAUSE_SECONDS, len(digits) - 1), rng.uniform(*EDGE_SECONDS)]
    gain, parts = LEVEL / np.concatenate(digits).std(), [np.zeros(round(RATE * seconds[0]))]
    for digit, pause in zip(digits, seconds[1:], strict=True):
        parts += [gain * (digit - digit.mean()), np.zeros(round(RATE * pause))]
    string = np.concatenate(parts)
    return string + rng.normal(0, FLOOR, len(string))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passes", type=int, default=1)
    parser.add_argument("digits", type=Path)
    parser.add_argument("out", type=Path)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    words, by_speaker, tables = read_keyed(args.digits / "text"), defaultdict(list), defaultdict[str, dict](dict)
    for key, speaker in sorted(read_keyed(args.digits / "utt2spk").items()):
        by_speaker[speaker].append(key)
    with Outputs() as outputs:
        audio, folder = clips_of(args.digits), outputs.new_folder(args.out)
        for speaker, keys in by_speaker.items():
            left = [key for _ in range(args.passes) for key in rng.permutation(keys)]
            while left:
                length, name = rng.choice(LENGTHS), f"{speaker}-{len(tables['text']):05d}"
                chosen, left, path = left[:length], left[length:], folder / f"wav/{name}.wav"
                outputs.write(path, encode_audio(joined([audio[key].read()[0] for key in chosen], rng), RATE))
                tables["text"][name] = " ".join(words[key] for key in chosen)
                tables["wav.scp"][name], tables["utt2spk"][name] = str(path), speaker
        for name, table in tables.items():
            outputs.write(folder / name, format_keyed(table))


if __name__ == "__main__":
    main()
